"""Rate a processed picture against its original, by Nill's weighted cosine measure."""

import argparse
import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sso_edge import quality
from sso_edge.commands import flags, results
from sso_edge.common import units, warning
from sso_edge.common.errors import InputError
from sso_edge.common.plots import figure
from sso_edge.desk.settings import DeskSettings
from sso_edge.images.settings import FileSettings
from sso_edge.quality.settings import NillSettings
from sso_edge.vision.viewing import Viewing

if TYPE_CHECKING:
    from sso_edge.common.arrays import Array


@dataclass(frozen=True, kw_only=True)
class _Settings(Viewing, FileSettings, NillSettings):
    pass


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s TEST REFERENCE --setup NAME [options]"
    parser.add_argument(
        "images",
        type=Path,
        nargs="+",
        metavar="IMAGE",
        help="the test and its reference, or one for --keep",
    )
    flags.add_settings(parser, _Settings)
    parser.add_argument(
        "--pulse-width",
        type=flags.checked(units.length),
        metavar="LENGTH",
        help="the mean width of the picture's features as shown; with the distance it gives α",
    )
    parser.add_argument(
        "--keep",
        type=flags.checked(units.count),
        nargs="+",
        metavar="N",
        help="try the paper's encoder, keeping N numbers of each block",
    )
    flags.add_output_flags(parser, "the map and the weights, or the encoder's results")


def run(arguments: argparse.Namespace) -> int:
    from sso_edge.desk.subject import load
    from sso_edge.quality.cosine_weights import alpha_for

    if len(arguments.images) != (1 if arguments.keep else 2):
        raise InputError("give a test and its reference, or one image and --keep")
    settings = flags.settings_from(arguments, _Settings)
    settings.check_geometry()
    subjects = [load(path, DeskSettings(transfer=settings.transfer)) for path in arguments.images]
    view, options = settings.view_of(subjects[0].light.shape), settings.nill_options()
    if arguments.pulse_width:
        if not view.distance or "alpha" in options:
            raise InputError("--pulse-width needs a distance, and does not go with --alpha")
        options["alpha"] = alpha_for(arguments.pulse_width, view.distance)

    warnings = [code for subject in subjects for code in subject.warnings]
    warnings += [warning.DIFFERENT_ENCODINGS] * (len({s.used_encoding for s in subjects}) > 1)
    work = _encode if arguments.keep else _compare
    record, lines = work([subject.light for subject in subjects], view.ppd, options, arguments)
    record["warnings"] = list(dict.fromkeys(warnings + record.get("warnings", [])))
    record |= {"ppd": view.ppd[0] if len(set(view.ppd)) == 1 else view.ppd, **options}
    record["decoding"] = [subject.decoding for subject in subjects]
    conditions = f"Conditions: {view}; {'; '.join(dict.fromkeys(record['decoding']))}"
    results.report(record, [*lines, conditions], arguments.json)
    return 0


Ppd = tuple[float, float]
Json = dict[str, Any]
Result = tuple[Json, list[str]]


def _compare(
    images: "list[Array]", ppd: Ppd, options: Json, arguments: argparse.Namespace
) -> Result:
    import numpy as np

    from sso_edge.quality import cosine_weights as weights

    result, block = quality.nill(images[0], images[1], ppd, **options), options["block"]
    row, column = (
        int(at) * block for at in np.unravel_index(result.map.argmax(), result.map.shape)
    )
    if arguments.plot:
        with figure(arguments.plot, 2) as (picture, curves):
            extent = 0, result.map.shape[1] * block, len(result.map) * block, 0
            shown = picture.imshow(result.map, cmap="magma", extent=extent, vmin=0)
            picture.figure.colorbar(shown, ax=picture, label="each block's error")
            picture.set(title=f"{result.error:.3g} in all", xlabel="pixels")
            r, alpha = np.linspace(0, 40, 401), options.get("alpha")
            both = weights.cosine_response(r, alpha) if alpha else weights.fitted_cosine_response(r)
            curves.plot(r, both, label="|A|H, for cosine blocks")
            curves.plot(r, weights.visual_response(r), "--", label="H, for Fourier blocks")
            curves.plot(r, weights.cosine_correction(r, alpha or weights.ALPHA), ":", label="|A|")
            curves.set(xlabel="cycles per degree", ylabel="weight")
            curves.legend()
    record = _figures(result.error) | {"peak": {"x": column, "y": row}, "map": result.map.tolist()}
    record["warnings"] = [warning.FLAT_REFERENCE] * bool(np.ptp(images[1]) == 0)
    lines = [f"Nill's error: {_text(record)}. Less is better, and 0 is no loss."]
    return record, lines + [f"The worst block starts at x={column} y={row}."] * (result.error > 0)


def _encode(
    images: "list[Array]", ppd: Ppd, options: Json, arguments: argparse.Namespace
) -> Result:
    rows, block, counts = [], options["block"], sorted(set(arguments.keep))
    for keep in counts:
        code = quality.encode_blocks(images[0], ppd, keep, block=block, alpha=options.get("alpha"))
        decoded = quality.decode_blocks(code)
        rows.append(
            {"keep": keep, **_figures(quality.nill(decoded, images[0], ppd, **options).error)}
        )
    if arguments.plot:
        with figure(arguments.plot, 2) as (curve, picture):
            curve.plot(counts, [row["nill"] for row in rows], "o-")
            curve.set(xlabel=f"numbers kept of {block**2}", ylabel="Nill's error", ylim=(0, None))
            picture.imshow(
                decoded ** (1 / 2.2), cmap="gray", vmin=0, vmax=images[0].max() ** (1 / 2.2)
            )
            picture.set(title=f"decoded from {counts[-1]}", xticks=[], yticks=[])
    lines = [f"{row['keep']:>4} ({row['keep'] / block**2:.1%}): {_text(row)}" for row in rows]
    return {"encodings": rows}, [
        f"Numbers kept of each block's {block**2}, and Nill's error:",
        *lines,
    ]


def _figures(error: float) -> dict[str, Any]:
    return {"nill": error, "decibels": 10 * math.log10(error) if error else None}


def _text(figures: dict[str, Any]) -> str:
    return "{nill:.3g} ({decibels:.1f} dB)".format(**figures) if figures["nill"] else "0"
