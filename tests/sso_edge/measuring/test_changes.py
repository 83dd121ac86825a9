"""What ends an average and what does not, and defects that an average would lose."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from benchmarks.trial import Trial
from sso_device.cameras.scene import DEMO_PANEL
from sso_device.cameras.simulated_lens import HAND_HELD
from sso_device.model_cache import load_cached
from sso_edge import visibility
from sso_edge.images.raster import raster_of
from sso_edge.measuring.artefacts import moire
from sso_edge.measuring.artefacts.green_difference import greens_show_pattern, moire_trace
from sso_edge.measuring.averaging.noise_likeness import noise_like, regular_part
from sso_edge.measuring.averaging.running_mean import RunningMean
from sso_edge.measuring.build import FrameSource, build_pipeline
from sso_edge.measuring.corrected_image import CorrectedImage, Corrections
from sso_edge.measuring.settings import PipelineSettings
from sso_edge.sensor.corrector import Corrector
from sso_edge.sensor.frame import Frame
from tests.needs import slow_but_for
from tests.scenes import texture

SHAPE = 240, 320
Y, X = np.indices(SHAPE)
CHANGING = {
    "shimmer": lambda n: 1 + 0.08 * np.cos(2 * np.pi * X / 4 + 2.4 * n),
    "faint shimmer": lambda n: 1 + 0.035 * np.cos(2 * np.pi * X / 4 + 2.4 * n),
    "inversion": lambda n: 1 + 0.05 * np.cos(2 * np.pi * X / 4 + np.pi * n),
    "along the rows": lambda n: 1 + 0.05 * np.cos(2 * np.pi * Y / 4.3 + 2.4 * n),
    "slanted": lambda n: 1 + 0.07 * np.cos(2 * np.pi * (X + Y) / 6.3 + 2.4 * n),
}
SMALL_DEMO = Trial(
    replace(DEMO_PANEL, width=50, height=27, blemishes=()),
    replace(HAND_HELD, sweep=6),
    size=(768, 432),
    colour=True,
    motorised=True,
)


def readings(images, *, is_continuous, noise=0.015):
    source = FrameSource(
        correct=Corrector(lambda _: None), is_continuous=is_continuous, can_wait=True
    )
    pipeline = build_pipeline(PipelineSettings(ppd=(60, 60), limit=1), source, load_cached)
    noisy = (image * texture(SHAPE, seed, noise) for seed, image in enumerate(images))
    return [pipeline.measure(Frame(raster_of(image), "frame")) for image in noisy]


@pytest.mark.parametrize("is_continuous", [False, True], ids=["files", "camera"])
@pytest.mark.parametrize("frame", CHANGING.values(), ids=CHANGING)
def test_a_defect_that_keeps_changing_is_not_learnt_as_noise(frame, is_continuous):
    truth = visibility(frame(0), ppd=60).jnd
    found = readings(map(frame, range(14)), is_continuous=is_continuous)
    assert truth > 1.2
    assert {live.verdict for live in found} <= {"fail", "cannot tell"}
    last = found[-1]
    assert (last.jnd < 1, last.verdict, last.warnings) == (True, "cannot tell", ("changing",))
    assert last.jnd_upper >= truth


BLINKING = {
    "grating": 0.045 * np.cos(2 * np.pi * X / 4),
    "coarse grating": 0.012 * np.cos(2 * np.pi * (X + Y / 3) / 14),
    "line": -0.12 * (X == 200),
    "spot": -0.1 * np.exp(-((X - 90) ** 2 + (Y - 150) ** 2) / 32),
}


@pytest.mark.parametrize(("period", "phase"), [(2, 0), (4, 0), (7, 3), (8, 5)])
@pytest.mark.parametrize("name", slow_but_for(list(BLINKING), "grating", "line"))
def test_a_defect_that_blinks_never_passes_once_a_camera_has_seen_it(name, period, phase):
    is_on = [number > 0 and number % period == phase for number in range(44)]
    found = readings((1 + BLINKING[name] * each for each in is_on), is_continuous=True)
    assert visibility(1 + BLINKING[name], ppd=60).jnd > 1.4
    assert {live.verdict for live in found[is_on.index(True) :]} <= {"fail", "cannot tell"}
    assert found[0].verdict == "pass"


def test_no_file_that_shows_a_blinking_defect_passes_and_nor_does_their_average():
    found = readings((1 + BLINKING["grating"] * (n % 2) for n in range(44)), is_continuous=False)
    assert "pass" not in {live.verdict for live in found[1::2]}
    assert (found[-2].verdict, found[-2].warnings) == ("cannot tell", ("changing",))


@pytest.mark.parametrize("name", ["grating", "spot"])
def test_a_defect_that_blinked_once_is_forgotten_after_a_whole_average(name):
    found = readings((1 + BLINKING[name] * (n == 5) for n in range(42)), is_continuous=True)
    assert (found[30].verdict, "changing" in found[30].warnings) == ("cannot tell", True)
    assert found[-1].verdict == "pass"


def test_a_grating_is_taken_out_of_far_stronger_noise():
    noise = np.random.default_rng(0).standard_normal(SHAPE).astype("f4")
    grating = 0.2 * np.cos(2 * np.pi * X / 4).astype("f4")
    assert regular_part([noise], (60, 60)) is None
    assert regular_part([noise + grating], (60, 60))[0] == pytest.approx(grating, abs=0.02)


def test_the_command_does_not_pass_it_without_noise_either(cli, tmp_path):
    (tmp_path / "frames").mkdir()
    for number in range(12):
        np.save(f"frames/{number:02}.npy", CHANGING["shimmer"](number))
    result = cli("live --source frames --ppd 60 --limit 1 --json")
    assert result.status == 1
    assert {record["verdict"] for record in result.records} == {"fail", "cannot tell"}


def test_one_that_grows_slowly_is_not_learnt_bit_by_bit():
    frames = [1 + 0.0008 * n * np.cos(2 * np.pi * X / 4 + 2.4 * n) for n in range(56)]
    found = readings(frames, is_continuous=True)
    assert {live.verdict for live in found[4:20]} == {"pass"}
    assert visibility(frames[40], ppd=60).jnd > 1.1
    assert {live.verdict for live in found[40:]} == {"cannot tell"}


def test_a_shimmer_that_is_too_faint_to_see_passes():
    frames = (1 + 0.008 * np.cos(2 * np.pi * X / 4 + 2.4 * n) for n in range(14))
    last = readings(frames, is_continuous=True, noise=0.003)[-1]
    assert (last.verdict, last.averaged >= 10) == ("pass", True)


@settings(max_examples=10)
@given(st.integers(0, 999), st.floats(0.05, 0.45), st.floats(0, np.pi))
def test_the_likeness_of_noise_keeps_noise_and_loses_a_grating(seed, frequency, angle):
    random = np.random.default_rng(seed)
    noise = (random.standard_normal(SHAPE) + random.standard_normal((240, 1))).astype("f4")
    grating = 4 * np.cos(2 * np.pi * frequency * (X * np.cos(angle) + Y * np.sin(angle)))
    assert noise_like([noise])[0].std() == pytest.approx(noise.std(), rel=0.03)
    assert noise_like([noise + grating.astype("f4")])[0].std() < 1.25 * noise.std()


@settings(max_examples=25)
@given(st.integers(1, 12), st.integers(1, 20), st.integers(1, 20))
def test_a_running_mean_knows_its_own_noise(max_frames, before, after):
    """Each frame is 1 in a pixel of its own, so the mean's pixels are the frames' weights."""
    frames = np.eye(before + after, dtype=np.float32)[:, None]
    mean = RunningMean(frames[0], max_frames)
    for number, frame in enumerate(frames[1:], start=1):
        if number == before:
            checkpoint = mean.checkpoint()
        mean.add(frame - mean.image)
    assert (mean.image**2).sum() == pytest.approx(mean.variance, rel=1e-4)
    assert (mean.change_since(checkpoint) ** 2).sum() == pytest.approx(1, rel=1e-4)
    assert mean.mean_since(checkpoint)[0, :before] == pytest.approx(0, abs=1e-5)


def test_a_frames_own_noise_is_not_taken_for_moire_however_long_the_average():
    tracked = SMALL_DEMO.instrument().track(SMALL_DEMO.camera().read())
    image = CorrectedImage(tracked.view, tracked.planes, Corrections())
    # The trace is just what noise would make it: half of one frame's noise.
    trace_jnd = moire._trace_jnd(moire_trace(tracked.view), image)
    assert greens_show_pattern(tracked.view.image.target_raster)
    assert trace_jnd > 1.5 * moire._MIN_JND  # Taken for moiré, it would not be too faint to count.
    average = RunningMean(tracked.planes[0], max_frames=32)
    for _ in range(127):
        average.add(np.zeros_like(average.image))
    found = moire.Moire(tracked.view)
    found.check(image, average, frame_noise_jnd=2 * trace_jnd)
    assert (found.jnd, found.frame_jnd) == (0, 0)


@pytest.mark.slow
def test_the_colour_average_of_an_unchanged_demo_panel_never_starts_again():
    trial = replace(SMALL_DEMO, panel=DEMO_PANEL, faults=HAND_HELD, size=(1536, 864))
    found = trial.run(240)
    assert [live.averaged for live in found[31:]] == [32] * 209
    assert found[-1].verdict == "fail"


@pytest.mark.parametrize(("place", "averaged"), [(np.s_[:8, :8], 4), (np.s_[60:68, 60:68], 1)])
def test_only_a_change_in_the_fill_of_a_round_corner_lets_the_average_go_on(place, averaged):
    camera = SMALL_DEMO.camera()
    pipeline = SMALL_DEMO.instrument()
    for _ in range(3):
        pipeline.measure(camera.read())
    tracked = pipeline.track(camera.read())
    tracked.planes[2][place] *= 0.7
    assert pipeline.read(tracked).averaged == averaged
