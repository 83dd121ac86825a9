"""Settings that change: while the instrument runs, between runs, and over a bug report's."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from sso_device.folders import data_folder
from sso_device.settings import LiveSettings
from sso_device.station.assembly import with_implied_settings
from sso_device.station.changes import CHANGEABLE, apply_changes, parse_changes, settings_record
from sso_device.station.remembering import recall, remember
from sso_edge import InputError

STORED = Path(__file__).parents[2] / "stored"
CORNERS = ((10, 20), (300, 22.5), (298, 200), (12, 204))
SPELLINGS = [
    {"limit": "1,5"},
    {"limit": np.float32(2)},
    {"distance": "24in"},
    {"viewing_distance": "60 cm"},
    {"camera_distance": "20cm"},
    {"panel": "auto"},
    {"panel": "154x86mm"},
    {"panel": ("15cm", "8cm")},
    {"resolution": "2560x1440"},
    {"resolution": [2560, 1440]},
    {"panel": "auto", "corners": ["1,2", "300,2", [300, 200.5], (1, 200)]},
    {"region": ("1", np.int64(2), 20, 30)},
    {"reference": "uniform"},
    {"reference": Path("good.npz")},
    {"operator": " Ada  L. "},
    {"adapted": True},
    {"color": True},
    {"colour": False},
    {"luminance": "5 nits"},
    {"ignore": "1,2,3,4mm"},
    {"ignore": ("1,2,3,4%", Path("mask.png"))},
]


def changed(settings, ppd=None, **given):
    return apply_changes(settings, parse_changes(given), ppd)


def test_a_change_takes_every_spelling_that_opening_does():
    for given in SPELLINGS:
        assert changed(LiveSettings(), **given) == LiveSettings.load(given)
    assert {name for given in SPELLINGS for name in parse_changes(given)} == {*CHANGEABLE}


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"average": 2}, "that can be changed"),
        ({"color": True, "colour": True}, "twice"),
        ({"corners": CORNERS}, "need the panel's size"),
        ({"corners": CORNERS, "panel": "auto", "region": (1, 2, 40, 40)}, "no region"),
        ({"corners": CORNERS[:3], "panel": "auto"}, "list of 4"),
        ({"corners": CORNERS[::-1], "panel": "auto"}, "^corners must run clockwise"),
        ({"resolution": "wide"}, "such as 640x480"),
        ({"distance": 0.6}, "viewing distance: .* known unit"),
        ({"adapted": False, "luminance": 5}, "switched off"),
    ],
)
def test_a_bad_change_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        changed(LiveSettings(), **given)


@pytest.mark.parametrize(
    ("before", "given", "after"),
    [
        ({"luminance": 5}, {"adapted": True}, (True, 5, None)),
        ({"adapted": True}, {"color": True}, (True, None, True)),
        ({"colour": True, "luminance": 5}, {"adapted": False}, (False, None, None)),
        ({"adapted": False}, {"luminance": 5}, (None, 5, None)),
        ({"adapted": True, "luminance": 5}, {"luminance": None}, (True, None, None)),
    ],
)
def test_a_change_of_observer_clears_only_what_contradicts_it(before, given, after):
    new = changed(LiveSettings(**before), **given)
    assert (new.adapted, new.luminance, new.colour) == after


def test_remembered_settings_come_back_exactly_and_are_checked():
    launched = LiveSettings.load({"panel": "154x86mm", "distance": "24in", "ignore": "mask.png"})
    now = changed(launched, (61.3, 59.9), region=(1, 2, 300, 200), ignore="1,2,3,4%", color=True)
    remember(launched, now)
    assert recall(launched) == now and settings_record(now)["panel"] == launched.panel
    path = data_folder() / "settings.json"
    stored = json.loads(path.read_text())
    for damage in ({"limit": -1}, {"luminance": "a"}, {"focus": "a"}, {"model": "a"}):
        path.write_text(json.dumps(stored | {"now": stored["now"] | damage}))
        with pytest.raises(InputError, match="cannot be used"):
            recall(launched)


def test_corners_go_when_the_panel_does():
    marked = LiveSettings(panel="auto", corners=CORNERS)
    assert changed(marked, limit=2).corners == changed(marked, panel="3x2cm").corners == CORNERS
    assert changed(marked, panel=None).corners is None
    assert changed(marked, region=(1, 2, 40, 40)).corners is None


def test_corners_and_resolution_are_remembered_as_format_3_has_them():
    launched = LiveSettings(limit=1, panel=(0.597, 0.336), viewing_distance=0.6)
    now = changed(launched, corners=CORNERS, resolution="2560x1440")
    remember(launched, now)
    path = data_folder() / "settings.json"
    sample = (STORED / "settings_format_3.json").read_text()
    assert json.loads(path.read_text()) == json.loads(sample)
    assert recall(launched) == now
    assert (now.corners, now.resolution) == (CORNERS, (2560, 1440))


def test_a_setting_that_is_given_its_default_still_overrides_a_bug_reports(cli):
    with zipfile.ZipFile(STORED / "bug_report_format_1.zip") as stored:
        members = {name: stored.read(name) for name in stored.namelist()}
    report = json.loads(members["report.json"])
    report["settings"] |= {"average": 2, "limit": 3}
    with zipfile.ZipFile("report.zip", "w") as archive:
        for name, content in (members | {"report.json": json.dumps(report)}).items():
            archive.writestr(name, content)
    Path("a.toml").write_text("average = 32")
    source = {"source": "report.zip"}
    for settings, average in [
        (LiveSettings.load(source | {"average": None}), 2),
        (LiveSettings.load(source | {"average": 32}), 32),
        (LiveSettings.load(source, "a.toml"), 32),
        (LiveSettings.load({"average": 32}).overridden(source), 32),
        (LiveSettings(**source, average=8), 8),
    ]:
        assert (with_implied_settings(settings).average, with_implied_settings(settings).limit) == (
            average,
            3,
        )
    for flags, averaged in (("", 2), ("--average 32", len(report["frames"]))):
        assert cli("live --source report.zip --json", flags).records[-1]["averaged"] == averaged
