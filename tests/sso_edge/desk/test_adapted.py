import csv
from pathlib import Path

import numpy as np
import pytest

from sso_edge import InputError, Observer, compare, inspect, visibility
from tests.scenes import spot

SHAPE, PPD = (120, 160), 30
GOOD, BAD = np.full(SHAPE, 0.25), 0.25 * spot(SHAPE, 70, 60, 6, -0.1)


@pytest.fixture(autouse=True)
def files(cli):
    np.save("good.npy", GOOD)
    np.save("bad.npy", BAD)


def named(record):
    return record["observer"], record["observer_luminance"]


@pytest.mark.parametrize(
    ("flags", "luminance"),
    [
        ("--luminance 0.5", 0.5),
        ("--adapted --luminance 200nits", 200),
        ("--adapted --peak-luminance 400", 100),
        ("--peak-luminance 400 --luminance 60", 60),
    ],
)
def test_the_luminance_is_stated_or_comes_from_the_display(cli, flags, luminance):
    (record,) = cli("compare bad.npy good.npy --ppd 30 --json", flags).records
    expected = visibility(BAD, GOOD, PPD, observer=Observer.adapted(luminance))
    assert record["jnd"] == pytest.approx(expected.jnd)
    assert (named(record), record["warnings"]) == (("adapted", luminance), [])
    assert f"adapted observer at {luminance} cd/m²" in record["conditions"]


def test_the_standard_observer_stays_the_default_and_says_so(cli):
    (record,) = cli("compare bad.npy good.npy --ppd 30 --peak-luminance 400 --json").records
    assert record["jnd"] == pytest.approx(visibility(BAD, GOOD, PPD).jnd)
    assert named(record) == ("standard", None)


def test_each_image_of_a_batch_has_its_own_luminance(cli):
    np.save("dim.npy", GOOD / 100)
    out = cli("inspect good.npy dim.npy --ppd 30 --peak-luminance 400 --adapted --csv -").out
    rows = list(csv.DictReader(out.splitlines()))
    assert list(map(named, rows)) == [("adapted", "100.0"), ("adapted", "1.0")]


def test_light_that_the_display_reflects_counts():
    display = {"peak_luminance": 40, "ambient": 1000 * np.pi, "reflectance": 0.01}
    assert compare(BAD, GOOD, ppd=PPD, adapted=True, **display).observer.luminance == 20


def test_a_lit_patch_on_black_is_warned_of_until_it_is_cropped():
    good = np.pad(GOOD, 160, constant_values=0.001)
    bad = np.pad(BAD, 160, constant_values=0.001)
    options = {"ppd": PPD, "adapted": True, "peak_luminance": 400}
    assert compare(bad, good, **options).warnings == ("other_luminance",)
    assert compare(bad, good, ppd=PPD, luminance=10).warnings == ("other_luminance",)
    cropped = compare(bad, good, observer=Observer(crop=(160, 160, 160, 120)), **options)
    assert (cropped.warnings, cropped.observer.luminance) == ((), 100)


def test_a_pass_must_also_hold_in_the_light_at_the_peak(cli):
    good = np.pad(GOOD[40:80, 50:90], 200, constant_values=1e-5)
    bad = good * spot(good.shape, 220, 220, 0.7, -0.3)
    options = {"ppd": PPD, "adapted": True, "peak_luminance": 40}
    low = compare(bad, good, **options).jnd
    lit = visibility(bad, good, PPD, observer=Observer.adapted(4)).jnd
    assert lit > 2 * low
    with pytest.raises(InputError, match=r"cannot tell.*--region"):
        compare(bad, good, limit=1.5 * low, **options)
    assert compare(bad, good, limit=2 * lit, **options).passed is True
    assert compare(bad, good, limit=low / 2, **options).passed is False
    np.save("good.npy", good)
    np.save("bad.npy", bad)
    assert cli("export --reference good.npy --ppd 30 --luminance 0.1 -o m.onnx").status == 0
    assert cli("inspect bad.npy --model m.onnx --limit 99").refused("cannot tell")


@pytest.mark.parametrize(("flags", "is_said"), [("--luminance 2", True), ("", False)])
def test_the_report_says_that_the_colour_spreads(cli, flags, is_said):
    assert cli("inspect bad.npy --ppd 30 --report r.html", flags).status == 0
    assert ("heat map spreads" in Path("r.html").read_text()) == is_said


@pytest.mark.parametrize("luminance", [0.02, 200])
@pytest.mark.parametrize("sigma", [3, 15, 45])
def test_a_blemish_just_over_the_least_is_listed_with_the_whole_reading(luminance, sigma):
    def measure(contrast):
        image = spot((300, 360), 180, 150, sigma, -contrast)
        return compare(image, np.ones(image.shape), ppd=PPD, luminance=luminance)

    result = measure(0.01 * 0.55 / measure(0.01).jnd)
    assert [(d.x, d.y, d.polarity) for d in result.defects] == [(180, 150, "darker")]
    assert result.defects[0].jnd == pytest.approx(0.55, rel=0.02)


def test_an_exported_model_brings_its_luminance(cli):
    assert cli("export --size 160x120 --ppd 30 --mode single --luminance 5 -o m.onnx").status == 0
    (record,) = cli("inspect bad.npy --model m.onnx --json").records
    expected = inspect(BAD, ppd=PPD, luminance=5)
    assert (named(record), record["jnd"]) == (("adapted", 5), pytest.approx(expected.jnd, 1e-4))
    assert record["defects"][0]["jnd"] == pytest.approx(expected.defects[0].jnd, 1e-3)
    assert cli("inspect bad.npy --model m.onnx --luminance 9").refused("its own observer")
    (record,) = cli("inspect bad.npy --model m.onnx --peak-luminance 400 --json").records
    assert record["warnings"] == ["other_luminance"]


@pytest.mark.parametrize(
    ("stored", "flags", "expected"),
    [
        ("adapted = true", "", ("adapted", 100)),
        ("luminance = 50", "", ("adapted", 50)),
        ("luminance = 50", "--adapted", ("adapted", 100)),
        ("luminance = 50", "--no-adapted", ("standard", None)),
        ("adapted = false", "--luminance 70", ("adapted", 70)),
    ],
)
def test_a_flag_replaces_the_files_choice(cli, stored, flags, expected):
    Path("c.toml").write_text(f"ppd = 30\npeak_luminance = 400\n{stored}")
    assert named(cli("inspect good.npy --config c.toml --json", flags).records[0]) == expected


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--adapted", "--peak-luminance"),
        ("--luminance 0", "is not from 1e-06"),
        ("--luminance 5 --no-adapted", "switched off"),
    ],
)
def test_the_light_is_never_guessed(cli, flags, cause):
    assert cli("inspect bad.npy --ppd 30", flags).refused(cause)


@pytest.mark.parametrize("stored", ["luminance = 50", "adapted = true", "adapted = false"])
def test_an_adapted_observer_given_in_python_replaces_the_files_choice(stored):
    Path("c.toml").write_text(f"ppd = 30\npeak_luminance = 400\n{stored}")
    assert inspect(BAD, config="c.toml", observer=Observer.adapted(7)).observer.luminance == 7


def test_an_adapted_observer_is_not_silently_kept_when_switched_off():
    with pytest.raises(InputError, match="adapted is false"):
        inspect(BAD, ppd=PPD, adapted=False, observer=Observer.adapted(7))


@pytest.mark.parametrize("command", ["inspect bad.npy", "live --source bad.npy"])
def test_no_adapted_goes_with_a_standard_model_only(cli, command):
    export = "export --size 160x120 --ppd 30 --mode single"
    assert cli(export, "-o standard.onnx").status == 0
    assert cli(export, "--luminance 5 -o adapted.onnx").status == 0
    assert cli(command, "--no-adapted --model standard.onnx").status == 0
    assert cli(command, "--adapted --model standard.onnx").refused("its own observer")
    assert cli(command, "--no-adapted --model adapted.onnx").refused("its own observer")


def test_export_asks_for_the_luminance(cli):
    assert cli("export --size 16x16 --ppd 30 --adapted -o m.onnx").refused("--luminance")


def test_the_reference_is_chosen_by_the_key_that_live_takes():
    Path("c.toml").write_text('ppd = 30\nreference = "uniform"')
    assert inspect(BAD, config="c.toml").observer.auto_reference == "uniform"
    Path("c.toml").write_text('reference = "uniform"\n[observer]\nauto_reference = "smoothed"')
    with pytest.raises(InputError, match="twice"):
        inspect(BAD, ppd=PPD, config="c.toml")
