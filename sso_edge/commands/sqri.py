"""Rate a display's picture quality in JND, by Barten's square-root integral."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sso_edge.commands import flags
from sso_edge.commands import results as output
from sso_edge.common.errors import InputError
from sso_edge.common.files import read_bytes
from sso_edge.common.plots import figure
from sso_edge.common.units import INCH

if TYPE_CHECKING:
    from sso_edge.quality.display import Display, Sqri

_PIXELS, _SIZES = ("ppd", "pixel_pitch", "dpi"), ("field", "width")
_VOIDS = {name: group for group in (_PIXELS, _SIZES) for name in group} | {
    "mtf": ("unit", "column")
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _add_system_flags(parser)
    output.add_versus_flag(parser, "dpi=163")
    parser.add_argument("--best-distance", action="store_true", help="where the SQRI is greatest")
    parser.add_argument(
        "--grating",
        type=flags.positive,
        nargs=2,
        metavar=("C/DEG", "MODULATION"),
        help="also give its threshold, the least change that is seen, and its discriminable levels",
    )
    flags.add_output_flags(parser, "each frequency's contribution")


def _add_system_flags(parser: argparse.ArgumentParser) -> None:
    for flag, kind, metavar, doc in (
        ("--luminance", flags.luminance, "CD/M2", "the picture's mean"),
        ("--distance", flags.length, "LENGTH", "from the viewer"),
        ("--width", flags.length, "LENGTH", "of the picture"),
        ("--field", flags.positive, "DEGREES", "the same, as an angle"),
        ("--pixel-pitch", flags.length, "LENGTH", "or --dpi or --ppd; a print may have none"),
        ("--dpi", flags.dpi, "N", None),
        ("--ppd", flags.positive, "N", None),
        ("--mtf", Path, "FILE", "a table or an edge image (default: that of square pixels)"),
        ("--unit", str, "pixel|mm|degree", "of the table's cycles, if it does not say"),
        ("--column", str, "NAME", "of the table's MTF, if there are several"),
        ("--spot", flags.length, "LENGTH", "the σ of a further Gaussian blur"),
        ("--noise", flags.share, "RMS", "each pixel's, as in 2%%"),
        ("--noise-density", flags.positive, "S_DEG2", "the same, as a spectral density"),
        ("--min-frequency", flags.positive, "C/DEG", "(default: half a cycle across the picture)"),
        ("--max-frequency", flags.positive, "C/DEG", "(default: the pixels' Nyquist frequency)"),
        ("--csf", str, "physical|short", "Barten's 1999 model (default), or his 2003 formula"),
    ):
        parser.add_argument(*flags.names_of(flag[2:]), type=kind, metavar=metavar, help=doc)
    flags.add_transfer_flag(parser)


def run(arguments: argparse.Namespace) -> int:
    from sso_edge.quality.display import sqri

    systems = [arguments]
    if arguments.versus:
        systems.append(output.second_system(arguments, _add_system_flags, _VOIDS))
    displays, warnings = zip(*map(_display, systems), strict=True)
    results = [sqri(display) for display in displays]
    records = [_record(*each, arguments) for each in zip(displays, results, warnings, strict=True)]
    record, lines = records[0], _lines(records[0], "SQRI")
    if arguments.versus:
        change = results[1].jnd - results[0].jnd
        record |= {"versus": records[1], "difference": change}
        lines += _lines(records[1], "The second system")
        lines += [f"The second is {abs(change):.1f} JND {'better' if change >= 0 else 'worse'}."]
    if arguments.plot:
        _plot(arguments, displays, results)
    output.report(record, lines, arguments.json)
    return 0


def _display(given: argparse.Namespace) -> "tuple[Display, tuple[str, ...]]":
    from dataclasses import fields

    from sso_edge.images.reader import is_image
    from sso_edge.quality.display import Display
    from sso_edge.quality.edge_file import edge_in_file
    from sso_edge.quality.mtf_table import read_mtf

    options, warnings = {f.name: getattr(given, f.name) for f in fields(Display)}, tuple[str, ...]()
    if given.dpi and given.pixel_pitch:
        raise InputError("give --dpi or --pixel-pitch, not both")
    if given.dpi:
        options["pixel_pitch"] = INCH / given.dpi
    if given.best_distance and not given.distance:
        raise InputError("--best-distance needs a --distance to compare it with")
    if given.mtf and is_image(read_bytes(given.mtf)[:32]):
        edge, _, warnings = edge_in_file(given.mtf, given.transfer)
        options["mtf"] = edge.mtf
    elif given.mtf:
        options["mtf"] = read_mtf(given.mtf, unit=given.unit, column=given.column)
    lengths = [options[name] for name in ("width", "pixel_pitch", "spot")]
    if given.distance and not any(lengths) and getattr(options["mtf"], "unit", "") != "mm":
        raise InputError("--distance changes nothing given in degrees; give a width or pixel pitch")
    options["csf"] = given.csf or "physical"
    return Display(**options), warnings


def _record(
    display: "Display", result: "Sqri", warnings: tuple[str, ...], arguments: argparse.Namespace
) -> dict[str, Any]:
    from dataclasses import replace

    import numpy as np

    from sso_edge.quality import barten
    from sso_edge.quality.display import best_distance, sensitivity, sqri

    shown = np.linspace(0, len(result.frequencies) - 1, 41).astype(int)
    record = {
        "sqri": result.jnd,
        "field": result.field,
        "warnings": [*warnings, *result.warnings],
        "frequencies": result.frequencies[shown].tolist(),
        "contribution": result.contribution[shown].tolist(),
    }
    if arguments.best_distance:
        best = record["best_distance"] = best_distance(display)
        record["best_sqri"] = best and sqri(replace(display, distance=best)).jnd
    if arguments.grating:
        frequency, modulation = arguments.grating
        seen = float(sensitivity(display, np.array(frequency)))
        if modulation > 1 or seen < 1e-3:
            raise InputError(
                "--grating takes a frequency that can be seen, and a modulation up to 1"
            )
        record["threshold"] = 1 / seen
        record["discrimination"] = barten.discrimination(modulation, 1 / seen)
        record["levels"] = barten.discriminable_levels(modulation, 1 / seen)
    return record


def _lines(record: dict[str, Any], title: str) -> list[str]:
    low, *_, high = record["frequencies"]
    span = f"a field of {record['field']:.3g}°, from {low:.3g} to {high:.3g} c/deg"
    lines = [f"{title}: {record['sqri']:.1f} JND, for {span}."]
    if record.get("best_distance"):
        lines += [
            "It is best from {best_distance:.3g} m, with {best_sqri:.1f} JND.".format(**record)
        ]
    elif "best_distance" in record:
        lines += ["No distance from 0.3 to 100 widths is best: it keeps improving towards one end."]
    if "levels" in record:
        text = "The grating's threshold is {threshold:.3g}, the least change seen is "
        lines += [
            (text + "{discrimination:.3g}, and it holds {levels:.1f} levels.").format(**record)
        ]
    return lines


def _plot(
    arguments: argparse.Namespace, displays: "tuple[Display, ...]", results: "list[Sqri]"
) -> None:
    from sso_edge.quality.display import by_distance

    with figure(arguments.plot, 1 + arguments.best_distance) as axes:
        for display, result, name, style in zip(
            displays, results, ("first", "second"), ("-", "--"), strict=False
        ):
            label = f"{name}: {result.jnd:.1f} JND"
            axes[0].semilogx(result.frequencies, result.contribution, style, label=label)
            if arguments.best_distance:
                axes[1].semilogx(*by_distance(display), style)
                axes[1].set(xlabel="distance, m", ylabel="SQRI, JND")
        axes[0].set(
            xlabel="cycles per degree", ylabel="JND per unit of ln frequency", ylim=(0, None)
        )
        axes[0].legend()
