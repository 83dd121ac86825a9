import io
import zlib

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from sso_edge import InputError, read_luminance
from sso_edge.images import read_raster

GREYS = np.array([[0, 10, 128, 255]], np.uint8)
SRGB_GREYS = [0, 0.0030353, 0.2158605, 1]  # IEC 61966-2-1


def encoded(array, kind, **options):
    file = io.BytesIO()
    if kind == "npy":
        np.save(file, array, allow_pickle=True)
    elif kind == "tifffile":
        tifffile.imwrite(file, array, **options)
    else:
        Image.fromarray(array).save(file, kind, **options)
    return file.getvalue()


@pytest.fixture
def read(tmp_path):
    """Read bytes from a file whose name says nothing of its format."""

    def read(data, **options):
        (tmp_path / "picture.dat").write_bytes(data)
        return read_luminance(tmp_path / "picture.dat", **options)

    return read


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "BMP", "PPM", "WEBP"])
def test_eight_bits_are_srgb(read, kind):
    assert read(encoded(GREYS, kind, lossless=True))[0] == pytest.approx(SRGB_GREYS, abs=1e-7)


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "PPM"])
def test_sixteen_bit_grey_keeps_its_depth(read, kind):
    levels = np.array([[0, 1, 32768, 65535]], np.uint16)
    assert read(encoded(levels, kind), transfer="linear") == pytest.approx(levels / 65535)


def test_colours_have_their_luminance(read):
    primaries = 255 * np.eye(3, dtype=np.uint8)[None]
    assert read(encoded(primaries, "PNG"))[0] == pytest.approx([0.2126, 0.7152, 0.0722])


def test_the_patents_power_law(read):
    assert read(encoded(GREYS, "PNG"), transfer=2.2) == pytest.approx((GREYS / 255) ** 2.2)


@pytest.mark.parametrize("kind", ["npy", "TIFF"])
def test_floats_are_linear(read, kind):
    values = np.array([[0.25, 300]], np.float32)
    assert np.array_equal(read(encoded(values, kind)), values)


def test_exif_orientation_is_applied(read):
    exif = Image.Exif()
    exif[274] = 6
    assert read(encoded(GREYS, "PNG", exif=exif))[:, 0] == pytest.approx(SRGB_GREYS, abs=1e-7)


def png_claiming(side):
    data = encoded(GREYS, "PNG")
    header = b"IHDR" + side.to_bytes(4) * 2 + data[24:29]
    return data[:12] + header + zlib.crc32(header).to_bytes(4) + data[33:]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"some text", "not an image"),
        (encoded(GREYS, "PNG")[:45], "cut short"),
        (png_claiming(50_000), "over the limit"),
        (encoded(np.zeros((2, 2, 4), np.uint8), "PNG"), "transparent"),
        (encoded(np.ones((2, 2, 3), np.uint16), "tifffile", photometric="rgb"), "16-bit RGB"),
        (encoded(np.ones((2, 2), np.int16), "tifffile"), "16-bit grey"),
        (encoded(np.ones((2, 2, 3)), "npy"), "2-D"),
        (encoded(np.array([[np.nan]]), "npy"), "NaN"),
        (encoded(np.array([[{}]]), "npy"), "Python objects"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_exactly_is_named(read, data, cause):
    with pytest.raises(InputError, match=f"picture.dat.*{cause}"):
        read(data)


@given(st.sampled_from(["PNG", "TIFF", "BMP", "JPEG", "npy"]), st.data())
@settings(max_examples=150)
def test_a_damaged_file_reads_or_gives_one_line(tmp_path, kind, data):
    content = bytearray(encoded(np.tile(GREYS, (4, 2)), kind))
    content[data.draw(st.integers(0, len(content) - 1))] = data.draw(st.integers(0, 255))
    (tmp_path / "damaged").write_bytes(content[: data.draw(st.none() | st.integers(1, 200))])
    try:
        assert np.isfinite(read_luminance(tmp_path / "damaged")).all()
    except InputError as error:
        assert "\n" not in str(error)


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
    raster = read_raster(tmp_path / "frame.dng")
    assert np.array_equal(raster.samples, counts)
    assert (raster.bayer, raster.black, raster.white) == ("GRBG", (64,) * 4, 2**bits - 1)


@pytest.mark.parametrize("name", ["checkerboard", "dark", "saturated"])
def test_both_layouts_of_real_pi_dng(outside_data, name):
    raster = read_raster(outside_data(f"pi-raw/{name}.dng"))
    assert (raster.samples.shape, raster.bayer) == ((1088, 1456), "BGGR")
    assert (raster.black, raster.white) == ((60,) * 4, 1023)
    green = raster.samples[::2, 1::2].astype(float)
    assert np.abs(np.diff(green)).mean() < 0.05 * green.mean()  # Bits out of place would be noise.
