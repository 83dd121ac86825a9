from contextlib import closing
from dataclasses import replace

import pytest

from benchmarks.trial import Trial, jnd
from sso_device.cameras.pi import PiCamera
from sso_device.cameras.scene import Blemish, Panel
from sso_edge.measuring.artefacts.soft_focus import SoftFocus
from sso_edge.sensor.optics import Setup

COARSE = Trial(Panel(50, 27, blemishes=(), pixel_pitch=0.19), size=(768, 432))


def test_a_motorised_lens_loses_the_pixels():
    fixed = COARSE.run(8)
    assert (jnd(fixed[0]) > 1, "moire" in fixed[-1].warnings) == (True, True)
    assert {live.verdict for live in fixed} == {"cannot tell"}
    last = replace(COARSE, motorised=True).run(40)[-1]
    assert (last.verdict, {"moire", "focus_changed"} & set(last.warnings)) == ("pass", set())


@pytest.mark.slow
def test_a_softened_lens_keeps_a_scratch():
    scratch = Blemish(5, 0, 0.2, 6, -0.08)
    scratched = replace(COARSE, panel=replace(COARSE.panel, blemishes=(scratch,)), motorised=True)
    last = scratched.run(40)[-1]
    assert (last.verdict, jnd(last)) == ("fail", pytest.approx(scratched.truth().jnd, rel=0.1))


def searched(start, moire_at, obeys=True):
    """Every position that the lens is sent to in 200 frames."""
    sent = [start]
    soft = SoftFocus(sent.append)
    for _ in range(200):
        focus = sent[-1] if obeys else start
        soft.has_arrived(focus)
        soft.note_moire(moire_at(focus))
    return sent[1:]


def test_it_stops_at_the_first_step_that_is_enough():
    assert searched(6, lambda focus: 2 * (focus > 5.5)) == pytest.approx([5.8, 5.6, 5.4])
    assert searched(0.5, lambda focus: 2 * (focus < 0.6)) == pytest.approx([0.7])
    assert searched(6, lambda _: 0) == searched(None, lambda _: 2) == []


@pytest.mark.parametrize("obeys", [True, False])
def test_it_goes_back_to_sharp_focus_if_defocus_does_not_help(obeys):
    assert searched(6, lambda _: 2, obeys) == pytest.approx([5.8, 5.6, 5.4, 5.2, 5, 4.8, 6])


def test_a_pis_lens_is_moved(plug_in):
    plug_in()
    with closing(PiCamera(Setup(0.2))) as camera:
        camera.set_focus(4.6)
        assert [camera.read().focus for _ in range(12)][-1] == pytest.approx(4.6)
