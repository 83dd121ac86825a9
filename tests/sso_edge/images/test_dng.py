import numpy as np
import pytest

from sso_edge.images.reader import read_image
from tests.writers import write_pidng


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


@pytest.mark.parametrize(
    ("microseconds", "digital_gain", "is_exact"),
    [(5000, 1, True), (5000, 1.3, False), (16_667, 1, False), (600_000, 1, False), (2e6, 1, False)],
)
def test_pidngs_one_tile_is_read_and_its_exposure_doubted(
    tmp_path, microseconds, digital_gain, is_exact
):
    counts = np.random.default_rng(0).integers(0, 4096, (6, 16))
    write_pidng(tmp_path / "a.dng", counts, microseconds, digital_gain=digital_gain)
    raster = read_image(tmp_path / "a.dng").raster
    assert np.array_equal(raster.samples, counts)
    assert raster.is_exposure_exact == is_exact
    assert (raster.exposure == pytest.approx(microseconds / 1e6, rel=0.01)) == is_exact


def test_a_comparison_across_rough_exposures_is_warned_of(cli):
    for name, microseconds in (("a", 150_000), ("b", 150_000), ("c", 100_000)):
        write_pidng(f"{name}.dng", np.full((64, 64), 256 + microseconds // 50), microseconds)
    for other, is_warned in (("b.dng", False), ("c.dng", True)):
        (record,) = cli("compare a.dng --ppd 30 --json", other).records
        assert ("rough_exposure" in record["warnings"]) == is_warned
