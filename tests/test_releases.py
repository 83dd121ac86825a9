"""The two promises: a released program keeps working, and a released file still opens."""

import json
import shutil
import xmlrpc.client
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import sso_device
import sso_edge
from tests import surface
from tests.needs import slow_but_for

STORED = Path(__file__).parent / "stored"
# Results of the first release that have been corrected. It still says which keys must be there.
FIRST_RELEASE = "surface_a23d131"
CORRECTED = {
    # The lit area is 4% narrower than the stated size, which gave `no_panel`.
    "live --source panel.png --panel 100x60mm --viewing-distance 1m --limit 9 --json": {
        "verdict": "fail",
        "warnings": ["short_side", "blurred"],
    },
    # The noise of a finished photograph was judged by its finest grain, which its format alters.
    "live --source panel.png --panel auto --ppd 30 --luminance 5 --json": {"noise_floor": 0.021327},
}
# These figures of uniformity were read from what fills an ignored corner, which is now made anew.
REFILLED_COMMAND = "inspect test.png --setup monitor --uniformity --ignore 0,0,10,10% --json"
REFILLED = {"min_over_max": 0.896732, "tg18_percent": 10.889054, "delta_e": 1.272145}
REFILLED_CORNER = 0.9443
# A panel is now measured at full detail. That moves these small ones' readings by up to this share.
# Their noise floors and bounds change too, and so which doubt is named.
FULL_DETAIL_SHARE = 0.005
# A defect is placed on a finer grid, and may move by half a pixel of the photograph.
FULL_DETAIL_MOVES = {
    "jnd": {"rel": FULL_DETAIL_SHARE},
    "semu": {"rel": FULL_DETAIL_SHARE},
    "x_mm": {"abs": 0.25},
}
# The colour observer's constants were fitted again. Its released model keeps its readings.
REFITTED_COMMAND = "compare test.png good.png --setup monitor --colour --limit 1 --json"
REFITTED_JND = 7.526596
REFITTED_DEFECT_JND = 7.520954
NO_LONGER_REFUSED = {"focus {}"}  # A camera distance is only a hint.


def losses(then, now, where=""):
    """What is missing or changed. Anything may have been added."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key in then:
            place = f"{where} > {key}"
            yield from losses(then[key], now[key], place) if key in now else [f"{place} is gone"]
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for at, pair in enumerate(zip(then, now, strict=True)):
            yield from losses(*pair, f"{where} > {at}")
    elif now != (pytest.approx(then, rel=1e-4, abs=1e-5) if isinstance(then, float) else then):
        yield f"{where} was {then!r}, and is {now!r}"


def check_and_drop_corrections(then, now):
    for command in CORRECTED.keys() & then.keys():
        (old,) = then[command].pop("records")
        (new,) = now[command]["records"]
        assert old.keys() <= new.keys()
        assert list(losses(CORRECTED[command], new)) == []
    for route in NO_LONGER_REFUSED & then.keys():
        assert (then.pop(route)["status"], now[route]["status"]) == (400, 200)


def correct_refilled(then):
    if REFILLED_COMMAND in then:
        uniformity = then[REFILLED_COMMAND]["records"][0]["uniformity"]
        uniformity.update(REFILLED)
        for key in ("points", "grid"):
            uniformity[key][0][0] = REFILLED_CORNER


def correct_refitted(then):
    if REFITTED_COMMAND in then:
        (record,) = then[REFITTED_COMMAND]["records"]
        record.update(jnd=REFITTED_JND, shrink_factor=REFITTED_JND)
        record["defects"][0]["jnd"] = REFITTED_DEFECT_JND


def correct_for_full_detail(then, now):
    for command in (each for each in then if "--panel" in each and then[each].get("records")):
        old, new = then[command]["records"][0], now[command]["records"][0]
        if "steps" in old:
            old, new = old["steps"][0], new["steps"][0]
        assert new["jnd"] == pytest.approx(old["jnd"], rel=FULL_DETAIL_SHARE)
        if "jnd_lower" in old:
            assert 0.9 * new["jnd"] < new["jnd_lower"] <= new["jnd"] <= new["jnd_upper"]
        for key in old.keys() & {"jnd", "jnd_lower", "jnd_upper", "noise_floor", "shrink_factor"}:
            old[key] = new[key]
        for old_defect, new_defect in zip(old.get("defects", ()), new["defects"], strict=False):
            for key in old_defect.keys() & FULL_DETAIL_MOVES.keys():
                assert new_defect[key] == pytest.approx(old_defect[key], **FULL_DETAIL_MOVES[key])
                old_defect[key] = new_defect[key]
        old["warnings"] = CORRECTED.get(command, {}).get("warnings", old["warnings"])


def correct_survey_format(then):
    """A survey's record is now of format 2, which has every key of format 1."""
    for command in (each for each in then if each.startswith("survey ")):
        for record in then[command].get("records", ()):
            record["format_version"] = 2


def test_a_loss_is_noticed_and_an_addition_is_not():
    then = {"a": [{"jnd": 1.0, "x": None}], "b": 2}
    assert list(losses(then, {"a": [{"jnd": 1.00001, "x": None, "y": 3}], "b": 2, "c": 1})) == []
    assert len(list(losses(then, {"a": [{"jnd": 1.001}], "b": "2"}))) == 3


@pytest.mark.parametrize("part", slow_but_for(surface.PARTS, "flags", "python", "outputs"))
def test_all_that_was_released_still_works(cli, part):
    surface.write_inputs()
    now, releases = surface.PARTS[part](), list(STORED.glob("surface_*.json"))
    assert releases
    for release in releases:
        then = json.loads(release.read_bytes())[part]
        if release.stem == FIRST_RELEASE:
            check_and_drop_corrections(then, now)
        correct_refilled(then)
        correct_refitted(then)
        if part == "outputs":
            correct_for_full_detail(then, now)
            correct_survey_format(then)
        assert list(losses(then, now, release.stem)) == []


def test_a_nill_model_of_format_1_still_passes_parity(cli):
    assert "PASS: all 20" in cli("parity", STORED / "nill_format_1.onnx").out


@pytest.mark.parametrize(("version", "cases"), [(1, 20), (2, 9)])
def test_a_bundle_of_each_format_still_judges_a_port(cli, version, cases):
    shutil.unpack_archive(STORED / f"bundle_format_{version}.zip", "b")
    for expected in Path("b/cases").glob("*.expected"):
        shutil.copy(expected, expected.with_suffix(".out"))
    assert f"PASS: all {cases}" in cli("parity b/model.onnx --outputs b").out


def test_a_record_of_format_1_reads_as_a_new_one_does_and_may_be_replaced(cli):
    def opened(path):
        with Image.open(path) as record:
            return np.asarray(record), surface.steady(json.loads(record.info["sso_edge.record"]))

    surface.write_inputs()
    old_cells, old = opened(shutil.copy(STORED / "record_format_1.png", "record.png"))
    sso_edge.inspect("test.png", ppd=30).save_record("record.png")
    cells, about = opened("record.png")
    assert np.array_equal(cells, old_cells) and cells.any()
    assert list(losses(old, about)) == []


def test_the_pis_configuration_of_format_1_still_opens(cli):
    link = cli("link --config", STORED / "configuration_format_1.toml").out
    assert ":8750/?token=" in link


def test_records_hold_only_plain_values_and_a_live_verdict_is_a_field(cli):
    surface.write_inputs()
    result = sso_edge.inspect("test.png", ppd=30, limit=1)
    with sso_device.open_instrument(source="test.png", ppd=30, limit=1) as instrument:
        live = instrument.read()
    assert result.defects and vars(live)["verdict"] == result.verdict == "fail"
    for record in (result.to_dict(), live.to_dict()):
        # Like YAML's safe writer, XML-RPC refuses a subclass of str.
        assert "<string>fail</string>" in xmlrpc.client.dumps((record,), allow_none=True)
