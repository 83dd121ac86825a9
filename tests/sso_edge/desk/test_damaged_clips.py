"""A failing clip that is damaged in a way that its file shows never passes."""

from pathlib import Path

import av
import numpy as np
import pytest

import sso_edge
from tests import writers as w
from tests.scenes import spot

EVEN = np.full((32, 48, 3), 180, np.uint8)
SPOTTED = np.rint(EVEN * spot((32, 48), 24, 16, 3, -0.3)[..., None]).astype(np.uint8)
FAILING = [EVEN] * 16 + [SPOTTED] * 4 + [EVEN] * 4  # The spot is late, so a cut takes it away.
H264 = {"codec": "libx264", "layout": "yuv420p", "g": "4"}
VP9 = {"codec": "libvpx-vp9", "layout": "yuv420p", "g": "4"}
UNEVEN = [*np.arange(4) / 25, *(1 + np.arange(20) / 25)]
KINDS = {
    "plain.mp4": H264,
    "fast_start.mp4": H264 | {"muxer": {"movflags": "faststart"}},
    "timecode.mov": H264 | {"muxer": {"movflags": "faststart", "timecode": "01:00:00:00"}},
    "fragments.mp4": H264 | {"muxer": {"movflags": "frag_keyframe+empty_moov"}},
    "prores.mov": {"codec": "prores", "layout": "yuv422p10le", "muxer": {"movflags": "faststart"}},
    "clusters.mkv": H264 | {"muxer": {"cluster_time_limit": "100"}},
    "uneven.mkv": H264 | {"stamps": UNEVEN, "muxer": {"cluster_time_limit": "100"}},
    "sound.mkv": {"sound": 2},
    "live.webm": VP9 | {"muxer": {"live": "1", "cluster_time_limit": "100"}},
    "lossless.avi": {},
    "jpeg.avi": {"codec": "mjpeg", "layout": "yuvj420p"},
    "broadcast.ts": H264,
    "camera.m2ts": H264,
    "plain.ivf": VP9,
    "studio.mxf": {"codec": "mpeg2video", "layout": "yuv420p", "g": "4"},
    "raw.y4m": {"codec": "rawvideo"},
}
# These state no length, so a cut between two of their parts leaves a sound, shorter file.
STATES_NO_LENGTH = {"fragments.mp4", "live.webm", "broadcast.ts", "camera.m2ts", "raw.y4m"}


def verdict(path):
    try:
        return sso_edge.inspect(path, ppd=20, limit=1).verdict
    except sso_edge.InputError as error:
        return str(error)


def packet_starts(path):
    with av.open(str(path)) as container:
        packets = [packet for packet in container.demux(video=0) if packet.size]
        return [packet.pos for packet in packets]


@pytest.mark.parametrize("name", KINDS)
def test_a_sound_clip_is_judged_in_every_container(tmp_path, name):
    w.video(tmp_path / name, [EVEN] * 24, 25, **KINDS[name])
    assert verdict(tmp_path / name) == "pass"
    w.video(tmp_path / name, FAILING, 25, **KINDS[name])
    assert verdict(tmp_path / name) == "fail"


@pytest.mark.parametrize("name", KINDS)
def test_no_cut_or_hole_lets_a_failing_clip_pass(tmp_path, name):
    path = tmp_path / name
    w.video(path, FAILING, 25, **KINDS[name])
    whole = path.read_bytes()
    starts = packet_starts(path)
    random = np.random.default_rng(list(name.encode()))
    for trial in range(18):
        first = starts[random.integers(2, 17)]
        last = starts[random.integers(20, 24)]
        # Past a packet's start, so as to be within a part even where no length is stated.
        first += int(random.integers(7 if name in STATES_NO_LENGTH else 0, 12))
        damage = trial % 3
        if damage == 0:
            damaged = whole[:first]
        elif damage == 1:
            damaged = whole[:first] + bytes(last - first) + whole[last:]
        else:
            damaged = whole[:first] + whole[last:]
        path.write_bytes(damaged)
        assert verdict(path) != "pass", (damage, first, last)


def test_whole_packets_lost_from_a_transport_stream_are_no_held_frame(tmp_path):
    path = tmp_path / "a.ts"
    w.video(path, FAILING, 25, **H264 | {"bf": "0", "sc_threshold": "0"})
    whole = path.read_bytes()
    starts = packet_starts(path)
    path.write_bytes(whole[: starts[16]] + whole[starts[20] :])
    assert "a part of it is lost" in verdict(path)


def test_a_whole_fragment_lost_is_no_held_frame(tmp_path):
    path = tmp_path / "a.mp4"
    w.video(path, FAILING, 25, **KINDS["fragments.mp4"] | {"sc_threshold": "0"})
    parts = path.read_bytes().split(b"moof")
    parts[4] = parts[4][:-4] + parts[5][-4:]  # Each ends with the size of the next.
    path.write_bytes(b"moof".join(parts[:5] + parts[6:]))
    assert "a part of it is lost" in verdict(path)


@pytest.mark.parametrize("name", ["plain.mp4", "fast_start.mp4", "clusters.mkv", "lossless.avi"])
@pytest.mark.parametrize("tail", [bytes(3), bytes(500), b"\xff\xfea camera's own notes"])
def test_what_follows_the_end_is_no_damage(tmp_path, name, tail):
    w.video(tmp_path / name, [EVEN] * 6, 25, **KINDS[name])
    with (tmp_path / name).open("ab") as file:
        file.write(tail)
    assert verdict(tmp_path / name) == "pass"


@pytest.mark.parametrize("seed", range(6))
def test_no_clipping_blanking_or_wrong_tag_lets_a_failing_clip_pass(tmp_path, seed):
    random = np.random.default_rng(seed)
    even = np.full((3, 32, 48), 128, np.uint8)
    even[0] = random.integers(250, 256) if seed % 2 else random.integers(12, 16)
    spotted = even.copy()
    spotted[0, 12:20, 20:28] -= 12
    if seed % 4 == 1:  # Only a half of the picture lies beyond the range.
        even[0, :, 36:] = spotted[0, :, 36:] = 120
    w.video(tmp_path / "even.mkv", [even] * 8, color_range=1)
    w.video(tmp_path / "a.mkv", [even] * 2 + [spotted] * 6, color_range=1)
    result = sso_edge.compare(tmp_path / "a.mkv", tmp_path / "even.mkv", ppd=20, limit=1)
    assert (result.jnd, result.verdict) == (0, "cannot tell")
    assert "beyond the narrow range" in result.not_measured[-1]


def test_a_black_clip_never_passes_and_a_fade_does(cli):
    w.video("black.mp4", [0 * EVEN] * 6, **H264)
    w.video("fade.mp4", [EVEN // step for step in (1, 2, 4, 255, 255)], **H264)
    for command in ("inspect black.mp4", "compare black.mp4 black.mp4"):
        (found,) = cli(command, "--setup monitor --limit 1 --json --report r.html").records
        assert (found["verdict"], found["warnings"]) == ("cannot tell", ["unmeasured"])
        assert found["not_measured"][0] in Path("r.html").read_text("utf-8")
        assert "Every frame is black" in cli(command, "--setup monitor").out
    batch = cli("inspect black.mp4 fade.mp4 --setup monitor --limit 1 --csv b.csv").out
    assert "Every frame is black" in batch and "Every frame" in Path("b.csv").read_text("utf-8")
    assert cli("compare fade.mp4 fade.mp4 --setup monitor --limit 1").status == 0
