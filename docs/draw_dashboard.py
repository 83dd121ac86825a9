"""Photograph the demo's dashboard in Chromium, as a phone and as a 480×320 screen show it."""

import io
import shutil
import subprocess
import sys

from PIL import Image
from playwright.sync_api import sync_playwright

DEMO = [sys.executable, "-m", "sso_edge", "live", "--source", "demo", "--limit", "1"]
# Each screen's (width, height), and the (left, top) of its place in the picture, in pixels.
SCREENS = {(390, 680): (10, 10), (480, 320): (410, 190)}
# Long enough for the sweep to finish and the trend to fill. A judgement.
SETTLING_MILLISECONDS = 45_000


def photograph(url: str) -> Image.Image:
    """One picture of the dashboard at `url`, on each of the screens."""
    sheet = Image.new("RGB", (900, 700), "#445")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(url)
        page.wait_for_timeout(SETTLING_MILLISECONDS)
        for (width, height), corner in SCREENS.items():
            page.set_viewport_size({"width": width, "height": height})
            sheet.paste(Image.open(io.BytesIO(page.screenshot())), corner)
    return sheet


with subprocess.Popen([*DEMO, "--web", "0", "--quiet"], stderr=subprocess.PIPE, text=True) as demo:
    try:
        assert demo.stderr
        announced_url = demo.stderr.readline().split()[-1]
        photograph(announced_url).save(sys.argv[1])
    finally:
        demo.terminate()
