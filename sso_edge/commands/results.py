"""`--versus`, and the result in words or JSON."""

import argparse
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn

from sso_edge.common.errors import InputError, printable

WARNINGS = {
    "clipped": "the edge touches black or full scale; if it was cut off there, it looks too sharp",
    "uneven": "the ground slopes, from uneven light or flare, and that biases the MTF",
    "noisy": "the edge's SNR is under 30, so noise raises the MTF at high frequencies",
    "uncalibrated": "with no flat field, lens shading can raise the MTF by about 0.02",
    "simulated": "these frames come from no real camera",
    "mtf_ends_early": "the MTF ends while the eye could still see more, so the figure is too low",
    "q_above_1": "version 4 was fitted at Q = 1, and version 3 predicts better above it",
    "aliased": "with Q under 2 the image aliases, which the prediction leaves out",
    "sharpened": "version 5 is for unsharpened imagery",
    "off_the_scale": "NIIRS runs from 0 to 9",
    "flat_reference": "the reference has no structure, so every block counts alike",
}
_BEYOND = "this term is outside the imagery that version 4 was fitted to"


def add_versus_flag(parser: argparse.ArgumentParser, example: str) -> None:
    """For a second system."""
    doc = f"a second system that differs in these flags, as in {example}"
    parser.add_argument("--versus", nargs="+", metavar="FLAG=VALUE", help=doc)


def second_system(
    arguments: argparse.Namespace,
    add_flags: Callable[[argparse.ArgumentParser], None],
    voids: Mapping[str, Sequence[str]],
) -> argparse.Namespace:
    """The flags under `--versus`. A key of `voids` drops the first system's values of its names."""

    class Parser(argparse.ArgumentParser):
        def error(self, message: str) -> NoReturn:
            raise InputError(f"--versus: {message}")

    parser = Parser(add_help=False, allow_abbrev=False)
    add_flags(parser)
    pairs = [word.partition("=") for word in arguments.versus]
    words = [f"--{name.replace('_', '-')}={value}" for name, _, value in pairs]
    given = {k: v for k, v in vars(parser.parse_args(words)).items() if v is not None}
    void = [name for key in given for name in voids.get(key, ())]
    return argparse.Namespace(**vars(arguments) | dict.fromkeys(void) | given)


def report(record: Mapping[str, Any], lines: Sequence[str], as_json: bool) -> None:
    """The lines are followed by the record's warnings, in words."""
    from sso_edge.desk.words import WARNINGS as OF_FILES

    if as_json:
        print(json.dumps(record, allow_nan=False))
        return
    words, codes = (
        OF_FILES | WARNINGS,
        [*record["warnings"], *record.get("versus", {}).get("warnings", ())],
    )
    notes = [f"Warning: {words.get(code, _BEYOND)} ({code})." for code in dict.fromkeys(codes)]
    print(*map(printable, [*lines, *notes]), sep="\n  ")
