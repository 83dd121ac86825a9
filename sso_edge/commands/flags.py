"""Command-line values and flags that several commands share."""

import argparse
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, TypeVar

from sso_edge.common import units
from sso_edge.common.errors import InputError
from sso_edge.vision.adaptation import STANDARD_LUMINANCE
from sso_edge.vision.observer import PARAMETER_NAMES, PARAMETERS, Observer, adapted_to

_T = TypeVar("_T")
_AS_IN_LIVE = {"crop": ["region"], "distance": ["viewing_distance"]}


def _argument(parse: Callable[[str], _T]) -> Callable[[str], _T]:
    """argparse shows the message of no error but its own."""

    def convert(text: str) -> _T:
        try:
            return parse(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


adapting_luminance = _argument(units.adapting_luminance)
count = _argument(units.count)
dimensions = _argument(units.dimensions)
frequency = _argument(units.frequency)
luminance = _argument(units.luminance)
dpi = _argument(units.dpi)
duration = _argument(units.duration)
length = _argument(units.length)
positive = _argument(units.positive)
ppd = _argument(units.ppd)
share = _argument(units.share)
size = _argument(units.size)


def names_of(setting: str) -> list[str]:
    """Its flag, and the one by which `live` knows the same thing."""
    names = [setting, *_AS_IN_LIVE.get(setting, ())]
    return [f"--{name.replace('_', '-')}" for name in names]


def add_transfer_flag(parser: argparse._ActionsContainer) -> None:
    """`--transfer`, for the commands that read pictures."""
    parser.add_argument(
        "--transfer",
        metavar="srgb|linear|GAMMA",
        help="how a picture's values encode luminance (default: as the file says, else srgb for "
        "integers and linear for floats)",
    )


def add_output_flags(parser: argparse.ArgumentParser, plot: str) -> None:
    """`--json` and `--plot`, which draws `plot`."""
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--plot", type=Path, metavar="FILE", help=f"{plot}, as .png, .svg or .pdf")


def add_provider_flag(parser: argparse.ArgumentParser) -> None:
    """`--provider`, for the commands that run a model many times."""
    parser.add_argument(
        "--provider", metavar="NAME", help="ONNX Runtime's execution provider (default: cpu)"
    )


def add_nill_flags(parser: argparse.ArgumentParser) -> None:
    """The options of Nill's measure."""
    add = parser.add_argument_group("Nill's measure").add_argument
    add("--transform", choices=("cosine", "fourier"), help="(default: cosine)")
    add("--block", type=count, metavar="N", help="pixels a side (default: 16)")
    add("--alpha", type=positive, metavar="N", help="per degree (default: Eq. 20, for 11.636)")
    add("--no-structure", action="store_true", help="weight every block alike")


def nill_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """As `sso_edge.quality.nill` takes them."""
    options = {"transform": arguments.transform or "cosine", "block": arguments.block or 16}
    options["structure"] = not arguments.no_structure
    return options | ({"alpha": arguments.alpha} if arguments.alpha else {})


def add_observer_flags(
    parser: argparse.ArgumentParser, *, follows: str | None, without: Collection[str] = ()
) -> None:
    """The choice of observer, and its parameters. `follows` is the luminance of `--adapted`."""
    group = parser.add_argument_group("observer", "The defaults are the standard observer.")
    doc = f"use the adapted observer, at {follows}" if follows else argparse.SUPPRESS
    group.add_argument("--adapted", action=argparse.BooleanOptionalAction, help=doc)
    doc = "use the adapted observer, at this mean luminance"
    group.add_argument("--luminance", type=adapting_luminance, metavar="CD/M2", help=doc)
    for parameter in PARAMETERS:
        if parameter.name in without:
            continue
        rule, default = parameter.metadata, parameter.default
        options: dict[str, Any]
        if "range" in rule:
            options = {"type": float, "metavar": "N"}
        elif "choices" in rule:
            options = {"choices": rule["choices"]}
        elif "minimums" in rule:
            names = tuple(name.upper() for name in rule["minimums"])
            options = {"type": int, "nargs": len(names), "metavar": names}
        else:
            options = {"action": argparse.BooleanOptionalAction}
        group.add_argument(
            *names_of(parameter.name),
            default=argparse.SUPPRESS,
            help=rule["doc"] + ("" if default is None else f" (default: {default})"),
            **options,
        )


def observer_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The parameters of `Observer` that were given on the command line."""
    return {name: value for name, value in vars(arguments).items() if name in PARAMETER_NAMES}


def chosen_observer(arguments: argparse.Namespace, **options: Any) -> Observer:
    """By the flags, over `options`. `--adapted` alone starts from the standard luminance."""
    observer = Observer(**options | observer_options(arguments))
    if arguments.luminance and arguments.adapted is False:
        raise InputError("--luminance is for the adapted observer, which is switched off")
    if arguments.luminance or arguments.adapted:
        return adapted_to(observer, arguments.luminance or STANDARD_LUMINANCE)
    return observer
