"""Where to hold the camera: against the makers' figures, and as the docs give it."""

import math
import re
from pathlib import Path

import pytest

from sso_edge.common.units import dimensions, length
from sso_edge.sensor.placement import (
    holding_advice,
    length_text,
    place_camera,
    shortfall_advice,
    sweeping_advice,
)

PAGE = (Path(__file__).parents[3] / "docs" / "displays.md").read_text("utf-8")
BINNED = {
    "imx708": (2304, 1296),
    "imx708_wide": (2304, 1296),
    "imx500": (2028, 1520),
    "imx219": (1640, 1232),
    "ov5647": (1296, 972),
    "imx477": (2028, 1520),
}


def placed(panel, viewer, sensor="imx708", **lens):
    return place_camera(
        dimensions(panel), length(viewer), sensor=sensor, frame_size=BINNED[sensor], **lens
    )


def table(heading):
    section = PAGE.split(f"## {heading}\n")[1].split("\n## ")[0]
    return [row.split(" | ") for row in re.findall(r"(?m)^\| (.*) \|$", section)][2:]


@pytest.mark.parametrize("panel", ["597x336mm", "336x597mm", "400x300mm", "1193x336mm"])
def test_the_panel_fills_four_fifths_of_the_field_that_the_maker_states(panel):
    # Raspberry Pi gives Camera Module 2 a field of 62.2° by 48.8°.
    placement = placed(panel, "60cm", "imx219")
    field = [2 * placement.distance * math.tan(math.radians(angle / 2)) for angle in (62.2, 48.8)]
    short, long = sorted(dimensions(panel))
    assert max(long / field[0], short / field[1]) == pytest.approx(0.8, abs=0.015)
    assert ("on its side" in holding_advice(placement)) == (panel == "336x597mm")


def test_the_detail_is_half_the_photosites_in_a_degree():
    # At 57.3 cm a degree is 1 cm, so 1843 photosites lie along 60°.
    assert placed("600x300mm", "57.3cm").max_frequency == pytest.approx(1843 / 60 / 2, rel=1e-3)


def test_the_camera_is_never_nearer_than_it_focuses():
    placement = placed("30x30mm", "30cm")
    assert "10 cm from the panel, as near as it focuses" in holding_advice(placement)
    assert "focuses nearer" in shortfall_advice(placed("65x141mm", "30cm", "ov5647"))
    assert placed("65x141mm", "30cm", "ov5647", focal_length=3.6e-3).resolves  # It is refocused.


def test_an_unknown_lens_gets_no_distance_but_resolves_as_any_other():
    unknown = placed("597x336mm", "60cm", "imx477")
    known = placed("597x336mm", "60cm", "imx477", focal_length=6e-3)
    assert "fills 80% of the picture" in holding_advice(unknown)
    assert (sweeping_advice(unknown), unknown.max_frequency) == (None, known.max_frequency)
    assert known.distance == pytest.approx(0.597 / 0.8 * 6 / 6.287 + 0.006, rel=1e-3)


@pytest.mark.parametrize(
    ("panel", "viewer"), [("1193x336mm", "70cm"), ("809x1439mm", "60cm"), ("900x900mm", "50cm")]
)
def test_each_way_round_a_display_that_one_view_cannot_resolve_works(panel, viewer):
    advice = shortfall_advice(placed(panel, viewer))
    part, further = re.search(r"at most (\S+) .* viewer at (.*) or more", advice).groups()
    for placement in (placed(part, viewer), placed(panel, further)):
        assert shortfall_advice(placement) is None
        assert placement.max_frequency < 14  # It asks for little more than is needed.


def test_the_docs_give_what_the_code_does():
    displays = table("With a Camera Module 3")
    assert len(displays) == 8
    for row, others in zip(displays, table("With other cameras"), strict=True):
        name, panel, viewer, *figures = row
        module_3 = placed(panel, viewer)
        assert figures == [
            length_text(module_3.distance),
            length_text(module_3.sweep_diameter),
            f"{module_3.max_frequency:.1f} c/deg",
        ]
        cells = [name]
        for sensor in ("imx708_wide", "imx500", "imx219", "ov5647"):
            other = placed(panel, viewer, sensor)
            bold = "" if other.resolves else "**"
            cells.append(f"{length_text(other.distance)}, {bold}{other.max_frequency:.1f}{bold}")
        assert others == cells
    for _, figure in table("When one view is not enough"):
        assert figure.lower() in shortfall_advice(placed("1193x336mm", "70cm"))
    widest = float(re.search(r"over ([\d.]+) times as wide", PAGE)[1])
    assert placed(f"{widest}x0.4m", "1m").max_frequency == pytest.approx(12, abs=0.05)
