import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.integrate import solve_ivp

from sso_edge import InputError, Observer, video_visibility, visibility
from sso_edge.common.colorimetry import D65
from sso_edge.validation.thresholds import flickering_jnd
from sso_edge.vision.timing import Timing
from tests.scenes import coloured_texture, spot, texture

FLAT, SPOT = np.full((128, 128), 50.0), 50 * spot((128, 128), 64, 64, 8, 0.03)
ADAPTED = Observer.adapted(50)


@pytest.mark.parametrize("observer", [ADAPTED, Observer.colour(50)], ids=["adapted", "colour"])
@pytest.mark.parametrize(
    ("clip", "jnd"),
    [([SPOT] * 3, 1.04), ([FLAT, SPOT, *[FLAT] * 6], 1.16), ([FLAT, *[SPOT] * 7], 1.90)],
    ids=["steady", "one frame", "switched on"],
)
def test_the_check_values(observer, clip, jnd):
    reading = video_visibility(np.array(clip), [FLAT] * len(clip), 32, fps=60, observer=observer)
    assert (reading.jnd, reading.peak) == (pytest.approx(jnd, abs=0.01), (64, 64))
    assert reading.jnds[reading.frame] == reading.jnd == pytest.approx(reading.jnds.max())


@given(st.integers(0, 99), st.floats(1, 500), st.booleans(), st.integers(0, 2))
@settings(max_examples=25)
def test_a_still_clip_reads_as_its_picture(seed, fps, is_alone, kind):
    observer = [Observer(), ADAPTED, Observer.colour()][kind]
    draw = coloured_texture if observer.chroma else texture
    test, reference = draw((24, 30), seed), None if is_alone else draw((24, 30), seed + 1)
    clips = iter([test] * 3), None if is_alone else [reference] * 3
    reading = video_visibility(*clips, 20, fps=fps, observer=observer)
    assert reading.jnds == pytest.approx(visibility(test, reference, 20, observer=observer).jnd)
    assert reading.frame == 0


def test_the_stages_follow_their_differential_equation_exactly():
    taus, start = np.array(Timing().time_constants(50)), np.arange(5.0)

    def slope(_, stages):
        return (np.r_[7, stages[:-1]] - stages) / taus

    solved = solve_ivp(slope, (0, 1 / 24), start, rtol=1e-10, atol=1e-12).y[:, -1]
    assert 7 + Timing().decay(50, 1 / 24) @ (start - 7) == pytest.approx(solved)


def test_a_long_frame_does_not_hide_its_onset():
    slow = video_visibility([FLAT, SPOT], 50, 32, fps=1, observer=ADAPTED)
    assert slow.jnd == pytest.approx(1.90, abs=0.02)


@pytest.mark.parametrize(
    "hertz", [pytest.param(2, marks=pytest.mark.slow), 8, pytest.param(25, marks=pytest.mark.slow)]
)
def test_validates_short_cut_is_what_a_real_clip_reads(hertz):
    pattern, flat = SPOT[::4, ::4] - 50, FLAT[::4, ::4]
    seconds = np.arange(400) / 400
    wave = np.sin(2 * np.pi * hertz * seconds) * np.sin(np.pi / 2 * np.minimum(4 * seconds, 1)) ** 2
    clip = video_visibility((flat + w * pattern for w in wave), 50, 8, fps=400, observer=ADAPTED)
    quick = flickering_jnd(flat + pattern, flat, (8, 8), hertz, ADAPTED)
    assert clip.jnds[200:].max() == pytest.approx(quick, rel=0.02)


def test_a_lone_clips_flicker_is_seen_and_a_tint_only_in_colour():
    flickering = [FLAT[:32, :32] * (1 + 0.03 * np.sin(n)) for n in range(20)]
    assert video_visibility(flickering, ppd=8, fps=60, observer=ADAPTED).jnd > 2
    tinted = FLAT[..., None] * D65
    tinted[..., 0] *= SPOT / 50
    assert (
        video_visibility([FLAT, *[tinted] * 6], 50, 32, fps=60, observer=Observer.colour()).jnd
        > 0.5
    )


def test_black_on_black_is_no_difference_and_memory_does_not_grow():
    assert video_visibility([0 * FLAT, FLAT], [0 * FLAT, FLAT], 32, fps=60).jnd == 0
    peaks = []
    for count in (4, 40):
        tracemalloc.start()
        video_visibility((SPOT[:64] + n for n in range(count)), 50, 32, fps=60)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize(
    ("test", "reference", "fps", "cause"),
    [
        ([FLAT] * 2, [FLAT] * 3, 60, "the test ends after 2 frames"),
        ([], [], 60, "no frames"),
        ([FLAT, FLAT[:9]], None, 60, "frame 1: it is 128x9"),
        ([FLAT, -FLAT], None, 60, "frame 1: .*negative"),
        ([FLAT], None, 0, "fps must be"),
        ("a.mp4", None, 60, "give a file to `compare`"),
    ],
    ids=range(6),
)
def test_bad_clips_are_refused(test, reference, fps, cause):
    with pytest.raises(InputError, match=cause):
        video_visibility(test, reference, 32, fps=fps)
