"""Opening explorer.html in the machine's own Chromium, for the benchmark and the tests."""

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import BrowserContext, Page, sync_playwright

NAMES = ("chromium", "chromium-browser", "google-chrome")
CHROMIUM = next(filter(None, map(shutil.which, NAMES)), None)
LAPTOP = {"width": 1366, "height": 680}  # what a browser leaves of a screen 768 high


@contextlib.contextmanager
def offline_browser() -> Iterator[BrowserContext]:
    with sync_playwright() as playwright:
        # A machine with no graphics card would imitate one, at great cost.
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
        with contextlib.closing(browser):
            yield browser.new_context(viewport=LAPTOP, offline=True)


def load(page: Page, path: Path, address: str = "") -> None:
    """Return when the plots are drawn and the controls work."""
    page.goto(path.resolve().as_uri() + address)
    page.wait_for_selector("body[aria-busy=false]", state="attached")
