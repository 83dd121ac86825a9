"""Draw a phone's grey screen with five blemishes: `python docs/draw_panel.py panel.png`."""

import sys

import numpy as np
from PIL import Image


def draw_panel() -> Image.Image:
    """The tutorial's screen, 800×380 pixels of 8-bit grey."""
    y, x = np.mgrid[:380, :800]
    level = np.full(x.shape, 170.0)
    level -= 9 * np.exp(-((x - 590) ** 2 + (y - 120) ** 2) / 200)  # a dark spot
    level += 5 * np.exp(-((x - 632) ** 2 + (y - 150) ** 2) / 60)  # a bright one beside it
    across_scratch = x - 170 - (y - 190) / 2
    along_scratch = y - 190
    level += 5 * np.exp(-(across_scratch**2) / 8 - (along_scratch / 80) ** 4)
    level -= 2.6 * np.exp(-((x - 420) ** 2 + (y - 260) ** 2) / 1500)  # a faint cloud
    level[70, 360] = 0  # a dead pixel
    return Image.fromarray(np.rint(level).astype(np.uint8))


if __name__ == "__main__":
    draw_panel().save(sys.argv[1])
