"""Take the README's picture: the first page of a design report, on the shipped cohort."""

import shutil
from io import BytesIO
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import needlot as nl

problem = nl.Problem(nl.demo_cohort(), "risk", places=360, arrivals=1200, years=3, effect="25%")
report = nl.decision_report(problem.solve(), programme="An example care programme")

with sync_playwright() as tool:
    browser = tool.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 980, "height": 1400})
    page.set_content(report)
    page.wait_for_selector(".sheet svg, .sheet canvas")
    sheet = page.locator(".sheet").bounding_box()
    first_page = {"x": 0, "y": 0, "width": 980, "height": sheet["y"] + sheet["height"] + 8}
    picture = page.screenshot(clip=first_page, full_page=True)

# Few colours keep the file small.
small = Image.open(BytesIO(picture)).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
small.save(Path(__file__).parent.parent / "docs" / "board.png", optimize=True)
