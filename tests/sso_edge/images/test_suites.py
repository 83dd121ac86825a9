"""PngSuite, libtiff's samples and the EXIF samples, each against a second decoder."""

import cv2
import imagecodecs
import numpy as np
import png
import pytest
from PIL import Image

from sso_edge import InputError, read_luminance
from tests.scenes import srgb_to_light

WEIGHTS = [0.2126, 0.7152, 0.0722]


def over_grey(light, alpha):
    return light * alpha + 0.18 * (1 - alpha)


def test_pngsuite_against_pypng(outside_data):
    paths = sorted(outside_data("formats/pngsuite").glob("*.png"))
    assert len(paths) > 150
    for path in paths:
        # pypng would also drop the bits that an sBIT chunk calls insignificant.
        chunks = list(png.Reader(bytes=path.read_bytes()).chunks())
        reader = png.Reader(bytes=path.read_bytes())
        reader.preamble()
        reader.sbit = None
        columns, rows, lines, info = reader.asRGBA()
        levels = np.array([list(line) for line in lines]).reshape(rows, columns, 4)
        levels = levels / (2 ** info["bitdepth"] - 1)
        rgb = levels[..., :3]
        light = rgb ** (1 / info["gamma"]) if b"gAMA" in dict(chunks) else srgb_to_light(rgb)
        expected = over_grey(light @ WEIGHTS, levels[..., 3])
        np.testing.assert_allclose(read_luminance(path), expected, atol=1e-9, err_msg=path.name)


def test_libtiffs_samples_against_libtiff_pillow_and_opencv(outside_data):
    paths = [path for path in outside_data("formats/libtiff").iterdir() if path.suffix != ".md"]
    assert len(paths) > 15
    for path in paths:
        if "logluv" in path.name:
            with pytest.raises(InputError, match="LOGLUV"):
                read_luminance(path)
            continue
        tolerance = 1e-9
        if "alpha" in path.name:  # Neither Pillow nor OpenCV keeps this one's alpha.
            grey, alpha = imagecodecs.tiff_decode(path.read_bytes()) / 255
            expected = over_grey(srgb_to_light(grey / np.maximum(alpha, 1e-9)), alpha)
        elif "32bpp" in path.name:
            levels = np.asarray(Image.open(path)) / 255  # un-multiplied, in 8 bits
            expected = over_grey(srgb_to_light(levels[..., :3]) @ WEIGHTS, levels[..., 3])
            tolerance = 0.01
        elif "palette" in path.name:  # OpenCV cuts the palette to 8 bits.
            with Image.open(path) as opened:
                palette = np.reshape(opened.tag_v2[320], (3, -1)).T / 65535
                expected = (srgb_to_light(palette) @ WEIGHTS)[np.asarray(opened)]
        else:
            stored = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
            light = stored
            if stored.dtype.kind != "f":  # A table is quicker, and one sample has 24 megapixels.
                max_level = np.iinfo(stored.dtype).max
                light = srgb_to_light(np.arange(max_level + 1) / max_level)[stored]
            expected = light if light.ndim == 2 else light[..., 2::-1] @ WEIGHTS
        found = read_luminance(path)
        assert found.shape == expected.shape, path.name
        is_unequal = found != expected
        np.testing.assert_allclose(
            found[is_unequal], expected[is_unequal], atol=tolerance, err_msg=path.name
        )


@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_samples_against_opencv(outside_data, orientation):
    path = outside_data(f"formats/exif/Landscape_{orientation}.jpg")
    expected = srgb_to_light(np.arange(256) / 255)[cv2.imread(str(path))[..., ::-1]] @ WEIGHTS
    np.testing.assert_allclose(read_luminance(path), expected, atol=1e-9)
