"""Rate a display's picture quality in JND, by Barten's square-root integral."""

import argparse
import math
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sso_edge import quality
from sso_edge.commands import flags, results
from sso_edge.common import units
from sso_edge.common.errors import InputError
from sso_edge.common.files import read_bytes
from sso_edge.common.plots import figure
from sso_edge.common.settings import Values, setting
from sso_edge.images.settings import FileSettings
from sso_edge.vision.viewing import GEOMETRY, GROUP, SETUPS, Viewing

if TYPE_CHECKING:
    from sso_edge.quality.display import Display, Sqri

_PIXELS, _SIZES = ("ppd", "pixel_pitch", "dpi"), ("field", "width", "diagonal")
_USUAL_SHAPE = 16, 9
_rare = partial(setting, is_rare=True)


@dataclass(frozen=True, kw_only=True)
class _System(FileSettings, Viewing):
    size: tuple[int, int] | None = setting(
        units.size, "WxH", "of the picture, in pixels", group=GROUP
    )
    field: float | None = setting(units.positive, "DEGREES", "width as an angle", group=GROUP)
    luminance: float | None = setting(units.luminance, "CD/M2", "the picture's mean; required")
    mtf: Path | None = setting(Path, "FILE", "the display's MTF, as a table or an edge's image")
    unit: str | None = setting(str, "pixel|mm|degree", "of the table's cycles, if it does not say")
    column: str | None = setting(str, "NAME", "of the table's MTF, if there are several")
    spot: float | None = setting(units.length, "LENGTH", "the σ of a further Gaussian blur")
    noise: float | None = setting(units.share, "RMS", "fixed-pattern noise, as in 2%")
    noise_density: float | None = _rare(units.positive, "S_DEG2", "noise as a spectral density")
    min_frequency: float | None = _rare(units.positive, "C/DEG", "(default: 0.5 a picture's width)")
    max_frequency: float | None = _rare(units.positive, "C/DEG", "(default: the pixels' Nyquist)")
    csf: str = _rare(str, "physical|short", "Barten's eye of 1999, or of 2003", "physical")

    @classmethod
    def voided_by(cls, later: Values) -> set[str]:
        """Unlike an image, a display has both a size and a pitch."""
        void = {name for group in (_PIXELS, _SIZES) if later.keys() & group for name in group}
        void |= {"unit", "column"} if "mtf" in later else set()
        return void | ({*GEOMETRY, "size", "field"} if "setup" in later else set())

    def lengths(self) -> tuple[float | None, float | None]:
        """The picture's width and its pixels' pitch. A set-up fills in what is not given."""
        if self.dpi and self.pixel_pitch:
            raise InputError("give --dpi or --pixel-pitch, not both")
        if self.width and self.diagonal:
            raise InputError("give --width or --diagonal, not both")
        setup = SETUPS.get(self.setup or "")
        across, down = self.size or (setup.size if setup else _USUAL_SHAPE)
        width = self.diagonal * across / math.hypot(across, down) if self.diagonal else self.width
        pitch = units.INCH / self.dpi if self.dpi else self.pixel_pitch
        if self.size and (self.field or self.ppd or (width and pitch)):
            raise InputError("--size goes with one of --setup, --width, --diagonal, or a pitch")
        if self.size and width:
            return width, width / across
        usual = setup and units.INCH / setup.dpi
        if not (width or self.field) and (step := (pitch or usual) if self.size else usual):
            width = across * step
        return width, pitch or (None if self.ppd else usual)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s --luminance CD/M2 --setup NAME [options]"
    flags.add_settings(parser, _System)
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
    systems = [flags.settings_from(arguments, _System)]
    if arguments.versus:
        systems.append(results.second_system(systems[0], arguments.versus))
    if arguments.best_distance and not systems[0].distance:
        raise InputError("--best-distance needs a --distance to compare it with")
    displays, warnings = zip(*map(_display, systems), strict=True)
    scores = [quality.sqri(display) for display in displays]
    records = [_record(*each, arguments) for each in zip(displays, scores, warnings, strict=True)]
    record, lines = records[0], _lines(records[0], displays[0], "SQRI")
    if arguments.versus:
        change = scores[1].jnd - scores[0].jnd
        record |= {"versus": records[1], "difference": change}
        lines += _lines(records[1], displays[1], "The second system")
        lines += [f"The second is {abs(change):.1f} JND {'better' if change >= 0 else 'worse'}."]
    lines += ["Higher is better. Only differences count, and one of 1 JND is just noticeable."]
    if arguments.plot:
        _plot(arguments, displays, scores)
    results.report(record, lines, arguments.json)
    return 0


def _display(given: _System) -> "tuple[Display, tuple[str, ...]]":
    from sso_edge.images.reader import is_image
    from sso_edge.quality.edge_file import edge_in_file

    options = {each.name: getattr(given, each.name) for each in fields(quality.Display)}
    warnings: tuple[str, ...] = ()
    options["width"], options["pixel_pitch"] = given.lengths()
    if given.ppd and given.ppd[0] != given.ppd[1]:
        raise InputError("the SQRI is for square pixels, so --ppd takes one number")
    options["ppd"] = given.ppd and given.ppd[0]
    if given.mtf and is_image(read_bytes(given.mtf)[:32]):
        edge, _, warnings = edge_in_file(given.mtf, given.transfer)
        options["mtf"] = edge.mtf
    elif given.mtf:
        options["mtf"] = quality.read_mtf(given.mtf, unit=given.unit, column=given.column)
    lengths = [options[name] for name in ("width", "pixel_pitch", "spot")]
    if given.distance and not any(lengths) and getattr(options["mtf"], "unit", "") != "mm":
        raise InputError(
            "--distance changes nothing when sizes are in degrees; give --width or --dpi"
        )
    return quality.Display(**options), warnings


def _record(
    display: "Display", result: "Sqri", warnings: tuple[str, ...], arguments: argparse.Namespace
) -> dict[str, Any]:
    import numpy as np

    from sso_edge.quality.display import best_distance, flawless, sensitivity, sqri

    shown = np.linspace(0, len(result.frequencies) - 1, 41).astype(int)
    record = {
        "sqri": result.jnd,
        "flawless_sqri": sqri(flawless(display)).jnd,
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
        record["discrimination"] = quality.discrimination(modulation, 1 / seen)
        record["levels"] = quality.discriminable_levels(modulation, 1 / seen)
    return record


def _lines(record: dict[str, Any], display: "Display", title: str) -> list[str]:
    low, *_, high = record["frequencies"]
    span = f"a field of {record['field']:.3g}°, from {low:.3g} to {high:.3g} c/deg"
    lines = [f"{title}: {record['sqri']:.1f} JND, for {span}."]
    if display.width and display.distance:
        pitch = f", {units.INCH / display.pixel_pitch:.0f} dpi" if display.pixel_pitch else ""
        lines += [
            f"The picture is {100 * display.width:.3g} cm wide{pitch}, "
            f"seen from {display.distance:.3g} m."
        ]
    ideal, loss = record["flawless_sqri"], record["flawless_sqri"] - record["sqri"]
    if display.ppd or display.pixel_pitch or display.mtf or display.spot or loss > 0:
        lines += [f"Perfectly sharp and free of noise, it would score {ideal:.1f}."]
        lines[-1] += (
            f" It falls {loss:.1f} JND short, which is visible."
            if loss >= 1
            else " It looks as good."
        )
    else:
        lines += [
            "That is for a flawless picture. Describe its pixels with --size, --dpi or --mtf."
        ]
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
    arguments: argparse.Namespace, displays: "tuple[Display, ...]", scores: "list[Sqri]"
) -> None:
    from sso_edge.quality.display import by_distance

    with figure(arguments.plot, 1 + arguments.best_distance) as axes:
        for display, result, name, style in zip(
            displays, scores, ("first", "second"), ("-", "--"), strict=False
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
