"""The same thing has the same flag in every command."""

import numpy as np
import pytest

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
