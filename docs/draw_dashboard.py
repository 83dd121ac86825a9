"""Photographs the demo's dashboard in Chromium, as a phone and as a 480×320 screen show it."""

import io
import shutil
import subprocess
import sys

from PIL import Image
from playwright.sync_api import sync_playwright

DEMO = "-m sso_edge live --source demo --limit 1 --web 0 --quiet"

with subprocess.Popen([sys.executable, *DEMO.split()], stderr=subprocess.PIPE, text=True) as demo:
    try:
        assert demo.stderr
        url, sheet = demo.stderr.readline().split()[-1], Image.new("RGB", (900, 700), "#445")
        with sync_playwright() as playwright:
            page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            page.goto(url)
            page.wait_for_timeout(45_000)  # for the trend
            for (width, height), corner in {(390, 680): (10, 10), (480, 320): (410, 190)}.items():
                page.set_viewport_size({"width": width, "height": height})
                sheet.paste(Image.open(io.BytesIO(page.screenshot())), corner)
        sheet.save(sys.argv[1])
    finally:
        demo.terminate()
