"""From a file of outcomes to the effect report."""

from needlot.web.access import router_for

router = router_for("analyst", include_in_schema=False)
ROUTERS = [router]
