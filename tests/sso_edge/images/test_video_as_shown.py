"""A video or an animation is measured as a player shows it."""

import io
import struct
import zlib

import av
import numpy as np
import pytest
from PIL import Image

import sso_edge
from sso_edge.images.reader import read_images
from sso_edge.images.video.times import frame_times
from tests import writers as w
from tests.scenes import srgb_to_light

GREY = np.full((32, 48, 3), 128, np.uint8)
H264 = {"codec": "libx264", "layout": "yuv420p"}
OPEN_H264 = "keyint=8:scenecut=0:b-adapt=0:bframes=2:open-gop=1:repeat-headers=1"


def with_alpha(colour, alpha):
    return np.dstack([colour, np.broadcast_to(alpha, colour.shape[:2])]).astype(np.uint8)


@pytest.mark.parametrize(
    ("name", "codec", "layout"),
    [
        ("a.webm", "libvpx-vp9", "yuva420p"),
        ("a.mov", "prores_ks", "yuva444p10le"),
        ("a.mkv", "ffv1", "gbrap16le"),
        ("a.mov", "png", "ya8"),
    ],
)
def test_alpha_is_kept(tmp_path, name, codec, layout):
    alpha = np.full((32, 48), 255)
    alpha[:, 24:] = 0
    w.video(tmp_path / name, [with_alpha(GREY * 0 + 255, alpha)] * 2, codec=codec, layout=layout)
    light = next(read_images(tmp_path / name, background=0.25)).raster.samples
    assert light[16, [4, 44]] == pytest.approx([1, 0.25], abs=0.02)


def test_a_clip_that_differs_only_over_white_cannot_pass(tmp_path):
    icon = np.zeros((32, 48))
    icon[12:20, 20:28] = 255
    mid_grey = GREY * 0 + 118
    for name, alpha in (("a.mov", 0), ("b.mov", icon)):
        w.video(tmp_path / name, [with_alpha(mid_grey, alpha)] * 3, codec="png", layout="rgba")
    result = sso_edge.compare(tmp_path / "a.mov", tmp_path / "b.mov", ppd=20, limit=1)
    assert (result.verdict, result.warnings[-1]) == ("cannot tell", "other_background")


def woven_bar(count):
    frames = np.full((count, 32, 96, 3), 90, np.uint8)
    for field in range(2 * count):
        frames[field // 2, field % 2 :: 2, 5 * field : 5 * field + 10] = 220
    return list(frames)


def test_a_swapped_field_order_cannot_pass_and_a_like_one_can(tmp_path):
    for order in ("tff", "bff"):
        options = {"x264-params": f"{order}=1", "qp": "0"}
        interlaced(tmp_path / f"{order}.mp4", woven_bar(8), order, **options)
    swapped = sso_edge.compare(tmp_path / "bff.mp4", tmp_path / "tff.mp4", ppd=20, limit=1)
    assert (swapped.jnd, swapped.verdict) == (0, "cannot tell")
    assert "field order" in swapped.not_measured[0]
    assert sso_edge.compare(tmp_path / "tff.mp4", tmp_path / "tff.mp4", ppd=20, limit=1).passed


def test_an_interlaced_still_scene_passes_against_its_picture(tmp_path):
    interlaced(tmp_path / "a.mp4", [GREY] * 4, "tff", qp="0")
    w.video(tmp_path / "b.mp4", [GREY] * 4, 25, **H264)
    assert sso_edge.compare(tmp_path / "a.mp4", tmp_path / "b.mp4", ppd=20, limit=1).passed


def interlaced(path, frames, order, **options):
    with av.open(str(path), "w") as container:
        stream = container.add_stream("libx264", 25, options | {"flags": "+ildct"})
        stream.height, stream.width = frames[0].shape[:2]
        graph = av.filter.Graph()
        source = graph.add_buffer(template=stream, time_base=1 / stream.codec_context.framerate)
        graph.link_nodes(source, graph.add("setfield", order), graph.add("buffersink")).configure()
        for number, each in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(each).reformat(format="yuv420p")
            frame.pts = number
            graph.push(frame)
            container.mux(stream.encode(graph.pull()))
        container.mux(stream.encode())


def padded():
    frame = np.zeros((48, 64, 3), np.uint8)
    frame[4:36, 12:60] = 128  # 12 at the left, 4 at the right and the top, and 12 at the bottom
    return frame


def test_quicktimes_clean_aperture_is_applied(tmp_path):
    path = tmp_path / "a.mov"
    w.video(path, [padded()], codec="png", layout="rgb24")
    data = bytearray(path.read_bytes())
    aperture = struct.pack(">I4sIIIIiIiI", 40, b"clap", 48, 1, 64, 2, 8, 2, -4, 1)
    for name in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"png "):
        start = data.index(name, data.rindex(b"moov")) - 4
        size = int.from_bytes(data[start : start + 4])
        data[start : start + 4] = (size + len(aperture)).to_bytes(4)
    path.write_bytes(data[: start + size] + aperture + data[start + size :])
    light = sso_edge.read_luminance(path)
    assert light.shape == (32, 48) and light == pytest.approx(float(srgb_to_light(128 / 255)))


def element(identifier, *content):
    joined = b"".join(each if isinstance(each, bytes) else bytes([each]) for each in content)
    return bytes.fromhex(identifier) + (2**28 + len(joined)).to_bytes(4) + joined


def test_matroskas_crop_is_applied(tmp_path):
    png = io.BytesIO()
    Image.fromarray(padded()).save(png, "PNG")
    sides = {"b0": 64, "ba": 48, "54cc": 12, "54dd": 4, "54bb": 4, "54aa": 12}
    bitmap = struct.pack("<IiiHH4s20x", 40, 64, 48, 1, 24, b"MPNG")
    track = element(
        "ae",
        *(element(name, 1) for name in ("d7", "83")),
        element("86", b"V_MS/VFW/FOURCC"),
        element("63a2", bitmap),
        element("23e383", (40_000_000).to_bytes(4)),
        element("e0", *(element(name, value) for name, value in sides.items())),
    )
    cluster = element("1f43b675", element("e7", 0), element("a3", b"\x81\0\0\x80", png.getvalue()))
    segment = element("18538067", element("1549a966"), element("1654ae6b", track), cluster)
    (tmp_path / "a.mkv").write_bytes(element("1a45dfa3", element("4282", b"matroska")) + segment)
    light = sso_edge.read_luminance(tmp_path / "a.mkv")
    assert light.shape == (32, 48) and light == pytest.approx(float(srgb_to_light(128 / 255)))


@pytest.mark.parametrize(
    ("name", "options", "site"),
    [  # H.273's types of siting, as the place of the first chroma sample in luma samples
        ("a.mp4", {"x264-params": "chromaloc=0"}, (0, 0.5)),
        ("a.mp4", {"x264-params": "chromaloc=1"}, (0.5, 0.5)),
        ("a.mp4", {"x264-params": "chromaloc=2"}, (0, 0)),
        ("a.mkv", {"codec": "ffv1"}, (0, 0.5)),
        ("a.mkv", {"codec": "ffv1", "chroma_sample_location": "center"}, (0.5, 0.5)),
    ],
)
def test_chroma_is_interpolated_from_its_own_sites(tmp_path, name, options, site):
    """Ramps that are sampled at the sites must come back as the ramps that 4:4:4 holds."""

    def ramps(x, y):
        return np.broadcast_arrays(96 + 2 * x, 96 + 2 * y[:, None])

    full = np.array([np.full((32, 32), 128), *ramps(np.arange(32), np.arange(32))], np.uint8)
    w.video(tmp_path / "full.mkv", [full])
    sampled = ramps(np.arange(0, 32, 2) + site[0], np.arange(0, 32, 2) + site[1])
    planes = np.concatenate([full[0].ravel(), np.ravel(sampled)]).astype(np.uint8)
    with av.open(str(tmp_path / name), "w") as container:
        options = dict(options)
        stream = container.add_stream(options.pop("codec", "libx264"), 25, options | {"qp": "0"})
        stream.width = stream.height = 32
        frame = av.VideoFrame.from_ndarray(planes.reshape(48, 32), format="yuv420p")
        container.mux(stream.encode(frame) + stream.encode())
    found, expected = (sso_edge.read_xyz(tmp_path / each) for each in (name, "full.mkv"))
    assert found[2:-2, 2:-2] == pytest.approx(expected[2:-2, 2:-2], abs=1e-4)


@pytest.mark.parametrize("name", ["a.mkv", "a.ts"])
@pytest.mark.parametrize(
    ("codec", "options"),
    [
        ("libx265", {"x265-params": "keyint=8:min-keyint=8:scenecut=0:b-adapt=0:log-level=none"}),
        ("libx264", {"x264-params": OPEN_H264}),
        ("mpeg2video", {"g": "9", "bf": "2"}),
    ],
)
def test_a_clip_trimmed_in_an_open_gop_has_the_frames_that_ffmpeg_plays(
    tmp_path, name, codec, options
):
    frames = [np.full((64, 64, 3), 60 + 4 * number, np.uint8) for number in range(24)]
    w.video(tmp_path / "whole.mkv", frames, 25, codec, "yuv420p", **options)
    with av.open(str(tmp_path / "whole.mkv")) as whole, av.open(str(tmp_path / name), "w") as part:
        stream = part.add_stream_from_template(whole.streams.video[0])
        packets = [packet for packet in whole.demux() if packet.size]
        second_key = [place for place, each in enumerate(packets) if each.is_keyframe][1]
        for packet in packets[second_key:]:
            packet.stream = stream
            part.mux(packet)
    with av.open(str(tmp_path / name)) as part:
        played = len(list(part.decode()))
    assert played < len(packets) - second_key
    assert sso_edge.inspect(tmp_path / name, ppd=20).frames == played


def test_matroska_holds_its_last_frame_until_its_stated_end(tmp_path):
    path = tmp_path / "a.mkv"
    w.video(path, [GREY] * 5, 25, muxer={"write_crc32": "0"})
    data = path.read_bytes()
    start = data.index(bytes.fromhex("448988")) + 3  # the duration, in milliseconds
    path.write_bytes(data[:start] + struct.pack(">d", 1200) + data[start + 8 :])
    assert frame_times(path).starts == pytest.approx([0, 0.04, 0.08, 0.12, 0.16, 1.2])


def chunk(name, content):
    return len(content).to_bytes(4) + name + content + zlib.crc32(name + content).to_bytes(4)


def compressed(pixels):
    return zlib.compress(b"".join(b"\0" + row.tobytes() for row in pixels))


def animated_png(default, frames):
    """Each frame is RGBA pixels, their left and top, and the rules of disposal and blending."""
    header = struct.pack(">IIBBBBB", *default.shape[1::-1], 8, 6, 0, 0, 0)
    parts = [chunk(b"IHDR", header), chunk(b"acTL", struct.pack(">II", len(frames), 0))]
    parts.append(chunk(b"IDAT", compressed(default)))
    for number, (pixels, left, top, disposal, blending) in enumerate(frames):
        place = (*pixels.shape[1::-1], left, top)
        control = struct.pack(">5I2H2B", 2 * number, *place, 1, 10, disposal, blending)
        parts.append(chunk(b"fcTL", control))
        parts.append(chunk(b"fdAT", (2 * number + 1).to_bytes(4) + compressed(pixels)))
    return b"\x89PNG\r\n\x1a\n" + b"".join(parts) + chunk(b"IEND", b"")


@pytest.mark.parametrize("seed", range(4))
def test_an_animated_png_is_laid_up_as_ffmpeg_lays_it(tmp_path, seed):
    random = np.random.default_rng(seed)

    def noise(rows, columns):
        return random.integers(0, 256, (rows, columns, 4), np.uint8)

    frames = [(noise(12, 16), 0, 0, 0, 0)]
    for _ in range(6):
        place_and_rules = random.integers(0, [8, 6, 3, 2]).tolist()
        frames.append((noise(6, 8), *place_and_rules))
    (tmp_path / "a.png").write_bytes(animated_png(noise(12, 16), frames))
    with av.open(str(tmp_path / "a.png")) as container:
        played = [frame.to_ndarray(format="rgba") / 255 for frame in container.decode()]
    found = list(read_images(tmp_path / "a.png", background=0.5))
    assert len(found) == len(played) == found[0].pages == 7
    for image, shown in zip(found, played, strict=True):
        luminance = srgb_to_light(shown[..., :3]) @ [0.2126, 0.7152, 0.0722]
        expected = shown[..., 3] * luminance + (1 - shown[..., 3]) * 0.5
        assert image.raster.samples == pytest.approx(expected, abs=0.02)  # FFmpeg rounds down.


def test_an_animated_png_that_lacks_a_frame_is_refused(tmp_path):
    pixels = with_alpha(GREY, 255)
    data = animated_png(pixels, [(pixels, 0, 0, 0, 0)] * 3)
    (tmp_path / "a.png").write_bytes(data[: data.rindex(b"fcTL") - 4] + chunk(b"IEND", b""))
    with pytest.raises(sso_edge.InputError, match="2 of its 3 frames"):
        sso_edge.inspect(tmp_path / "a.png", ppd=20)
