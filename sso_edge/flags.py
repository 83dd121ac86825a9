"""Command-line values and flags that several commands share."""

import argparse
from collections.abc import Callable, Collection
from dataclasses import fields
from typing import Any, TypeVar

from sso_edge import units
from sso_edge.errors import InputError
from sso_edge.observer import Observer

_T = TypeVar("_T")


def _argument(parse: Callable[[str], _T]) -> Callable[[str], _T]:
    """argparse shows the message of no error but its own."""

    def convert(text: str) -> _T:
        try:
            return parse(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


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


def add_transfer_flag(parser: argparse._ActionsContainer) -> None:
    """`--transfer`, for the commands that read pictures."""
    parser.add_argument(
        "--transfer",
        metavar="srgb|linear|GAMMA",
        help="how a picture's values encode luminance (default: as the file says, else srgb for "
        "integers and linear for floats)",
    )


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


def add_observer_flags(parser: argparse.ArgumentParser, *, without: Collection[str] = ()) -> None:
    """One flag for each parameter of `Observer`."""
    group = parser.add_argument_group("observer", "The defaults are the standard observer.")
    for parameter in fields(Observer):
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
            "--" + parameter.name.replace("_", "-"),
            default=argparse.SUPPRESS,
            help=rule["doc"] + ("" if default is None else f" (default: {default})"),
            **options,
        )


def observer_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The parameters of `Observer` that were given on the command line."""
    names = {parameter.name for parameter in fields(Observer)}
    return {name: value for name, value in vars(arguments).items() if name in names}
