"""Predict an overhead camera's NIIRS rating, by the general image quality equation."""

import argparse
import math
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sso_edge import quality
from sso_edge.commands import flags, results
from sso_edge.common import units, warning
from sso_edge.common.errors import InputError
from sso_edge.common.plots import figure
from sso_edge.common.settings import setting
from sso_edge.images.settings import FileSettings

if TYPE_CHECKING:
    from sso_edge.quality.niirs import Rating

_TERMS = ("rer", "snr", "gain", "overshoot", "q")
_term = partial(setting, units.positive, "N")


@dataclass(frozen=True, kw_only=True)
class _System(FileSettings):
    gsd: float | None = setting(units.length, "LENGTH", "ground sample distance, as in 0.5m")
    rer: float | None = _term("relative edge response")
    snr: float | None = _term("the step from 7% to 15% reflectance, over the noise")
    gain: float | None = _term("the gain in noise from sharpening (default: 1)")
    overshoot: float | None = _term("H, the edge's overshoot")
    q: float | None = _term("wavelength × f-number ÷ pixel pitch; with --snr, it predicts the rest")
    edge: Path | None = setting(
        Path,
        "IMAGE",
        "measure the missing terms from a slanted edge",
        replaces=("rer", "overshoot"),
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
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
    system = flags.settings_from(arguments, _System)
    if arguments.sequence:
        return _run_sequence(system, arguments)
    rating, record = _rate(system, arguments.version)
    lines = [f"NIIRS {rating.niirs:.2f}, by GIQE {arguments.version}, from {_inputs(record)}."]
    lines += [_sum(rating.terms)]
    if arguments.versus:
        other, second = _rate(results.second_system(system, arguments.versus), arguments.version)
        change = other.change_from(rating)
        record |= {
            "versus": second,
            "delta_niirs": other.niirs - rating.niirs,
            "delta_terms": change,
        }
        lines += [f"The second system: NIIRS {other.niirs:.2f}, from {_inputs(second)}."]
        lines += [f"It differs by {record['delta_niirs']:+.2f}: {_sum(change, 'constant')}"]
    if arguments.plot:
        _plot(arguments.plot, record)
    results.report(record, lines, arguments.json)
    return 0


def _rate(given: _System, version: int) -> "tuple[Rating, dict[str, Any]]":
    from sso_edge.quality.edge_file import edge_in_file

    terms = {name: value for name in _TERMS if (value := getattr(given, name)) is not None}
    source, warnings = "given", tuple[str, ...]()
    if given.edge:
        source, (edge, _, warnings) = "measured", edge_in_file(given.edge, given.transfer)
        found = {"rer": edge.rer, "overshoot": edge.overshoot_at(max(given.q or 1, 1))}
        # The noise in the picture is that of the sensor, times the gain.
        terms = found | ({"snr": edge.snr * (given.gain or 1)} if edge.snr else {}) | terms
    elif given.q and given.snr and not given.rer:
        if version == 5:
            raise InputError("version 5 is for unsharpened imagery; predict with version 3 or 4")
        source, warnings = "predicted", (warning.ALIASED,) * (given.q < 2)
        terms = vars(quality.wiener_terms(given.q, given.snr)) | terms
    for name, value in (("gsd", given.gsd), ("snr", terms.get("snr")), ("rer", terms.get("rer"))):
        if value is None:
            raise InputError(f"give --{name}" + ", --edge or --q" * (name == "rer"))
    rating = quality.giqe(version, gsd_metres=given.gsd or 0, **terms)
    record = {"niirs": rating.niirs, "version": version, "terms": rating.terms}
    record |= {"gsd": given.gsd, **terms, "source": source}
    return rating, record | {"warnings": [*rating.warnings, *warnings]}


def _run_sequence(system: _System, arguments: argparse.Namespace) -> int:
    from sso_edge.quality.restoration import SEQUENCES

    for name in (*_TERMS, "edge", "versus"):
        if getattr(arguments, name):
            raise InputError(f"--{name} does not go with --sequence, which has the paper's own")
    steps, gsd = SEQUENCES[arguments.sequence], system.gsd or 0.25
    rated = [
        _rate(replace(system, gsd=scale * gsd, q=q, snr=snr), arguments.version)
        for scale, q, snr in steps
    ]
    baseline = rated[0][0]
    lines = [f"The {arguments.sequence} sequence, by GIQE {arguments.version}:"]
    for rating, record in rated:
        record |= {
            "delta_niirs": rating.niirs - baseline.niirs,
            "delta_terms": rating.change_from(baseline),
        }
        lines.append(f"{record['delta_niirs']:+.2f} NIIRS from {_inputs(record)}")
    if arguments.plot:
        with figure(arguments.plot, len(steps), (4.4, 4.8)) as axes:
            for panel, step, (_, record) in zip(axes, steps, rated, strict=True):
                _draw_chart(panel, *step, f"; ΔNIIRS {record['delta_niirs']:+.2f}")
    records = [record for _, record in rated]
    warnings = list(dict.fromkeys(code for record in records for code in record["warnings"]))
    results.report({"sequence": records, "warnings": warnings}, lines, arguments.json)
    return 0


def _inputs(record: dict[str, Any]) -> str:
    names = {"rer": "RER", "snr": "SNR", "gain": "gain", "overshoot": "overshoot", "q": "Q"}
    listed = [f"{label} {record[name]:.3g}" for name, label in names.items() if name in record]
    return ", ".join([f"GSD {record['gsd']:.3g} m", *listed]) + f" ({record['source']})"


def _sum(terms: dict[str, float], *without: str) -> str:
    return ", ".join(
        f"{name} {term + 0:+.2f}" for name, term in terms.items() if name not in without
    )


def _plot(path: Path, record: dict[str, Any]) -> None:
    is_predicted = record["source"] == "predicted"
    with figure(path, 1 + is_predicted, (4.8, 4.8)) as axes:
        terms = dict(record.get("delta_terms", record["terms"]))
        constant = terms.pop("constant")
        axes[0].bar_label(axes[0].bar(list(terms), list(terms.values())), fmt="%+.2f")
        axes[0].axhline(0, color="black", linewidth=0.8)
        total = math.fsum(terms.values())
        title = f"NIIRS {record['niirs']:.2f}, with the constant {constant:g}"
        axes[0].set(
            title=f"The second differs by {total:+.2f}" if "versus" in record else title,
            ylabel="NIIRS",
        )
        if is_predicted:
            _draw_chart(axes[1], 1, record["q"], record["snr"], "")


def _draw_chart(panel: Any, scale: int, q: float, snr: float, note: str) -> None:
    from sso_edge.quality.restoration import restored_chart

    panel.imshow(
        restored_chart(scale, q, snr), cmap="gray", vmin=-0.2, vmax=1.2, interpolation="lanczos"
    )
    panel.set(title=f"GSD ×{scale}, Q {q:g}, SNR {snr:g}{note}", xticks=[], yticks=[])
