"""The scenes and the counting behind the targets for real displays."""

import pytest

from benchmarks.display_scenes import DISPLAYS, Flaw, Holding, draw
from benchmarks.displays import Outcome, print_table


@pytest.mark.parametrize(
    ("display", "seed", "flaw"),
    [("phone", 3, "point"), ("tablet", 16, "spot"), ("monitor", 8, "line")],
)
def test_a_scene_has_its_defect_on_a_panel_that_nearly_fills_the_frame(display, seed, flaw):
    scene = draw(display, seed)
    assert (scene.flaw, 0.29 < scene.true_jnd < 10.5, scene.edge_gap_mm >= 0) == (flaw, True, True)
    # A Camera Module 3 has a sensor of 6.45×3.63 mm, behind a lens of 4.74 mm.
    width, height = DISPLAYS[display].size_mm
    fill = max(width / 6.45, height / 3.63) * 4.74 / (1000 * scene.trial.distance)
    assert fill == pytest.approx(0.8, abs=0.06)


def test_the_table_counts_a_wrong_frame_a_missing_reading_and_nothing_in_the_rim(capsys):
    def outcome(flaw, truth, gap, verdicts, jnd):
        return Outcome("monitor", 0, Holding.STAND, flaw, truth, gap, verdicts, jnd, jnd, 2, (), 0)

    print_table(
        [
            outcome(Flaw.NONE, 0, 99, ["cannot tell", "pass"], 0.3),
            outcome(Flaw.NONE, 0, 99, ["cannot tell"], 0.3),
            outcome(Flaw.POINT, 2, 4, ["pass", "fail"], 2.1),
            outcome(Flaw.POINT, 2, 2, ["fail"], 5),
            outcome(Flaw.LINE, 1.2, 4, ["pass"], float("nan")),
        ]
    )
    assert "| Monitor | On a stand | 5 | 1 | 1 of 2 | 1 of 2 | -100% |" in capsys.readouterr().out


@pytest.mark.slow
def test_the_bounds_hold_a_red_subpixel_that_a_still_mosaic_reads_low():
    scene = draw("laptop", 1004)
    assert (scene.holding, scene.flaw) == (Holding.STAND, Flaw.SUBPIXEL)
    live = scene.trial.run(32)[-1]
    assert live.jnd_lower < scene.true_jnd < live.jnd_upper
