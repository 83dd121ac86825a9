"""The check values come from the published definitions, worked by hand."""

from pathlib import Path

import numpy as np
import pytest

import sso_edge
from sso_edge.common.colorimetry import delta_e_2000
from sso_edge.quality.uniformity import uniformity

GRID = np.kron([[180.0, 190, 176], [192, 200, 188], [170, 186, 182]], np.ones((60, 100)))


def test_the_check_grid(cli):
    np.save("grid.npy", GRID)
    found = cli("inspect grid.npy --ppd 30 --uniformity --json").records[0]["uniformity"]
    figures = [found[key] for key in ("min_over_max", "tg18_percent", "ludm_percent", "delta_e")]
    assert figures == pytest.approx([0.85, 16.22, 8.60, 3.60], abs=0.005)
    assert (found["delta_uv"], found["points"][2][0], found["grid"][0][0]) == (None, 0.85, 0.9)
    said = cli("inspect grid.npy --ppd 30 --uniformity --report r.html").out
    for text in (said, Path("r.html").read_text("utf-8")):
        assert "computed as AAPM TG18" in text and "16.2%" in text and "-15.0%" in text
    assert "uniformity" not in cli("inspect grid.npy --ppd 30 --json").records[0]


def test_only_the_region_counts():
    found = sso_edge.inspect(np.pad(GRID, 50), ppd=30, uniformity=True, region=(50, 50, 300, 180))
    assert found.uniformity.min_over_max == pytest.approx(0.85)


def test_delta_uv():
    xyz = np.empty((90, 90, 3))
    for part, (x, y) in ((xyz, (0.3127, 0.3290)), (xyz[:30, :30], (0.32, 0.335))):
        part[:] = x / y, 1, (1 - x - y) / y
    assert uniformity(xyz).delta_uv == pytest.approx(0.00509, abs=5e-6)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [  # from Sharma, Wu and Dalal (2005), table 1
        ((50, 2.6772, -79.7751), (50, 0, -82.7485), 2.0425),
        ((50, 0, 0), (50, -1, 2), 2.3669),
        ((50, 2.49, -0.001), (50, -2.49, 0.0009), 7.1792),
        ((50, 2.49, -0.001), (50, -2.49, 0.0011), 7.2195),
        ((60.2574, -34.0099, 36.2677), (60.4626, -34.1751, 39.4387), 1.2644),
        ((2.0776, 0.0795, -1.135), (0.9033, -0.0636, -0.5514), 0.9082),
    ],
)
def test_ciede2000(first, second, expected):
    assert delta_e_2000(np.array(first), np.array(second)) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("area", "expected"), [(1, 1.115), (10, 1.828), (100, 2.606)])
@pytest.mark.parametrize("contrast", [0.03, -0.03])
def test_semu_of_a_disc(area, expected, contrast):
    y, x = (np.indices((600, 600)) - 299.5) / 10
    disc = 50 * (1 + contrast * (np.pi * (x * x + y * y) < area))
    found = sso_edge.inspect(disc, width="60mm", distance="50cm", uniformity=True, min_jnd=0.3)
    assert found.to_dict()["defects"][0]["semu"] == pytest.approx(expected, rel=0.03)
