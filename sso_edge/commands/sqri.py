"""Rate a display's picture quality in JND, by Barten's square-root integral."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from sso_edge import quality
from sso_edge.commands import flags, results
from sso_edge.commands.sqri_settings import DescribedDisplay, SqriSettings
from sso_edge.common import units
from sso_edge.common.errors import InputError
from sso_edge.common.plots import figure

if TYPE_CHECKING:
    from sso_edge.quality.display import Display, Sqri

# The frequencies at which --json gives the integrand. A judgement.
_REPORTED_FREQUENCY_COUNT = 41
# A grating to which the eye's contrast sensitivity is lower is far beyond seeing. A judgement.
_MIN_GRATING_SENSITIVITY = 1e-3


class _RatedDisplay(NamedTuple):
    """A display, its SQRI, and the codes of the warnings about either."""

    display: "Display"
    sqri: "Sqri"
    warnings: tuple[str, ...]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `sso-edge sqri` to its parser."""
    parser.usage = "%(prog)s --luminance CD/M2 --setup NAME [options]"
    flags.add_settings(parser, SqriSettings)
    results.add_versus_flag(parser, "dpi=163")
    parser.add_argument(
        "--best-distance", action="store_true", help="find the best viewing distance"
    )
    parser.add_argument(
        "--grating",
        type=flags.checked(units.positive),
        nargs=2,
        metavar=("C/DEG", "MODULATION"),
        help="give this grating's threshold, its least visible change and its visible levels",
    )
    flags.add_output_flags(parser, "each frequency's contribution")


def run(arguments: argparse.Namespace) -> int:
    """Rate one display, or two to compare, and print and plot the result."""
    systems = [flags.settings_from(arguments, SqriSettings)]
    if arguments.versus:
        systems.append(results.second_system(systems[0], arguments.versus))
    if arguments.best_distance and not systems[0].distance:
        raise InputError("--best-distance needs a --distance to compare it with")
    described = [system.described_display() for system in systems]
    rated = [_rate(display) for display in described]

    first = rated[0]
    record = _record(first, arguments)
    lines = _lines(record, first.display, title="SQRI")
    if arguments.versus:
        second = rated[1]
        difference = second.sqri.jnd - first.sqri.jnd
        record["versus"] = _record(second, arguments)
        record["difference"] = difference
        lines += _lines(record["versus"], second.display, title="The second system")
        direction = "better" if difference >= 0 else "worse"
        lines.append(f"The second is {abs(difference):.1f} JND {direction}.")
    lines.append("Higher is better. Only differences count, and one of 1 JND is just noticeable.")

    if arguments.plot:
        _plot(arguments.plot, rated, with_distances=arguments.best_distance)
    results.report(record, lines, arguments.json)
    return 0


def _rate(described: DescribedDisplay) -> _RatedDisplay:
    """Work out a display's SQRI, and add its warnings to those from measuring the display."""
    sqri = quality.sqri(described.display)
    return _RatedDisplay(described.display, sqri, (*described.warnings, *sqri.warnings))


def _record(rated: _RatedDisplay, arguments: argparse.Namespace) -> dict[str, Any]:
    """A display's SQRI as `--json` prints it, with what `--best-distance` and `--grating` add."""
    import numpy as np

    from sso_edge.quality.display import flawless

    sqri = rated.sqri
    reported = np.linspace(0, len(sqri.frequencies) - 1, _REPORTED_FREQUENCY_COUNT).astype(int)
    record = {
        "sqri": sqri.jnd,
        "flawless_sqri": quality.sqri(flawless(rated.display)).jnd,
        "field": sqri.field,
        "warnings": list(rated.warnings),
        "frequencies": sqri.frequencies[reported].tolist(),
        "contribution": sqri.contribution[reported].tolist(),
    }
    if arguments.best_distance:
        record |= _best_distance_record(rated.display)
    if arguments.grating:
        frequency, modulation = arguments.grating
        record |= _grating_record(rated.display, frequency, modulation)
    return record


def _best_distance_record(display: "Display") -> dict[str, float | None]:
    """A display's best viewing distance in metres and its SQRI from there, or None for both."""
    distance = quality.best_distance(display)
    if distance is None:
        return {"best_distance": None, "best_sqri": None}
    sqri = quality.sqri(replace(display, distance=distance))
    return {"best_distance": distance, "best_sqri": sqri.jnd}


def _grating_record(display: "Display", frequency: float, modulation: float) -> dict[str, float]:
    """A grating's threshold on a display, its least visible change, and its visible levels.

    `frequency` is in cycles per degree, and `modulation` is from 0 to 1.
    """
    import numpy as np

    from sso_edge.quality.display import sensitivity

    contrast_sensitivity = float(sensitivity(display, np.array(frequency)))
    if modulation > 1 or contrast_sensitivity < _MIN_GRATING_SENSITIVITY:
        raise InputError("--grating takes a frequency that can be seen, and a modulation up to 1")
    threshold = 1 / contrast_sensitivity
    return {
        "threshold": threshold,
        "discrimination": quality.discrimination(modulation, threshold),
        "levels": quality.discriminable_levels(modulation, threshold),
    }


def _lines(record: dict[str, Any], display: "Display", *, title: str) -> list[str]:
    """Put a display's `--json` record into sentences, of which the first starts with `title`."""
    frequencies = record["frequencies"]
    lines = [
        f"{title}: {record['sqri']:.1f} JND, for a field of {record['field']:.3g}°, "
        f"from {frequencies[0]:.3g} to {frequencies[-1]:.3g} c/deg."
    ]
    if display.width and display.distance:
        size = f"{100 * display.width:.3g} cm wide"
        if display.pixel_pitch:
            size += f", {units.INCH / display.pixel_pitch:.0f} dpi"
        lines.append(f"The picture is {size}, seen from {display.distance:.3g} m.")
    lines.append(_shortfall_line(display, record["sqri"], record["flawless_sqri"]))
    if "best_distance" in record:
        lines.append(_best_distance_line(record["best_distance"], record["best_sqri"]))
    if "levels" in record:
        lines.append(
            f"The grating's threshold is {record['threshold']:.3g}, the least change seen is "
            f"{record['discrimination']:.3g}, and it holds {record['levels']:.1f} levels."
        )
    return lines


def _shortfall_line(display: "Display", jnd: float, flawless_jnd: float) -> str:
    """Say how far a display's SQRI falls short of a flawless one's, or that it has no flaws.

    `jnd` and `flawless_jnd` are those two scores. A shortfall of under 1 JND is called unseen.
    """
    shortfall = flawless_jnd - jnd
    has_blur = display.ppd or display.pixel_pitch or display.mtf or display.spot
    if not (has_blur or shortfall > 0):
        return "That is for a flawless picture. Describe its pixels with --size, --dpi or --mtf."
    flawless = f"Perfectly sharp and free of noise, it would score {flawless_jnd:.1f}."
    if shortfall >= 1:
        return f"{flawless} It falls {shortfall:.1f} JND short, which is visible."
    return f"{flawless} It looks as good."


def _best_distance_line(distance_metres: float | None, jnd: float | None) -> str:
    """Say from what distance a display is best and what it then scores, or that none is best."""
    if distance_metres is None:
        return "No distance from 0.3 to 100 widths is best: it keeps improving towards one end."
    return f"It is best from {distance_metres:.3g} m, with {jnd:.1f} JND."


def _plot(path: Path, rated: list[_RatedDisplay], *, with_distances: bool) -> None:
    """Write a plot of one or two displays' integrands, and if asked, of their SQRI by distance."""
    from sso_edge.quality.display import by_distance

    names = ("first", "second")
    line_styles = ("-", "--")
    with figure(path, panels=2 if with_distances else 1) as panels:
        frequency_axes = panels[0]
        for (display, sqri, _), name, style in zip(rated, names, line_styles, strict=False):
            label = f"{name}: {sqri.jnd:.1f} JND"
            frequency_axes.semilogx(sqri.frequencies, sqri.contribution, style, label=label)
            if with_distances:
                distances, jnds = by_distance(display)
                panels[1].semilogx(distances, jnds, style)
                panels[1].set(xlabel="distance, m", ylabel="SQRI, JND")
        frequency_axes.set(
            xlabel="cycles per degree", ylabel="JND per unit of ln frequency", ylim=(0, None)
        )
        frequency_axes.legend()
