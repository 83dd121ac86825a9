"""The same thing has the same flag in every command."""

import math

import numpy as np
import pytest

from sso_edge import load_model
from sso_edge.commands.main import make_parser
from tests.scenes import spot


@pytest.mark.parametrize(
    ("command", "own", "as_in_live"),
    [
        ("inspect a.npy --ppd 30", "--crop 8 4 40 30", "--region 8 4 40 30"),
        ("inspect a.npy --ppd 30", "--auto-reference uniform", "--reference uniform"),
        ("inspect a.npy --dpi 90", "--distance 1m", "--viewing-distance 1m"),
        ("nill a.npy b.npy --dpi 90", "--distance 1m", "--viewing-distance 1m"),
        ("sqri --luminance 99 --width 1m --dpi 90", "--distance 1m", "--viewing-distance 1m"),
    ],
)
def test_the_flags_of_live_work_elsewhere(cli, command, own, as_in_live):
    np.save("a.npy", spot((48, 64), 30, 20, 9, 0.1))
    np.save("b.npy", np.ones((48, 64)))
    assert cli(command, as_in_live) == cli(command, own) != cli(command)


def test_every_command_has_its_help():
    commands = make_parser()._subparsers._group_actions[0].choices
    for name, parser in commands.items():
        assert parser.format_help().startswith(f"usage: sso-edge {name} ")


@pytest.mark.parametrize(
    ("viewing", "pitch"),
    [
        ("--setup monitor", 0.0254 / 92),
        ("--setup phone --distance 60cm", 0.0254 / 460),
        ("--diagonal 8cm --viewing-distance 60cm", 0.001),
        ("--width 32mm --distance 60cm", 0.0005),
        ("--dpi 254 --distance 60cm", 0.0001),
        ("--pixel-pitch 0.2mm --distance 60cm", 0.0002),
    ],
)
def test_viewing_is_described_alike_in_every_command(cli, viewing, pitch):
    np.save("a.npy", spot((48, 64), 30, 20, 9, 0.1))
    ppd = pytest.approx(0.6 * math.tan(math.radians(0.001)) * 1000 / pitch, rel=1e-5)
    for command in (
        "inspect a.npy",
        "compare a.npy a.npy",
        "nill a.npy a.npy",
        "live --source a.npy",
    ):
        assert cli(command, viewing, "--json").records[0]["ppd"] == ppd, command
    cli("export --size 64x48 -o m.onnx", viewing)
    assert load_model("m.onnx").spec.ppd == (ppd, ppd)
    stated = f"--width {64 * pitch}m --pixel-pitch {pitch}m --distance 60cm"
    scores = [
        cli("sqri --luminance 99 --json", flags).records[0]["sqri"]
        for flags in (stated, f"--size 64x48 {viewing}")
    ]
    assert scores[1] == pytest.approx(scores[0])


def test_a_set_up_gives_a_camera_its_viewer_and_no_pixel_size(cli):
    demo = "live --source demo --calibration none --frames 1 --json"
    ppds = [cli(demo, flags).records[0]["ppd"] for flags in ("--setup tv", "--distance 2m")]
    assert ppds[0] == pytest.approx(ppds[1], rel=0.01)
    assert cli(demo, "--region 0 0 99 99 --dpi 92").refused("--panel")
    assert cli(demo, "--panel auto --diagonal 7in").refused("--panel")


def test_sqri_says_how_good_its_score_is(cli):
    monitor = "sqri --luminance 100 --setup monitor"
    (record,) = cli(monitor, "--json").records
    (ideal,) = cli(f"sqri --luminance 100 --field {record['field']} --json").records
    assert record["flawless_sqri"] == pytest.approx(ideal["sqri"])
    assert f"falls {ideal['sqri'] - record['sqri']:.1f} JND short" in cli(monitor).out
    assert "looks as good" in cli(monitor, "--dpi 2000").out
    assert "Describe its pixels" in cli("sqri --luminance 100 --diagonal 24in --distance 1m").out
    assert cli(monitor, "--size 9x9 --width 1m --dpi 90").refused("--size goes with one")


def test_with_no_command_it_lists_them(cli):
    result = cli()
    assert result.status == 0
    assert all(name in result.out for name in make_parser()._subparsers._group_actions[0].choices)


@pytest.mark.parametrize("command", ["compare", "inspect", "live", "export", "validate"])
def test_the_models_constants_are_only_in_the_long_help(cli, capsys, command):
    shown = []
    for flag in ("--help", "--help-all"):
        with pytest.raises(SystemExit, match="0"):
            cli(command, flag)
        shown.append(capsys.readouterr().out)
    assert ["--csf-gain" in text for text in shown] == [False, True]
    assert all("--luminance" in text and "--help-all" in text for text in shown)


def test_a_usage_error_points_to_its_own_commands_help(cli):
    assert cli("compare a b --limt 1").refused(
        "did you mean --limit? (see `sso-edge compare --help`)"
    )
    assert cli("compare a b --limit x").refused("`sso-edge compare --help`")
    assert cli("parity").refused("`sso-edge parity --help`")
    assert cli("measure").refused("`sso-edge --help`")
