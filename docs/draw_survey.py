"""Photograph the top of the demo's survey report in Chromium, beside its part on grey."""

import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

SURVEY = [sys.executable, "-m", "sso_edge", "survey", "--source", "demo"]

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    report = Path(folder, "unit.html")
    subprocess.run([*SURVEY, "--report", str(report)], check=False)  # The demo's unit fails.

    sheet = Image.new("RGB", (1540, 700), "#445")
    page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
    page.set_viewport_size({"width": 755, "height": 680})
    for anchor, left in (("", 10), ("#grey", 775)):
        page.goto(report.as_uri() + anchor)
        sheet.paste(Image.open(io.BytesIO(page.screenshot())), (left, 10))
    sheet.save(sys.argv[1])
