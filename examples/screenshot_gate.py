"""A screenshot test that ignores what nobody could see: `screenshot_gate.py NEW.png APPROVED.png`.

It exits 1 if the change is visible. With no arguments, it draws two changes and judges those.
"""

import sys
import tempfile
from pathlib import Path

from PIL import Image, ImageDraw

import sso_edge


def looks_the_same(new: Path, approved: Path) -> bool:
    """Whether two screenshots look alike on a monitor. The three worst changes are printed."""
    result = sso_edge.compare(new, approved, setup="monitor", colour=True, limit=1)
    outcome = "looks the same" if result.passed else "CHANGED"
    print(f"{new.name}: {result.jnd:.2f} JND, {outcome}")
    for defect in result.defects[:3]:
        size = f"{defect.width}x{defect.height}"
        place = f"x={defect.left} y={defect.top}"
        print(f"  {defect.polarity}: {size} pixels at {place}")
    return bool(result.passed)


def draw_page(path: Path, button_left: int = 40, grey: int = 235) -> Path:
    """Save a made-up screenshot of a heading and a button, and return its path."""
    page = Image.new("L", (480, 270), grey)
    draw = ImageDraw.Draw(page)
    draw.text((40, 50), "Your order is ready", 20, font_size=28)
    draw.rounded_rectangle((button_left, 160, button_left + 140, 204), 8, 150)
    page.save(path)
    return path


if len(sys.argv) == 3:
    sys.exit(0 if looks_the_same(Path(sys.argv[1]), Path(sys.argv[2])) else 1)
if len(sys.argv) > 1:
    sys.exit(__doc__)
with tempfile.TemporaryDirectory() as folder:
    good = draw_page(Path(folder, "approved.png"))
    looks_the_same(draw_page(Path(folder, "one_level_lighter.png"), grey=236), good)
    looks_the_same(draw_page(Path(folder, "button_moved.png"), button_left=52), good)
