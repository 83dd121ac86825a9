"""Video files and folders of frames, encoded by FFmpeg."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import sso_edge
from sso_edge.common import arrays
from sso_edge.desk import measuring
from tests import writers as w
from tests.scenes import spot, srgb_to_light

EVEN = np.full((64, 96, 3), 180, np.uint8)
SPOTTED = np.rint(EVEN * spot((64, 96), 60, 30, 5, -0.04)[..., None]).astype(np.uint8)
FLASH = [EVEN] * 4 + [SPOTTED] + [EVEN] * 7
JUDGED = "--ppd 40 --limit 1"


def panning(count, start=0):
    ground = gaussian_filter(np.random.default_rng(0).normal(size=(96, 400, 3)), (3, 3, 1))
    levels = np.rint(128 + 25 * ground / ground.std()).clip(0, 255).astype(np.uint8)
    return [levels[:, 3 * n : 3 * n + 128] for n in range(start, start + count)]


def lossless(name, frames, fps=60, **options):
    w.video(name, frames, fps, layout="bgr0", **options)


def test_a_flash_reads_as_in_python_and_every_output_shows_it(cli):
    lossless("a.mkv", FLASH)
    lossless("b.mkv", [EVEN] * 12)
    lights = [srgb_to_light(frame[..., 0] / 255) for frame in FLASH]
    truth = sso_edge.video_visibility(lights, lights[0][0, 0], 40, fps=60)
    outputs = "--json --heatmap h.png --timeline t.csv --plot p.png --report r.html"
    (found,) = cli("compare a.mkv b.mkv", JUDGED, outputs).records
    assert (found["jnd"], found["frame"]) == (pytest.approx(truth.jnd), truth.frame)
    assert (found["peak"], found["verdict"]) == ({"x": 60, "y": 30}, "fail")
    assert (found["time"], found["defects"][0]["polarity"]) == (truth.frame / 60, "darker")
    table = np.loadtxt("t.csv", delimiter=",", skiprows=1)
    assert table[:, 2] == pytest.approx(truth.jnds, rel=1e-5)
    assert Path("p.png").exists() and "JND against time" in Path("r.html").read_text("utf-8")
    assert cli("inspect a.mkv", JUDGED).status == 1
    assert cli("compare b.mkv b.mkv", JUDGED).status == cli("inspect b.mkv", JUDGED).status == 0


@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize("reference", ["b.mkv", None])
def test_neither_strips_nor_cores_change_a_reading(cli, monkeypatch, colour, reference):
    def measured(cores):
        monkeypatch.setattr(measuring, "core_count", lambda: cores)
        if reference:
            return sso_edge.compare("a.mkv", reference, ppd=40, colour=colour)
        return sso_edge.inspect("a.mkv", ppd=40, colour=colour)

    frames = [frame // 16 + 100 for frame in panning(7)]
    w.video("b.mkv", frames, layout="yuv420p")
    frames[3] = panning(1)[0]
    w.video("a.mkv", frames, layout="yuv420p")
    whole = measured(1)
    monkeypatch.setattr(arrays, "_STRIP_PIXELS", 1)
    alone, shared = measured(1), measured(5)
    assert np.array_equal(alone.map, shared.map) and np.array_equal(alone.jnds, shared.jnds)
    assert alone.defects == shared.defects
    assert shared.jnds == pytest.approx(whole.jnds, rel=1e-4)
    # The worst frame is assessed after the eye has moved on, and must read as it did then.
    assert 0 < shared.frame < 6 and shared.jnd == shared.jnds.max()


@pytest.mark.parametrize("reference", ["still.png", "array", "stack.tif", "frames"])
def test_a_frame_that_is_shown_again_in_colour_is_as_it_was(cli, reference):
    still = panning(1)[0]
    frames = [still, still, still // 8 * 8, still, still]
    lossless("a.mkv", frames)
    lossless("b.mkv", [still] * 5)
    Path("frames").mkdir()
    for name in ["still.png", *(f"frames/{number}.png" for number in range(5))]:
        Path(name).write_bytes(w.pypng(still))
    Path("stack.tif").write_bytes(w.tiff(np.array([still] * 5)))
    settings = {"setup": "monitor", "colour": True, "fps": 60}
    expected = sso_edge.compare("a.mkv", "b.mkv", **settings)
    found = sso_edge.compare("a.mkv", still if reference == "array" else reference, **settings)
    assert found.jnds == pytest.approx(expected.jnds, rel=1e-3, abs=1e-3)
    assert found.jnd == found.jnds.max() > 0.1


def test_a_title_that_is_not_utf_8_does_no_harm(cli):
    lossless("a.avi", FLASH)
    data = Path("a.avi").read_bytes()
    assert b"Lavf" in data  # the name of the program that wrote it
    Path("b.avi").write_bytes(data.replace(b"Lavf", b"Caf\xe9"))
    assert cli("compare a.avi b.avi", JUDGED).status == 0


def test_a_folder_an_animation_and_a_still_are_clips_too(cli):
    Path("frames").mkdir()
    for number, frame in enumerate(FLASH):
        Path(f"frames/{number}.png").write_bytes(w.pypng(frame))
    Path("stack.tif").write_bytes(w.tiff(np.array(FLASH)))
    lossless("a.mkv", FLASH)
    jnd = sso_edge.compare("a.mkv", "frames/0.png", ppd=40).jnd
    for name in ("frames", "stack.tif"):
        (found,) = cli("compare", name, "frames/0.png --ppd 40 --fps 60 --json").records
        assert (found["test"], found["jnd"]) == (name, pytest.approx(jnd))
        assert cli("compare a.mkv", name, "--ppd 40 --fps 60 --json").records[0]["jnd"] == 0
    assert cli("compare a.mkv frames --ppd 40 --fps 30").refused("own rate of 60 fps")
    assert cli("compare a.mkv stack.tif --ppd 40").refused("needs --fps")
    assert cli("inspect frames/0.png --ppd 40 --timeline t.csv").refused("is not a clip")


@pytest.mark.parametrize("observer", ["", pytest.param("--colour", marks=pytest.mark.slow)])
def test_h264_at_three_qualities_reads_in_order(cli, observer):
    w.video("source.mp4", panning(12), codec="libx264", layout="yuv420p", crf="0")
    for crf in (18, 30, 42):
        w.video(f"{crf}.mp4", panning(12), codec="libx264", layout="yuv420p", crf=str(crf))
    found = cli("compare 18.mp4 30.mp4 42.mp4 source.mp4 --setup monitor --json", observer).records
    good, fair, poor = (each["jnd"] for each in found)
    assert 0 < 1.3 * good < fair < poor / 1.3
    assert not any("out_of_step" in each["warnings"] for each in found)


@pytest.mark.parametrize(
    ("layout", "codes", "tags", "expected"),
    [  # Pure red and 75% yellow, as ITU-R BT.601, BT.709 and BT.2111 code them
        ("yuv444p", (81, 90, 240), {"colorspace": 6}, 0.2126),
        ("yuv444p", (63, 102, 240), {"colorspace": 1}, 0.2126),
        ("yuv444p", (76, 85, 255), {"colorspace": 6, "color_range": 2}, 0.2126),
        ("yuv444p10le", (674, 176, 543), {"colorspace": 1}, 0.9278 * 0.75**2.4),
        (
            "yuv444p10le",
            (573, 512, 512),
            {"colorspace": 9, "color_primaries": 9, "color_trc": 16},
            203,
        ),
        (
            "yuv444p10le",
            (721, 512, 512),
            {"colorspace": 9, "color_primaries": 9, "color_trc": 18},
            203,
        ),
        ("yuv444p", (126, 128, 128), {"color_trc": 13}, float(srgb_to_light(110 / 219))),
    ],
)
def test_range_matrix_depth_and_transfer(tmp_path, layout, codes, tags, expected):
    planes = np.ones((3, 16, 16), "u1" if layout == "yuv444p" else "u2") * np.reshape(
        codes, (3, 1, 1)
    ).astype("u2")
    w.video(
        tmp_path / "a.mkv",
        [planes.astype("u1" if layout == "yuv444p" else "u2")],
        layout=layout,
        **tags,
    )
    assert sso_edge.read_luminance(tmp_path / "a.mkv") == pytest.approx(expected, rel=0.012)


def test_time_stamps_say_how_long_a_frame_is_shown(cli):
    Path("even.png").write_bytes(w.pypng(EVEN))
    lossless("brief.mkv", [EVEN, SPOTTED, EVEN, EVEN], stamps=[0, 0.1, 0.102, 0.2])
    lossless("long.mkv", [EVEN, SPOTTED, EVEN, EVEN], stamps=[0, 0.1, 0.6, 0.7])
    brief, long = cli("compare brief.mkv long.mkv even.png --ppd 40 --json").records
    assert 5 * brief["jnd"] < long["jnd"]
    assert cli("compare brief.mkv long.mkv --ppd 40").refused("frame 2 comes at 0.102 s")


@pytest.mark.parametrize(
    ("count", "fps", "cause"),
    [(11, 30, "12 frames at 30 fps but b.mp4 has 11"), (12, 30_000 / 1001, "at 29.97 fps")],
)
def test_clips_that_differ_in_length_or_rate_are_refused(cli, count, fps, cause):
    w.video("a.mp4", [EVEN] * 12, 30, "libx264")
    w.video("b.mp4", [EVEN] * count, fps, "libx264")
    assert cli("compare a.mp4 b.mp4 --ppd 40").refused(cause)


@pytest.mark.parametrize(
    "test", [panning(9, 1), panning(4) + panning(5, 3)], ids=["early", "repeat"]
)
def test_a_frame_out_of_step_is_warned_of(cli, test):
    lossless("a.mkv", test)
    lossless("b.mkv", panning(9))
    assert "out_of_step" in cli("compare a.mkv b.mkv --ppd 40 --json").records[0]["warnings"]


def test_no_frame_slips_through(cli):
    """Not the last, not one in another colour, and not one after a fade from black."""
    tinted = EVEN.copy()
    tinted[20:40, 30:50] = 220, 166, 180
    for frames, code in (
        ([EVEN] * 5 + [SPOTTED], "at_end"),
        ([EVEN, tinted, *[EVEN] * 4], "colour_difference"),
    ):
        lossless("a.mkv", [0 * EVEN, *frames])
        lossless("b.mkv", [0 * EVEN, *[EVEN] * 6])
        (found,) = cli("compare a.mkv b.mkv --json", JUDGED).records
        assert (found["verdict"], found["warnings"]) == ("cannot tell", [code])


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.avi"])
def test_a_clip_cut_short_is_never_measured(cli, name):
    w.video(
        name, panning(30), codec="libx264" if name != "a.avi" else "ffv1", layout="yuv420p", g="5"
    )
    assert cli("inspect", name, "--ppd 10").status == 0
    Path(name).write_bytes(Path(name).read_bytes()[: Path(name).stat().st_size * 2 // 3])
    assert cli("inspect", name, "--ppd 10").refused(name)


def test_video_names_its_extra(cli, monkeypatch):
    lossless("a.mkv", [EVEN])
    monkeypatch.setitem(sys.modules, "av", None)
    assert cli("inspect a.mkv --ppd 40").refused("[video]")


@pytest.mark.parametrize("is_mirrored", [False, True])
@pytest.mark.parametrize("quarters", range(4))
def test_a_clip_is_turned_and_mirrored_as_it_says(tmp_path, quarters, is_mirrored):
    """PyAV's angle is anticlockwise, and its mirror comes after."""
    shown = np.random.default_rng(0).integers(60, 200, (32, 48, 1), np.uint8).repeat(3, 2)
    stored = np.rot90(shown[:, ::-1] if is_mirrored else shown, -quarters)
    w.video(tmp_path / "a.mkv", [stored] * 2, turn=(90 * quarters, is_mirrored))
    w.video(tmp_path / "b.mkv", [shown] * 2)
    assert sso_edge.compare(tmp_path / "a.mkv", tmp_path / "b.mkv", ppd=30).jnd == 0


@pytest.mark.parametrize(
    ("name", "options"), [("a.mkv", {"sound": 2.5}), ("a.y4m", {"codec": "rawvideo"})]
)
def test_sound_may_outlast_a_clip_but_hides_no_cut(tmp_path, name, options):
    path = tmp_path / name
    w.video(path, [np.full((32, 48, 3), 128, np.uint8)] * 60, **options)
    assert sso_edge.inspect(path, ppd=30).frames == 60
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 61 // 100])
    with pytest.raises(sso_edge.InputError, match="cut short"):
        sso_edge.inspect(path, ppd=30)
