"""Without `--colour`, a plain change of colour never passes, whatever the reference is."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from benchmarks.trial import Trial
from sso_device.cameras.scene import Blemish, Panel
from sso_device.cameras.simulated import filling_distance
from sso_device.cameras.simulated_lens import Faults
from sso_edge.measuring.good_unit import load_good_unit, save_good_unit

# These three add no luminance: 0.297 is red's share of it over green's, and 0.101 is blue's.
PINK = (1, -0.297, 0)
GREEN = (-1, 0.297, 0)
BLUE = (0, -0.101, 1)
SIZE = (768, 432)
PANEL = Panel(110, 62, blemishes=(), luminance=230, pixel_pitch=0)
TRIAL = Trial(PANEL, Faults(shake=1), size=SIZE, distance=filling_distance((110, 62), SIZE, 0.8))


def showing(*blemishes, **changes):
    return replace(TRIAL, panel=replace(PANEL, blemishes=blemishes), **changes)


def picture(path, *tints, sigma=20):
    """A grey picture with a row of Gaussian tints, each given in linear light."""
    y, x = np.indices((240, 320))
    light = np.full((240, 320, 3), 0.4)
    for index, tint in enumerate(tints, start=1):
        squared = (x - 320 * index / (len(tints) + 1)) ** 2 + (y - 120) ** 2
        light *= 1 + np.exp(-squared / (2 * sigma**2))[..., None] * tint
    Image.fromarray(np.rint(255 * (1.055 * light ** (1 / 2.4) - 0.055)).astype("u1")).save(path)


@pytest.mark.parametrize("reference", ["smoothed", "uniform"])
def test_a_wide_tint_in_mid_frame_is_not_taken_for_the_lens(reference):
    tinted = showing(Blemish(0, 0, 18, 18, 0.2, tint=PINK), reference=reference)
    assert replace(tinted, colour=True).truth(12).jnd > 1.3
    readings = tinted.run(8)
    assert "pass" not in {live.verdict for live in readings}
    assert "colour_difference" in readings[-1].warnings

    faults = Faults(shake=1, colour_shading=0.06, tilt=10)
    shaded = replace(tinted, panel=replace(PANEL, bluing=0.03), faults=faults)
    assert shaded.run(8)[-1].verdict == "pass"


def test_a_wide_tint_in_a_picture_does_not_pass(cli):
    picture("tint.png", np.multiply(0.25, PINK), sigma=50)
    command = "inspect tint.png --ppd 20 --limit 1 --json"
    (blind,), (seen,) = cli(command).records, cli(command, "--colour").records
    assert (seen["verdict"], blind["verdict"]) == ("fail", "cannot tell")
    assert "colour_difference" in blind["warnings"]


def test_a_good_unit_of_many_colours_keeps_them(tmp_path):
    def patches(*tints):
        return [
            Blemish(x, 0, 6, 6, 0.13, tint=tint) for x, tint in zip((-25, 25), tints, strict=True)
        ]

    def unit_of(*tints):
        return showing(*(patches(*tints) if tints else ()), size=(1152, 648))

    good = unit_of(PINK, BLUE)
    instrument = good.instrument()
    good.run(16, instrument)
    save_good_unit(tmp_path / "good.npz", instrument.provenance.measured.test)
    unit = load_good_unit(tmp_path / "good.npz")

    same = replace(good, seed=1, faults=Faults(shake=1, tilt=5))
    assert same.run(16, same.instrument(unit))[-1].verdict == "pass"
    for other in (unit_of(GREEN, BLUE), unit_of()):
        last = other.run(16, other.instrument(unit))[-1]
        assert last.verdict == "cannot tell" and "colour_difference" in last.warnings

    # One that was stored without its colours vouches for none.
    last = same.run(16, same.instrument(replace(unit, rough_colours=())))[-1]
    assert last.verdict == "cannot tell" and "colour_difference" in last.warnings


@pytest.mark.parametrize("command", ["inspect", "live --source"])
def test_a_fixed_model_keeps_its_references_colours(cli, command):
    pink, green, blue = (np.multiply(0.5, tint) for tint in (PINK, GREEN, BLUE))
    picture("good.png", pink, blue)
    picture("changed.png", green, blue)
    picture("faded.png")
    Image.open("faded.png").convert("L").save("grey.png")
    assert cli("export --reference good.png --ppd 30 -o fixed.onnx").status == 0

    def verdict_of(name, flags=""):
        (record,) = cli(command, name, "--model fixed.onnx --limit 1 --json", flags).records
        return record["verdict"], "colour_difference" in record["warnings"]

    assert verdict_of("good.png") == ("pass", False)
    for name in ("changed.png", "faded.png", "grey.png"):
        assert verdict_of(name) == ("cannot tell", True), name
    if command == "inspect":
        assert verdict_of("changed.png", "--ignore 40,50,130,140") == ("pass", False)
