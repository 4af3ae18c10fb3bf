"""Take the README's picture of the explorer."""

import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT / "tests"))
from service import serving  # noqa: E402

with (
    tempfile.TemporaryDirectory() as folder,
    serving(log=Path(folder, "log")) as service,
    sync_playwright() as tool,
):
    browser = tool.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1400, "height": 940})
    page.goto(service.url)
    page.click("#demo")
    page.wait_for_selector("#result[aria-busy=false]")
    page.screenshot(path=ROOT / "docs" / "explorer.png")
