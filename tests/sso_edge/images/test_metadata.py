"""Odd metadata never makes sound pixels unreadable, and what decides the light is never dropped."""

import numpy as np
import pytest
from PIL import Image

from tests import writers as w
from tests.scenes import texture

RGB = texture((24, 32, 3)).astype(np.uint8)


def without_jfif(data):
    return data[:2] + data[20:]


def test_a_phones_jpeg_has_its_resolution_in_exif_alone(read):
    exif = Image.Exif()
    exif.update({282: 72.0, 283: 72.0, 296: 2})
    image = read(without_jfif(w.pillow(RGB, "JPEG", exif=exif)))
    assert np.array_equal(image.raster.samples, read(w.pillow(RGB, "JPEG")).raster.samples)
    assert (image.aspect, image.warnings) == (pytest.approx(1), ())
