"""Draw a phone's grey screen with five blemishes: `python docs/draw_panel.py panel.png`."""

import sys

import numpy as np
from PIL import Image

y, x = np.mgrid[:380, :800]
level = np.full(x.shape, 170.0)
level -= 9 * np.exp(-((x - 590) ** 2 + (y - 120) ** 2) / 200)  # a dark spot
level += 5 * np.exp(-((x - 632) ** 2 + (y - 150) ** 2) / 60)  # a bright one beside it
level += 5 * np.exp(-((x - 170 - (y - 190) / 2) ** 2) / 8 - ((y - 190) / 80) ** 4)  # a scratch
level -= 2.6 * np.exp(-((x - 420) ** 2 + (y - 260) ** 2) / 1500)  # a faint cloud
level[70, 360] = 0  # a dead pixel
Image.fromarray(np.rint(level).astype(np.uint8)).save(sys.argv[1])
