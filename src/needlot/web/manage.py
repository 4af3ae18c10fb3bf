"""A manager's pages."""

from needlot.web.access import router_for

router = router_for("manager", include_in_schema=False)
ROUTERS = [router]
