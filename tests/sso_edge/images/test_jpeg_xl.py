"""JPEG XL's header, against what libjxl writes and what it accepts."""

import subprocess
from contextlib import suppress
from dataclasses import replace

import imagecodecs
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from sso_edge import InputError
from sso_edge.images import raster
from sso_edge.images.formats.boxes import split_boxes
from sso_edge.images.formats.jpeg_xl import decode_jpeg_xl
from sso_edge.images.formats.jpeg_xl_bits import BitReader, Bits, joined
from sso_edge.images.formats.jpeg_xl_entropy import NumberStream
from sso_edge.images.formats.jpeg_xl_header import asking_for, read_header
from sso_edge.images.formats.jpeg_xl_profile import unpacked_profile
from tests import writers as w
from tests.needs import program

ADOBE = (0.64, 0.33, 0.21, 0.71, 0.15, 0.06)
NOISE = np.random.default_rng(0).integers(0, 256, (16, 24, 3), np.uint8)
NO, YES = Bits(0, 1), Bits(1, 1)


@pytest.fixture
def cjxl(tmp_path):
    def cjxl(levels, *options):
        (tmp_path / "a.pnm").write_bytes(w.netpbm(levels, 255).replace(b"# a comment\n", b""))
        command = [program("cjxl"), "a.pnm", "a.jxl", *options]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
        return (tmp_path / "a.jxl").read_bytes()

    return cjxl


def with_profile(profile):
    """A JPEG, repacked without loss."""
    return bytes(imagecodecs.jpegxl_encode_jpeg(w.pillow(NOISE, "JPEG", icc_profile=profile)))


def codestream_of(data):
    parts = [box for box in split_boxes(data) if box.name in (b"jxlc", b"jxlp")]
    return b"".join(box.content[4 * (box.name == b"jxlp") :] for box in parts)


def profiles():
    yield w.rgb_profile(ADOBE, 2.2)
    yield imagecodecs.cms_profile("srgb")
    random = np.random.default_rng(1)
    xyy = [value for x, y in np.reshape(ADOBE, (3, 2)) for value in (x, y, 1)]
    for count, platform in [(37, b"MSFT"), (256, b"SGI "), (1024, b"SUNW"), (4095, b"APPL")]:
        curves = np.cumsum(random.uniform(size=(3, count)), axis=1, dtype=np.float32)
        profile = imagecodecs.cms_profile(
            "rgb",
            whitepoint=(0.3127, 0.329, 1),
            primaries=xyy,
            transferfunction=curves / curves[:, -1:],
        )
        yield profile[:40] + platform + profile[44:]


@pytest.mark.parametrize("profile", list(profiles()), ids=len)
def test_a_profile_comes_back_byte_for_byte(profile):
    header = read_header(codestream_of(with_profile(profile)))
    assert unpacked_profile(header.packed_profile) == profile


def test_a_repacked_jpeg_reads_as_the_jpeg(read):
    profile = w.rgb_profile(ADOBE, 1.8)
    ramp = np.dstack([np.tile(np.arange(40, 200, dtype=np.uint8), (16, 1))] * 3)
    jpeg = w.pillow(ramp, "JPEG", quality=98, icc_profile=profile)
    image = read(bytes(imagecodecs.jpegxl_encode_jpeg(jpeg)))
    np.testing.assert_allclose(image.raster.samples, read(jpeg).raster.samples, rtol=0.05)
    assert image.encoding == read(jpeg).encoding


@pytest.mark.parametrize(
    ("name", "primaries", "transfer", "gamma"),
    [
        ("RGB_DCI_DCI_Per_DCI", (0.68, 0.32, 0.265, 0.69, 0.15, 0.06, 0.314, 0.351), 17, None),
        ("RGB_EER_202_Abs_HLG", (0.708, 0.292, 0.17, 0.797, 0.131, 0.046, 1 / 3, 1 / 3), 18, None),
        ("RGB_0.32;0.34_SRG_Rel_g0.4", (0.64, 0.33, 0.3, 0.6, 0.15, 0.06, 0.32, 0.34), None, 2.5),
    ],
)
def test_named_colours_are_those_given_to_the_encoder(cjxl, name, primaries, transfer, gamma):
    colours = read_header(cjxl(NOISE, "-d", "0", "-x", f"color_space={name}")).colours
    assert colours.primaries == pytest.approx(primaries, abs=1e-6)
    assert colours.gamma == pytest.approx(gamma) if gamma else colours.transfer == transfer


def test_primaries_of_its_own_may_lie_below_zero(cjxl, tmp_path):
    primaries = (0.7347, 0.2653, 0.1, 0.85, 0.1, -0.02)
    (tmp_path / "wide.icc").write_bytes(w.rgb_profile(primaries, 2.6))
    colours = read_header(cjxl(NOISE, "-d", "1", "-x", "icc_pathname=wide.icc")).colours
    assert colours.primaries[:6] == pytest.approx(primaries, abs=1e-4)


@pytest.mark.parametrize("is_lossless", [True, False])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", ["u1", "u2", "f2", "f4"])
def test_every_layout_comes_back(dtype, channels, is_lossless):
    white = 1 if dtype[0] == "f" else np.iinfo(dtype).max
    samples = np.full((9, 14, channels), white * np.array([0.5, 0.3, 0.2, 0.8])[:channels], dtype)
    options = {"lossless": True} if is_lossless else {"distance": 0.1}
    (picture,) = decode_jpeg_xl(bytes(imagecodecs.jpegxl_encode(samples, **options)))
    found = np.dstack([each for each in (picture.samples, picture.alpha) if each is not None])
    assert picture.full_scale == white
    np.testing.assert_allclose(found, samples, rtol=0 if is_lossless else 0.03)


def test_lossy_jpeg_xl_with_a_profile_keeps_its_shadows(read, tmp_path):
    levels = np.tile(np.arange(8, 40, dtype=np.uint8), (32, 1))
    profile = w.rgb_profile((0.64, 0.33, 0.21, 0.71, 0.15, 0.06), 1.9)
    (tmp_path / "a.jpg").write_bytes(
        w.pillow(np.dstack([levels] * 3), "JPEG", quality=100, icc_profile=profile)
    )
    command = [program("cjxl"), "a.jpg", "a.jxl", "-d", "0.1", "--lossless_jpeg=0"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    light = read((tmp_path / "a.jxl").read_bytes()).raster.samples
    np.testing.assert_allclose(light, (levels / 255) ** 1.9, rtol=0.2)


def test_a_lossy_file_gains_no_dither():
    data = imagecodecs.jpegxl_encode(np.full((32, 32, 3), 101, np.uint8), distance=2)
    (picture,) = decode_jpeg_xl(bytes(data))
    assert np.ptp(picture.samples, axis=(0, 1)).max() == 0
    assert picture.samples[0, 0] == pytest.approx(101, abs=1)


def test_rare_fields_are_stepped_over_as_libjxl_does():
    data = bytes(imagecodecs.jpegxl_encode(NOISE, lossless=True, usecontainer=False))
    header = read_header(data)
    upright = Bits(0, 3)
    size_of_8_by_8 = joined([YES, Bits(0, 5), Bits(1, 3)])
    size_of_24_by_16 = joined([NO, Bits(0, 2), Bits(15, 6), Bits(0, 3), Bits(0, 2), Bits(23, 6)])
    one = Bits(0x3C00, 16)
    tone_mapping = joined([NO, Bits(0x5BF8, 16), Bits(0, 16), NO, Bits(0, 16)])
    extension_of_5000_bits = joined(
        [Bits(1, 2), Bits(3, 4), Bits(3, 2), Bits(904, 12), YES, Bits(1, 8), NO, Bits(0, 5000)]
    )
    sections = header.sections._replace(
        presentation=joined([YES, upright, YES, size_of_8_by_8, YES, size_of_24_by_16, NO]),
        tone_and_extensions=joined([tone_mapping, extension_of_5000_bits]),
        transforms=joined([NO, Bits(0b101, 3), *[one] * (15 + 210)]),
    )
    frame = data[header.byte_count :]
    with_preview = asking_for(
        data, replace(header, sections=sections), floats=False, linear_srgb=False
    )
    assert read_header(with_preview + frame).byte_count == len(with_preview) - len(frame)
    (picture,) = decode_jpeg_xl(with_preview + frame)
    assert np.array_equal(picture.samples, NOISE)


def tree_nodes(data, start):
    """The size of the tree of contexts that starts a lossless frame, if it is at this byte."""
    bits = BitReader(data)
    bits.skip(8 * start + 2)
    stream = NumberStream(bits, 6)
    awaited = 1
    for count in range(1, 3000):
        is_branch = stream.read(1)
        for context in [0] if is_branch else [2, 3, 4, 5]:
            stream.read(context)
        awaited += 1 if is_branch else -1
        if not awaited:
            stream.require_ended()
            return 0 if stream._prefix_codes else count
    return 0


@pytest.mark.parametrize("seed", range(4))
def test_an_ans_code_of_libjxls_ends_on_its_checksum(seed):
    # libjxl packs a profile with prefix codes, but other encoders may use ANS, as it does for this.
    random = np.random.default_rng(seed)
    roughness = gaussian_filter(random.normal(size=(200, 200, 3)), (6, 6, 0)) ** 2
    levels = (128 + 4000 * roughness * random.normal(size=roughness.shape)).clip(0, 255)
    data = bytes(
        imagecodecs.jpegxl_encode(levels.astype(np.uint8), lossless=True, effort=7 + seed % 2)
    )
    sizes = []
    for start in range(8, 30):
        with suppress(InputError):
            sizes.append(tree_nodes(data, start))
    assert max(sizes) > 20


def test_an_animation_that_is_cut_anywhere_is_refused():
    frames = np.stack([NOISE[:4, :4] + step for step in range(3)])
    data = bytes(imagecodecs.jpegxl_encode(frames, lossless=True))
    assert np.array_equal([picture.samples for picture in decode_jpeg_xl(data)], frames)
    for length in range(2, len(data)):
        with pytest.raises(InputError):
            next(decode_jpeg_xl(data[:length]))


def test_too_many_frames_are_refused_before_they_are_decoded(monkeypatch):
    monkeypatch.setattr(raster, "_MAX_PIXELS_AT_ONCE", 5 * NOISE[..., 0].size)
    five, six = (imagecodecs.jpegxl_encode(np.stack([NOISE] * n), lossless=True) for n in (5, 6))
    assert len(list(decode_jpeg_xl(bytes(five)))) == 5
    with pytest.raises(InputError, match="over the limit"):
        next(decode_jpeg_xl(bytes(six)))


def test_a_damaged_header_gives_no_error_but_an_input_error():
    codestream = codestream_of(with_profile(w.rgb_profile(ADOBE, 2.2)))
    header_bits = 8 * read_header(codestream).byte_count
    refused_count = 0
    for bit in np.random.default_rng(0).permutation(header_bits)[:300]:
        damaged = bytearray(codestream)
        damaged[bit // 8] ^= 1 << bit % 8
        try:
            unpacked_profile(read_header(bytes(damaged)).packed_profile)
        except InputError:
            refused_count += 1
    assert refused_count  # Most of a profile has no checksum.
