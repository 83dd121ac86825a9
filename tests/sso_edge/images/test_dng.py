import numpy as np
import pytest

from sso_edge.images.reader import read_image


@pytest.mark.parametrize("bits", [10, 12, 16])
def test_a_dng_written_by_picamera2s_own_writer(tmp_path, bits):
    from pidng.core import RAW2DNG, DNGTags, Tag

    counts = np.random.default_rng(0).integers(0, 2**bits, (6, 16)).astype(np.uint16)
    tags = DNGTags()
    for tag, value in {
        Tag.ImageWidth: 16,
        Tag.ImageLength: 6,
        Tag.BitsPerSample: bits,
        Tag.SamplesPerPixel: 1,
        Tag.PhotometricInterpretation: 32803,
        Tag.CFARepeatPatternDim: (2, 2),
        Tag.CFAPattern: (1, 0, 2, 1),
        Tag.BlackLevel: 64,
        Tag.WhiteLevel: 2**bits - 1,
    }.items():
        tags.set(tag, list(value) if isinstance(value, tuple) else value)
    writer = RAW2DNG()
    writer.options(tags, path="")
    writer.convert(counts, filename=str(tmp_path / "frame.dng"))
    raster = read_image(tmp_path / "frame.dng").raster
    assert np.array_equal(raster.samples, counts)
    assert (raster.bayer, raster.black, raster.white) == ("GRBG", (64,) * 4, 2**bits - 1)


@pytest.mark.parametrize("name", ["checkerboard", "dark", "saturated"])
def test_both_layouts_of_real_pi_dng(outside_data, name):
    raster = read_image(outside_data(f"pi-raw/{name}.dng")).raster
    assert (raster.samples.shape, raster.bayer) == ((1088, 1456), "BGGR")
    assert (raster.black, raster.white) == ((60,) * 4, 1023)
    green = raster.samples[::2, 1::2].astype(float)
    assert np.abs(np.diff(green)).mean() < 0.05 * green.mean()  # Bits out of place would be noise.
