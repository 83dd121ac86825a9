"""A web page must look as it did when it was approved: `pytest test_page.py`.

The first run saves the screenshot for you to approve, and fails. To approve a later change, delete
that file. Playwright uses the system's Chromium if there is one, and otherwise its own.
"""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from sso_edge.testing import assert_looks_same

HERE = Path(__file__).parent


def screenshot_of(address: str) -> bytes:
    """A PNG of the page at an address, in a window of 1280×720."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.goto(address)
        return page.screenshot(animations="disabled")


def test_the_shop_looks_as_approved() -> None:
    """Fail if a person could see a change, and leave a heat map of it in `changes.png`."""
    screenshot = screenshot_of((HERE / "shop.html").as_uri())
    approved = HERE / "approved.png"
    if not approved.exists():
        approved.write_bytes(screenshot)
        pytest.fail(f"Look at {approved}. If it is right, commit it and run again.")
    assert_looks_same(screenshot, approved, heatmap=HERE / "changes.png")
