"""axe-core, on a page that Playwright has open."""

from axe_playwright_python.sync_playwright import Axe


def serious_findings(page):
    violations = Axe().run(page).response["violations"]
    return [
        (each["id"], [node["html"][:120] for node in each["nodes"][:3]])
        for each in violations
        if each["impact"] in ("serious", "critical")
    ]
