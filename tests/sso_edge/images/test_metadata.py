"""Odd metadata never makes sound pixels unreadable, and what decides the light is never dropped."""

import io
import struct
from contextlib import suppress

import av
import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given, seed, settings, strategies as st
from PIL import Image

from sso_edge import InputError
from sso_edge.images.formats import png
from sso_edge.images.raster import luminance, upright
from sso_edge.images.reader import read_image, read_images
from sso_edge.images.video.times import frame_times
from tests import writers as w
from tests.scenes import texture

RGB = texture((24, 32, 3)).astype(np.uint8)
COUNTS = texture((24, 32)).astype(np.uint16) * 10 + 300
LEVELS = {"BlackLevel": 256, "WhiteLevel": 4095}
JPEG = w.pillow(RGB, "JPEG")
PHONE_JPEG = JPEG[:2] + JPEG[20:]  # It has no JFIF segment.
ADOBE_PROFILE = w.rgb_profile((0.64, 0.33, 0.21, 0.71, 0.15, 0.06), 2.2)
RED = np.full((8, 8, 3), (255, 0, 0), np.uint8)
ADOBE_RED_LUMINANCE = 0.29734

BYTE, TEXT, SHORT, LONG, RATIONAL, UNDEFINED, SIGNED_RATIONAL, DOUBLE = 1, 2, 3, 4, 5, 7, 10, 12
# A tag's type, count and bytes. With None for the bytes, its offset points past the file's end.
ODD_VALUES = {
    "0/0": (RATIONAL, 1, bytes(8)),
    "1/0": (RATIONAL, 1, struct.pack("<II", 1, 0)),
    "negative": (SIGNED_RATIONAL, 1, struct.pack("<ii", -72, 1)),
    "NaN": (DOUBLE, 1, struct.pack("<d", np.nan)),
    "text": (TEXT, 9, b"top-left\0"),
    "bytes": (UNDEFINED, 7, bytes(7)),
    "tuple": (SHORT, 5, bytes(10)),
    "nothing": (SHORT, 0, b""),
    "unknown type": (99, 1, b"\1"),
    "past the end": (LONG, 9, None),
}
odd_values = pytest.mark.parametrize("odd", ODD_VALUES.values(), ids=ODD_VALUES)


def with_tag(data, name, value, directory=None):
    """A little-endian TIFF or EXIF block, with a tag that it already has given another value."""
    data_type, count, stored = value
    start = directory or int.from_bytes(data[4:8], "little")
    entries = range(start + 2, start + 2 + 12 * data[start], 12)
    code = struct.pack("<H", tifffile.TIFF.TAGS[name])
    entry = next(entry for entry in entries if data[entry : entry + 2] == code)
    if stored is None:
        field = struct.pack("<I", 2**31)
    elif len(stored) > 4:
        field, data = struct.pack("<I", len(data)), data + stored
    else:
        field = stored.ljust(4, b"\0")
    return data[: entry + 2] + struct.pack("<HI", data_type, count) + field + data[entry + 12 :]


def with_raw_tag(dng, name, value):
    with tifffile.TiffFile(io.BytesIO(dng)) as tiff:
        return with_tag(dng, name, value, tiff.pages[0].pages[0].offset)


def exif(orientation=1, adobe_rgb=False):
    block = Image.Exif()
    block.endian = "<"
    block.update({271: "A maker", 274: orientation, 282: 72.0, 283: 72.0, 296: 2})
    block[0x8769] = {0xA001: 0xFFFF, 0xA005: {1: "R03"}} if adobe_rgb else {0xA001: 1}
    return block.tobytes().removeprefix(b"Exif\0\0")


def with_segment(jpeg, marker, content):
    return jpeg[:2] + struct.pack(">BBH", 0xFF, marker, len(content) + 2) + content + jpeg[2:]


def with_exif_item(data, block):
    """An AVIF or a HEIC that was written with `ROOM`, which is overwritten in place."""
    assert ROOM in data
    return data.replace(ROOM, block[: len(ROOM)].ljust(len(ROOM), b"\0"))


ROOM = exif().ljust(300, b"\0")
AVIF = w.pillow(RGB, "AVIF", exif=b"Exif\0\0" + ROOM.replace(b"\x12\1\3", b"\x13\1\3"))
AVIF = AVIF.replace(
    b"\x13\1\3\0\1", b"\x12\1\3\0\1"
)  # Pillow would have taken the orientation out.
HEIC = w.heic(RGB, exif=b"Exif\0\0" + ROOM)
PNG = w.pypng(RGB)
WITH_EXIF = {
    "JPEG": lambda block: with_segment(JPEG, 0xE1, b"Exif\0\0" + block),
    "phone JPEG": lambda block: with_segment(PHONE_JPEG, 0xE1, b"Exif\0\0" + block),
    "PNG": lambda block: w.with_chunk(PNG, b"eXIf", block),
    "WebP": lambda block: w.pillow(RGB, "WEBP", lossless=True, method=0, exif=block),
    "AVIF": lambda block: with_exif_item(AVIF, block),
    "HEIC": lambda block: with_exif_item(HEIC, block),
}
TIFF = w.tiff(RGB, extratags=[(code, "H", 1, 1) for code in (271, 274, 281, 700, 306, 34664)])
TIFF = TIFF.replace(struct.pack("<HH", 34664, SHORT), struct.pack("<HH", 34665, SHORT))
TIFF_TAGS = ["XResolution", "YResolution", "ResolutionUnit", "Orientation", "MaxSampleValue"]
TIFF_TAGS += ["Make", "ImageDescription", "Software", "DateTime", "XMP", "ExifTag"]
CAMERA = {
    "Orientation": 1,
    "ExposureTime": 0.01,
    "ISOSpeedRatings": 200,
    "FNumber": 2.0,
    "ColorMatrix1": np.eye(3),
    "CameraCalibration1": np.eye(3),
    "AnalogBalance": np.ones(3),
    "CalibrationIlluminant1": 21,
}
FRAMING = {"DefaultScale": (1.0, 1.0), "DefaultCropOrigin": (0, 0), "DefaultCropSize": (32, 24)}
DNG = w.dng(COUNTS, LEVELS | FRAMING, main=CAMERA)
CAMERA_TAGS = [*CAMERA, "DNGVersion", "Make", "Model", "Software", "XResolution"]


def assert_same(image, expected):
    assert np.array_equal(image.raster.samples, expected.raster.samples)
    assert (image.aspect, image.warnings) == (1, ())


def test_a_phones_jpeg_has_its_resolution_in_exif_alone(read):
    assert_same(read(WITH_EXIF["phone JPEG"](exif())), read(JPEG))


def test_every_real_photograph_of_a_screen_is_read(outside_data):
    folder = outside_data("screens")
    assert read_image(folder / "iphone_close_up.jpg", dtype=np.float32).warnings == ()
    for name in ("cropped_white.jpg", "monitor_in_shop.jpg", "cropped_stroke.bmp"):
        assert read_image(folder / name, dtype=np.float32).raster.samples.any()


@pytest.mark.parametrize("kind", WITH_EXIF)
def test_odd_exif_changes_nothing(read, kind):
    expected = read(WITH_EXIF[kind](exif()))
    blocks = [b"no EXIF at all", exif()[:20], b"II*\0\xff\xff\xff\x7f"]
    for name in ("XResolution", "Orientation", "ExifTag"):
        blocks += [with_tag(exif(), name, odd) for odd in ODD_VALUES.values()]
    for block in blocks:
        assert_same(read(WITH_EXIF[kind](block)), expected)


@pytest.mark.parametrize(
    "six",
    [
        (BYTE, 1, b"\6"),
        (TEXT, 2, b"6\0"),
        (SHORT, 2, b"\6\0\0\0"),
        (RATIONAL, 1, b"\6\0\0\0\1\0\0\0"),
    ],
)
def test_an_orientation_of_any_type_is_obeyed(read, six):
    for data, plain in [
        (WITH_EXIF["JPEG"](with_tag(exif(), "Orientation", six)), JPEG),
        (with_tag(TIFF, "Orientation", six), TIFF),
        (with_tag(DNG, "Orientation", six), DNG),
    ]:
        assert np.array_equal(read(data).raster.samples, upright(read(plain).raster.samples, 6))


@odd_values
def test_one_odd_exif_tag_does_not_hide_the_others(read, odd):
    block = exif(orientation=6, adobe_rgb=True)
    image = read(WITH_EXIF["JPEG"](with_tag(block, "Make", odd)))
    assert image.raster.samples.shape == (32, 24) and "Adobe RGB" in image.decoding
    assert "Adobe RGB" in read(WITH_EXIF["JPEG"](with_tag(block, "Orientation", odd))).decoding


@odd_values
def test_odd_tiff_tags_change_nothing(read, odd):
    expected = read(TIFF)
    for name in TIFF_TAGS:
        assert_same(read(with_tag(TIFF, name, odd)), expected)


@odd_values
def test_odd_dng_tags_that_do_not_decide_the_counts_leave_them(read, odd):
    expected = read(DNG)
    for name in CAMERA_TAGS:
        assert_same(read(with_tag(DNG, name, odd)), expected)
    for name in FRAMING:
        assert_same(read(with_raw_tag(DNG, name, odd)), expected)


def test_what_a_dng_cannot_say_of_its_exposure_colours_or_crop_is_owned_up_to(read):
    text = ODD_VALUES["text"]
    assert read(DNG).raster.exposure == pytest.approx(0.01 * 2 / 4)
    assert read(DNG).raster.is_exposure_exact
    for name in ("ExposureTime", "ISOSpeedRatings", "FNumber"):
        assert not read(with_tag(DNG, name, text)).raster.is_exposure_exact
    assert "unusable colour matrix" in read(with_tag(DNG, "AnalogBalance", text)).decoding
    assert "unusable crop" in read(with_raw_tag(DNG, "DefaultCropSize", text)).decoding


DECIDING_DNG_TAGS = LEVELS | {
    "ActiveArea": (0, 0, 24, 32),
    "LinearizationTable": np.arange(4096),
    "BlackLevelDeltaV": np.zeros(24),
    "CFALayout": 1,
}


@pytest.mark.parametrize("name", [*DECIDING_DNG_TAGS, "CFAPattern", "CFARepeatPatternDim"])
def test_a_dng_tag_that_decides_the_light_is_refused_by_name(read, name):
    data = w.dng(COUNTS, DECIDING_DNG_TAGS)
    for odd in ("0/0", "NaN", "text", "nothing", "unknown type", "past the end"):
        with pytest.raises(InputError, match=f"its {name} tag holds no usable value"):
            read(with_raw_tag(data, name, ODD_VALUES[odd]))


@pytest.mark.parametrize(
    ("opcodes", "cause"),
    [
        (b"\0\0\0\2" + bytes(9), "its OpcodeList2 tag"),
        (w.opcode_list((9, bytes(50))), "GainMap opcode is malformed"),
        (w.opcode_list((3, bytes(50))), "FixVignetteRadial opcode is malformed"),
        (w.opcode_list((8, bytes(39))), "MapPolynomial opcode is malformed"),
    ],
    ids=range(4),
)
def test_a_malformed_opcode_is_refused_by_name(read, opcodes, cause):
    with pytest.raises(InputError, match=cause):
        read(w.dng(COUNTS, LEVELS | {"OpcodeList2": opcodes}))


def test_a_black_level_for_each_of_over_1024_rows(read):
    offsets = np.arange(1100.0) % 5
    counts = np.rint(256 + offsets[:, None] + np.full((1100, 4), 1000)).astype(np.uint16)
    image = read(w.dng(counts, LEVELS | {"BlackLevelDeltaV": offsets}))
    np.testing.assert_allclose(luminance(image.raster), 1000 / (4095 - 260), rtol=1e-5)


@pytest.mark.parametrize("name", ["BitsPerSample", "Compression", "PhotometricInterpretation"])
def test_a_tiffs_broken_layout_is_not_taken_for_the_default(read, name):
    with pytest.raises(InputError, match=f"its {name} tag"):
        read(with_tag(TIFF, name, ODD_VALUES["unknown type"]))


@pytest.mark.parametrize(
    ("marker", "content"),
    [
        (0xE0, b"JFIF\0"),
        (0xE0, b"JFIF\0\x09\x09\7\0\0\0\0\0\0"),
        (0xE1, b"http://ns.adobe.com/xap/1.0/\0\xff<tiff:Orientation>9"),
        (0xE2, b"MPF\0II*\0\x08\0\0\0\xff\xff"),
        (0xED, b"Photoshop 3.0\x008BIM\3\xed"),
        (0xEE, b"Adobe"),
        (0xFE, b"\xff\xd8\xff\xda"),
    ],
)
def test_an_odd_jpeg_segment_changes_nothing_and_hides_no_damage(read, marker, content):
    data = with_segment(PHONE_JPEG, marker, content)
    assert_same(read(data), read(JPEG))
    with pytest.raises(InputError, match="damaged or cut short"):
        read(data[:-60] + b"\xff\xd9")


def test_exif_that_is_longer_than_its_segment_says_is_passed_over_with_its_thumbnail(read):
    spilt = bytes(300) + w.pillow(RED, "JPEG")
    data = with_segment(PHONE_JPEG[:2] + spilt + PHONE_JPEG[2:], 0xE1, b"Exif\0\0" + exif())
    assert_same(read(data), read(JPEG))


def test_a_stereo_pair_is_two_pictures_and_a_lost_one_is_warned_of(read, tmp_path):
    pair = w.pillow(RGB, "MPO", save_all=True, append_images=[Image.fromarray(255 - RGB)])
    (tmp_path / "pair").write_bytes(pair)
    first, second = read_images(tmp_path / "pair")
    assert_same(first, read(JPEG))
    assert_same(second, read(w.pillow(255 - RGB, "JPEG")))

    second_start = pair.rindex(b"\xff\xd8\xff")
    assert_same(read(pair[:second_start]), first)  # An editor has dropped what may be a depth map.
    moved = pair[:second_start] + bytes(5) + pair[second_start:]
    assert read(moved).warnings == ("more_pages",)
    size = struct.pack("<I", len(pair) - second_start)
    stereo = pair.replace(bytes(4) + size, struct.pack("<I", 0x020002) + size)
    assert read(stereo[:second_start]).warnings == ("more_pages",)


def with_wrong_checksum(data, name):
    start = data.index(name)
    last = start + 7 + int.from_bytes(data[start - 4 : start])
    return data[:last] + bytes([data[last] ^ 1]) + data[last + 1 :]


@pytest.mark.parametrize("name", [b"tEXt", b"pHYs", b"eXIf", b"bKGD", b"prVt"])
def test_a_wrong_checksum_on_a_pngs_metadata_changes_nothing(read, name):
    assert_same(read(with_wrong_checksum(w.with_chunk(PNG, name, bytes(9)), name)), read(PNG))


def with_profile_parts(jpeg, *parts):
    for number, count, content in parts:
        jpeg = with_segment(jpeg, 0xE2, b"ICC_PROFILE\0" + bytes([number, count]) + content)
    return jpeg


def bmp_with_profile(rgb, profile, colour_space=b"DEBM"):
    pixels = rgb[::-1, :, ::-1].tobytes()
    header = struct.pack("<IiiHH40x", 124, *rgb.shape[1::-1], 1, 24) + colour_space
    header += struct.pack("<52xII4x", 124 + len(pixels), len(profile))
    return b"BM" + struct.pack("<8xI", 138) + header + pixels + profile


def gif_with_profile(rgb, profile):
    parts = [profile[start : start + 255] for start in range(0, len(profile), 255)]
    blocks = b"".join(bytes([len(part)]) + part for part in parts)
    return w.pillow(rgb, "GIF")[:-1] + b"\x21\xff\x0bICCRGBG1012" + blocks + b"\0;"


RED_JPEG = w.pillow(RED, "JPEG", quality=100)
PROFILE_START, PROFILE_END = ADOBE_PROFILE[:300], ADOBE_PROFILE[300:]
DESCRIPTION_ENTRY = ADOBE_PROFILE.index(b"desc")
PROFILES_THAT_HOLD = {
    "parts out of order": with_profile_parts(RED_JPEG, (1, 2, PROFILE_START), (2, 2, PROFILE_END)),
    "parts not counted": with_profile_parts(RED_JPEG, (0, 0, ADOBE_PROFILE)),
    "given twice": with_profile_parts(RED_JPEG, *[(1, 1, ADOBE_PROFILE)] * 2),
    "its name cut short": w.with_profile(
        w.pypng(RED),
        ADOBE_PROFILE[: DESCRIPTION_ENTRY + 8]
        + (9).to_bytes(4)
        + ADOBE_PROFILE[DESCRIPTION_ENTRY + 12 :],
    ),
    "BMP": bmp_with_profile(RED, ADOBE_PROFILE),
    "GIF": gif_with_profile(RED, ADOBE_PROFILE),
}


@pytest.mark.parametrize("data", PROFILES_THAT_HOLD.values(), ids=PROFILES_THAT_HOLD)
def test_a_profile_that_is_whole_is_applied(read, data):
    np.testing.assert_allclose(read(data).raster.samples, ADOBE_RED_LUMINANCE, rtol=0.015)


GAMMA_PNG = w.pypng(RED, gamma=1)
PROFILED_TIFF = w.tiff(RED, iccprofile=ADOBE_PROFILE)
UNUSABLE_COLOURS = [
    (with_profile_parts(RED_JPEG, (1, 2, PROFILE_START)), "its parts do not add up"),
    (with_profile_parts(RED_JPEG, (1, 1, bytes(200))).replace(b"\xff\xe2", b"\xff\0", 1), "ICC"),
    (with_wrong_checksum(GAMMA_PNG, b"gAMA"), "gAMA chunk is damaged"),
    (GAMMA_PNG.replace(b"gAMA", b"gAMB"), "gAMA chunk is damaged"),
    (w.with_chunk(PNG, b"cICP", bytes(3)), "cICP chunk has 3 bytes"),
    (w.with_chunk(PNG, b"cHRM", bytes(8)), "cHRM chunk has 8 bytes"),
    (w.with_profile(PNG, ADOBE_PROFILE.replace(b"rTRC", b"none")), "has no rTRC"),
    (with_tag(PROFILED_TIFF, "InterColorProfile", ODD_VALUES["past the end"]), "ICC profile"),
    (w.tiff(RED, extratags=[(301, "H", 3, (0, 1, 2))]), "TransferFunction"),
    (bmp_with_profile(RED, b"C:\\a.icc", b"KNIL"), "in another file"),
    (w.radiance(RGB / 255, "PRIMARIES=wide\n"), "PRIMARIES"),
    (w.exr({"Y": [[1]]}, whiteLuminancX="bright").replace(b"ncX", b"nce"), "whiteLuminance"),
]


@pytest.mark.parametrize(("data", "cause"), UNUSABLE_COLOURS, ids=range(len(UNUSABLE_COLOURS)))
def test_colours_that_cannot_be_used_are_refused_by_name_until_overridden(read, data, cause):
    with pytest.raises(InputError, match=f"{cause}.*--transfer overrides it"):
        read(data)
    assert read(data, transfer="linear").raster.samples.any()


def test_odd_text_in_other_formats_changes_nothing(read):
    light = RGB / 255
    assert_same(read(w.radiance(light, "PIXASPECT=square\n")), read(w.radiance(light)))
    exr = w.exr({"Y": light[..., 0]}, comments="caf?")
    assert_same(read(exr.replace(b"caf?", b"caf\xe9")), read(exr))
    imagej = w.tiff(RGB, description="ImageJ=1.54f\nimages=many", metadata=None)
    assert_same(read(imagej), read(TIFF))


def test_chroma_subsampling_that_is_left_over_in_an_rgb_tiff_changes_nothing(read):
    assert_same(read(w.tiff(RGB, extratags=[(530, "H", 2, (2, 2))])), read(TIFF))


def test_a_broken_resolution_box_in_jpeg_2000_changes_nothing(read):
    data = w.pillow(RGB, "JPEG2000")
    start = data.index(b"jp2h") - 4
    size = int.from_bytes(data[start : start + 4])
    box = b"\0\0\0\x12res \0\0\0\x0aresc\0\1"
    header = (size + len(box)).to_bytes(4) + data[start + 4 : start + size] + box
    assert_same(read(data[:start] + header + data[start + size :]), read(data))


def test_a_videos_title_need_not_be_utf_8(read, tmp_path):
    w.video(tmp_path / "a.mkv", [RGB])
    data = (tmp_path / "a.mkv").read_bytes()
    assert_same(read(data.replace(b"Lavf", b"Lav\xe9")), read(data))


def test_a_videos_colour_tags_of_zero_state_nothing(read, tmp_path):
    for name, code in (("zero.mov", 0), ("unspecified.mov", 2)):
        tags = {"color_primaries": code, "color_trc": code, "colorspace": 1}
        w.video(tmp_path / name, [RGB], codec="prores", layout="yuv422p10le", **tags)
    image = read_image(tmp_path / "zero.mov")
    assert_same(image, read_image(tmp_path / "unspecified.mov"))
    assert "assumed for video" in image.decoding


def test_a_last_frame_that_is_held_does_not_make_a_video_cut_short(tmp_path):
    with av.open(str(tmp_path / "a.mp4"), "w") as container:
        stream = container.add_stream("png", 25, width=32, height=24, pix_fmt="rgb24")
        for index in range(5):
            frame = av.VideoFrame.from_ndarray(RGB, format="rgb24")
            frame.pts = index
            (packet,) = stream.encode(frame)
            packet.duration = 25 if index == 4 else 1
            container.mux(packet)
    assert frame_times(tmp_path / "a.mp4").starts == pytest.approx(
        [0, 0.04, 0.08, 0.12, 0.16, 1.16]
    )


def test_radiances_old_run_lengths_are_read(read):
    runs = bytes([128, 128, 128, 129, 1, 1, 1, 43, 1, 1, 1, 1, 128, 128, 128, 128, 1, 1, 1, 99])
    light = read(b"#?RADIANCE\n\n-Y 1 +X 400\n" + runs).raster.samples
    np.testing.assert_allclose(light[0], [1] * 300 + [0.5] * 100)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (imagecodecs.jpeg8_encode(COUNTS, bitspersample=12), "JPEG of 12 bits"),
        (with_tag(w.tiff(COUNTS), "BitsPerSample", (SHORT, 1, b"\x80")), "128-bit sample"),
        (imagecodecs.jpegls_encode(RGB), "JPEG-LS"),
        (w.pillow(RGB, "BMP")[:30] + b"\4" + w.pillow(RGB, "BMP")[31:], "BMP compression"),
        (w.radiance(RGB / 255, "EXPOSURE=long\n"), "EXPOSURE"),
        (w.tiff(COUNTS, description="ImageJ=1\ncf=0\nc0=a\nc1=1", metadata=None), "coefficient"),
    ],
    ids=range(6),
)
def test_what_is_only_not_supported_is_not_called_damaged(read, data, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(data)
    assert "damaged" not in str(refusal.value).partition("picture.dat")[2]


def test_a_fault_of_our_own_is_not_blamed_on_the_file(read, monkeypatch):
    monkeypatch.setattr(png, "split_alpha", lambda stored: 1 / 0)
    with pytest.raises(InputError, match=r"a fault in sso-edge .*ZeroDivisionError"):
        read(PNG)


def mutated(draw, block):
    """A few bytes overwritten, and perhaps the end cut off."""
    block = bytearray(block)
    for _ in range(draw(st.integers(1, 6))):
        block[draw(st.integers(0, len(block) - 1))] = draw(st.integers(0, 255))
    return bytes(block[: draw(st.just(len(block)) | st.integers(1, len(block)))])


@st.composite
def any_tag_value(draw):
    data_type = draw(st.integers(0, 19))
    count = draw(st.integers(0, 10))
    with suppress(KeyError):
        size = count * struct.calcsize("<" + tifffile.TIFF.DATA_FORMATS[data_type])
        return data_type, count, draw(st.none() | st.binary(min_size=size, max_size=size))
    return data_type, count, None


@st.composite
def file_with_mutated_metadata(draw):
    """A plain file, and one with the same pixels whose metadata has been changed at random."""
    place = draw(st.sampled_from(["EXIF", "EXIF tag", "JPEG", "PNG", "TIFF", "DNG"]))
    if place.startswith("EXIF"):
        write = WITH_EXIF[draw(st.sampled_from(list(WITH_EXIF)))]
        if place == "EXIF":
            return write(exif()), write(mutated(draw, exif()))
        name = draw(st.sampled_from(["Make", "Orientation", "XResolution", "ResolutionUnit"]))
        return write(exif()), write(with_tag(exif(), name, draw(any_tag_value())))
    if place == "JPEG":
        marker, prefix = draw(st.sampled_from(JPEG_SEGMENTS))
        return JPEG, with_segment(PHONE_JPEG, marker, prefix + mutated(draw, MPF_INDEX))
    if place == "PNG":
        name = draw(st.sampled_from([b"tEXt", b"zTXt", b"iTXt", b"pHYs", b"tIME", b"sBIT"]))
        keyword = draw(st.sampled_from([b"", b"XML:com.adobe.xmp\0", b"Raw profile type exif\0"]))
        return PNG, w.with_chunk(PNG, name, keyword + draw(st.binary(max_size=40)))
    if place == "TIFF":
        return TIFF, with_tag(TIFF, draw(st.sampled_from(TIFF_TAGS)), draw(any_tag_value()))
    return DNG, with_tag(DNG, draw(st.sampled_from(CAMERA_TAGS)), draw(any_tag_value()))


JPEG_SEGMENTS = [(0xE0, b"JFIF\0"), (0xE1, b"http://ns.adobe.com/xap/1.0/\0"), (0xE2, b"MPF\0")]
JPEG_SEGMENTS += [(0xED, b"Photoshop 3.0\0"), (0xFE, b"")]
MPF_INDEX = struct.pack("<4sIHHHII4x", b"II*\0", 8, 1, 0xB002, UNDEFINED, 32, 26)
MPF_INDEX += struct.pack("<III4xIII4x", 0x030000, 900, 0, 0x020002, 900, 700)


@seed(0)
@settings(max_examples=200)
@given(file_with_mutated_metadata())
def test_mutated_metadata_gives_the_same_pixels(read, capfd, files):
    plain, changed = (read(data, transfer="linear").raster.samples for data in files)
    assert any(np.array_equal(changed, upright(plain, turn)) for turn in range(1, 9))
    assert capfd.readouterr() == ("", "")
