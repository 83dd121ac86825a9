"""Predict an overhead camera's NIIRS rating, by the general image quality equation."""

import argparse
import math
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from sso_edge import quality
from sso_edge.commands import flags, results
from sso_edge.common import units, warning
from sso_edge.common.enums import Word
from sso_edge.common.errors import InputError
from sso_edge.common.plots import figure
from sso_edge.common.settings import setting
from sso_edge.images.settings import FileSettings

if TYPE_CHECKING:
    from sso_edge.quality.niirs import Rating

# The GIQE's inputs, apart from the ground sample distance (GSD), with their names in the output.
_INPUT_LABELS = {"rer": "RER", "snr": "SNR", "gain": "gain", "overshoot": "overshoot", "q": "Q"}
# With a lower Q, the optics pass detail beyond the pixels' Nyquist frequency.
_MIN_UNALIASED_Q = 2
# The GSD at the start of a sequence, in metres, unless the user gives one. A judgement.
_DEFAULT_SEQUENCE_GSD = 0.25
_number_setting = partial(setting, units.positive, "N")


@dataclass(frozen=True, kw_only=True)
class _System(FileSettings):
    """The settings of `giqe`, which describe one imaging system."""

    gsd: float | None = setting(units.length, "LENGTH", "ground sample distance, as in 0.5m")
    rer: float | None = _number_setting("relative edge response")
    snr: float | None = _number_setting("the step from 7% to 15% reflectance, over the noise")
    gain: float | None = _number_setting("the gain in noise from sharpening (default: 1)")
    overshoot: float | None = _number_setting("H, the edge's overshoot")
    q: float | None = _number_setting(
        "wavelength × f-number ÷ pixel pitch; with --snr, it predicts the rest"
    )
    edge: Path | None = setting(
        Path,
        "IMAGE",
        "measure the missing terms from a slanted edge",
        replaces=("rer", "overshoot"),
    )


class _Source(Word):
    """Where the GIQE's inputs came from."""

    GIVEN = "given"  # all from the user
    MEASURED = "measured"  # the missing ones from a slanted edge
    PREDICTED = "predicted"  # the missing ones from Q and the SNR


class _Inputs(NamedTuple):
    """The GIQE's inputs for one system, apart from the GSD."""

    values: dict[str, float]  # under the names that `quality.giqe` takes
    source: _Source
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class _RatedSystem:
    """A system's NIIRS rating, and what it was worked out from."""

    rating: "Rating"
    version: int
    gsd_metres: float
    inputs: _Inputs

    @property
    def warnings(self) -> list[str]:
        """The codes of the rating's warnings, and then of those about its inputs."""
        return [*self.rating.warnings, *self.inputs.warnings]

    def record(self) -> dict[str, Any]:
        """The rating, its terms and its inputs, as `--json` prints them."""
        return {
            "niirs": self.rating.niirs,
            "version": self.version,
            "terms": self.rating.terms,
            "gsd": self.gsd_metres,
            **self.inputs.values,
            "source": self.inputs.source,
            "warnings": self.warnings,
        }

    def inputs_text(self) -> str:
        """The inputs in words, such as `GSD 0.5 m, RER 0.9, SNR 50 (given)`."""
        parts = [f"GSD {self.gsd_metres:.3g} m"]
        for name, label in _INPUT_LABELS.items():
            if name in self.inputs.values:
                parts.append(f"{label} {self.inputs.values[name]:.3g}")
        return f"{', '.join(parts)} ({self.inputs.source})"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `sso-edge giqe` to its parser."""
    parser.add_argument("--version", type=int, choices=(3, 4, 5), required=True, help="of the GIQE")
    flags.add_settings(parser, _System)
    results.add_versus_flag(parser, "gsd=0.3m")
    parser.add_argument(
        "--sequence",
        choices=("gsd", "q", "snr"),
        help="run one of Thurman and Fienup's experiments, on an eye chart",
    )
    flags.add_output_flags(parser, "the terms, with the restored eye chart if they were predicted")


def run(arguments: argparse.Namespace) -> int:
    """Rate one system, two to compare, or a sequence of them, and print and plot the result."""
    system = flags.settings_from(arguments, _System)
    if arguments.sequence:
        _report_sequence(system, arguments)
    else:
        _report_system(system, arguments)
    return 0


def _report_system(system: _System, arguments: argparse.Namespace) -> None:
    """Print and plot a system's rating, and how that of any second system differs from it."""
    first = _rate(system, arguments.version)
    record = first.record()
    lines = [
        f"NIIRS {first.rating.niirs:.2f}, by GIQE {first.version}, from {first.inputs_text()}.",
        _terms_text(first.rating.terms),
    ]

    term_changes = None
    if arguments.versus:
        second = _rate(results.second_system(system, arguments.versus), arguments.version)
        record["versus"] = second.record()
        record |= _change_record(second.rating, first.rating)
        term_changes = _without_constant(record["delta_terms"])
        lines += [
            f"The second system: NIIRS {second.rating.niirs:.2f}, from {second.inputs_text()}.",
            f"It differs by {record['delta_niirs']:+.2f}: {_terms_text(term_changes)}",
        ]

    if arguments.plot:
        _plot_terms(arguments.plot, first, term_changes)
    results.report(record, lines, arguments.json)


def _report_sequence(system: _System, arguments: argparse.Namespace) -> None:
    """Print and plot one of Thurman and Fienup's sequences, each step against the first.

    A sequence sets every input but the GSD, so a flag for any other is refused.
    """
    from sso_edge.quality.restoration import SEQUENCES

    for name in (*_INPUT_LABELS, "edge", "versus"):
        if getattr(arguments, name):
            raise InputError(f"--{name} does not go with --sequence, which has the paper's own")
    steps = SEQUENCES[arguments.sequence]
    first_gsd = system.gsd or _DEFAULT_SEQUENCE_GSD
    rated_steps = []
    for step in steps:
        step_system = replace(system, gsd=step.scale * first_gsd, q=step.q, snr=step.snr)
        rated_steps.append(_rate(step_system, arguments.version))

    baseline = rated_steps[0].rating
    records = []
    codes = []
    lines = [f"The {arguments.sequence} sequence, by GIQE {arguments.version}:"]
    for rated in rated_steps:
        record = rated.record() | _change_record(rated.rating, baseline)
        records.append(record)
        codes += rated.warnings
        lines.append(f"{record['delta_niirs']:+.2f} NIIRS from {rated.inputs_text()}")

    if arguments.plot:
        with figure(arguments.plot, panels=len(steps), size=(4.4, 4.8)) as panels:
            for axes, step, record in zip(panels, steps, records, strict=True):
                note = f"; ΔNIIRS {record['delta_niirs']:+.2f}"
                _draw_chart(axes, gsd_scale=step.scale, q=step.q, snr=step.snr, title_end=note)
    distinct_codes = list(dict.fromkeys(codes))
    results.report({"sequence": records, "warnings": distinct_codes}, lines, arguments.json)


def _rate(system: _System, version: int) -> _RatedSystem:
    """Rate a system by this version of the GIQE. An InputError names any flag that is missing."""
    inputs = _gather_inputs(system, version)
    if system.gsd is None:
        raise InputError("give --gsd")
    if "snr" not in inputs.values:
        raise InputError("give --snr")
    if "rer" not in inputs.values:
        raise InputError("give --rer, --edge or --q")
    rating = quality.giqe(version, gsd_metres=system.gsd, **inputs.values)
    return _RatedSystem(rating=rating, version=version, gsd_metres=system.gsd, inputs=inputs)


def _gather_inputs(system: _System, version: int) -> _Inputs:
    """The inputs that the user gave, and any others that an edge measures or that Q predicts.

    The user's own always win. Q predicts only with an SNR and no RER, and is refused for version 5.
    """
    from sso_edge.quality.edge_file import edge_in_file

    stated = {name: getattr(system, name) for name in _INPUT_LABELS}
    given = {name: value for name, value in stated.items() if value is not None}

    if system.edge:
        edge, _, warnings = edge_in_file(system.edge, system.transfer)
        oversampling = max(system.q or 1, 1)
        measured = {"rer": edge.rer, "overshoot": edge.overshoot_at(oversampling)}
        if edge.snr:
            # The GIQE wants the sensor's noise, which sharpening has multiplied by the gain.
            measured["snr"] = edge.snr * (system.gain or 1)
        return _Inputs(measured | given, _Source.MEASURED, warnings)

    if system.q and system.snr and not system.rer:
        if version == 5:
            raise InputError("version 5 is for unsharpened imagery; predict with version 3 or 4")
        predicted = asdict(quality.wiener_terms(system.q, system.snr))
        warnings = (warning.ALIASED,) if system.q < _MIN_UNALIASED_Q else ()
        return _Inputs(predicted | given, _Source.PREDICTED, warnings)

    return _Inputs(given, _Source.GIVEN)


def _change_record(rating: "Rating", baseline: "Rating") -> dict[str, Any]:
    """How a rating differs from a baseline, in all and term by term, as `--json` prints it."""
    return {
        "delta_niirs": rating.niirs - baseline.niirs,
        "delta_terms": rating.change_from(baseline),
    }


def _without_constant(terms: dict[str, float]) -> dict[str, float]:
    """The terms of the GIQE that depend on the system."""
    return {name: term for name, term in terms.items() if name != "constant"}


def _terms_text(terms: dict[str, float]) -> str:
    """Some terms of the GIQE in words, such as `gsd -4.30, rer -0.07`."""
    # Adding 0 turns -0.0 into 0.0.
    return ", ".join(f"{name} {term + 0:+.2f}" for name, term in terms.items())


def _plot_terms(path: Path, rated: _RatedSystem, term_changes: dict[str, float] | None) -> None:
    """Write a bar chart of a rating's terms, or of a second system's changes to them.

    If the inputs were predicted, the eye chart as the system would show it goes beside the bars.
    """
    if term_changes is None:
        bars = _without_constant(rated.rating.terms)
        constant = rated.rating.terms["constant"]
        title = f"NIIRS {rated.rating.niirs:.2f}, with the constant {constant:g}"
    else:
        bars = term_changes
        title = f"The second differs by {math.fsum(term_changes.values()):+.2f}"

    has_chart = rated.inputs.source == _Source.PREDICTED
    with figure(path, panels=2 if has_chart else 1, size=(4.8, 4.8)) as panels:
        bar_axes = panels[0]
        drawn_bars = bar_axes.bar(list(bars), list(bars.values()))
        bar_axes.bar_label(drawn_bars, fmt="%+.2f")
        bar_axes.axhline(0, color="black", linewidth=0.8)
        bar_axes.set(title=title, ylabel="NIIRS")
        if has_chart:
            inputs = rated.inputs.values
            _draw_chart(panels[1], gsd_scale=1, q=inputs["q"], snr=inputs["snr"])


def _draw_chart(axes: Any, *, gsd_scale: int, q: float, snr: float, title_end: str = "") -> None:
    """Draw the eye chart as a system of this Q and SNR would show it, after Wiener restoration.

    `gsd_scale` is its ground sample distance over the baseline's. `title_end` ends the title.
    """
    from sso_edge.quality.restoration import restored_chart

    chart = restored_chart(gsd_scale, q, snr)
    # The chart runs from 0 to 1. A wider range of greys shows its ringing and its noise.
    axes.imshow(chart, cmap="gray", vmin=-0.2, vmax=1.2, interpolation="lanczos")
    axes.set(title=f"GSD ×{gsd_scale}, Q {q:g}, SNR {snr:g}{title_end}", xticks=[], yticks=[])
