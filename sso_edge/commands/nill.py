"""Rate a processed picture against its original, by Nill's weighted cosine measure."""

import argparse
import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from sso_edge import quality
from sso_edge.commands import flags, results
from sso_edge.common import units, warning
from sso_edge.common.errors import InputError
from sso_edge.common.plots import figure
from sso_edge.desk.settings import DeskSettings
from sso_edge.images.settings import FileSettings
from sso_edge.quality.settings import NillSettings
from sso_edge.vision.viewing import View, Viewing

if TYPE_CHECKING:
    from sso_edge.common.arrays import Array
    from sso_edge.quality.cosine_measure import Degradation

# The gamma of a usual display, with which linear light is encoded for a plot.
_DISPLAY_GAMMA = 2.2
# Cycles per degree. The weights are plotted up to this, where they are near 0. A judgement.
_MAX_PLOTTED_FREQUENCY = 40


@dataclass(frozen=True, kw_only=True)
class _Settings(Viewing, FileSettings, NillSettings):
    """The settings of `nill`: the viewing, the files' encoding, and the measure's options."""


class _Outcome(NamedTuple):
    """What a comparison or a trial of the encoder has to report."""

    record: dict[str, Any]  # for --json
    lines: list[str]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `sso-edge nill` to its parser."""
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
    """Compare two pictures, or try the paper's encoder on one, and print and plot the result."""
    from sso_edge.desk.subject import load

    wanted_image_count = 1 if arguments.keep else 2
    if len(arguments.images) != wanted_image_count:
        raise InputError("give a test and its reference, or one image and --keep")
    settings = flags.settings_from(arguments, _Settings)
    settings.check_geometry()
    pictures = [load(path, DeskSettings(transfer=settings.transfer)) for path in arguments.images]
    view = settings.view_of(pictures[0].light.shape)
    options = _measure_options(settings, view, arguments.pulse_width)

    codes = [code for picture in pictures for code in picture.warnings]
    if len({picture.used_encoding for picture in pictures}) > 1:
        codes.append(warning.DIFFERENT_ENCODINGS)
    if arguments.keep:
        record, lines = _try_encoder(
            pictures[0].light, arguments.keep, view, options, arguments.plot
        )
    else:
        test, reference = (picture.light for picture in pictures)
        record, lines = _compare(test, reference, view, options, arguments.plot)
        if reference.min() == reference.max():
            codes.append(warning.FLAT_REFERENCE)

    ppd_x, ppd_y = view.ppd
    decodings = [picture.decoding for picture in pictures]
    record["warnings"] = list(dict.fromkeys(codes))
    record["ppd"] = ppd_x if ppd_x == ppd_y else view.ppd
    record |= options
    record["decoding"] = decodings
    lines.append(f"Conditions: {view}; {'; '.join(dict.fromkeys(decodings))}")
    results.report(record, lines, arguments.json)
    return 0


def _measure_options(settings: _Settings, view: View, pulse_width: float | None) -> dict[str, Any]:
    """The keywords for `quality.nill`, with the α that any `pulse_width`, in metres, gives."""
    from sso_edge.quality.cosine_weights import alpha_for

    options = settings.nill_options()
    if pulse_width:
        if not view.distance or "alpha" in options:
            raise InputError("--pulse-width needs a distance, and does not go with --alpha")
        options["alpha"] = alpha_for(pulse_width, view.distance)
    return options


def _compare(
    test: "Array", reference: "Array", view: View, options: dict[str, Any], plot_path: Path | None
) -> _Outcome:
    """Work out Nill's error of a picture, find its worst block, and write any plot.

    `options` are the keywords of `quality.nill`.
    """
    import numpy as np

    result = quality.nill(test, reference, view.ppd, **options)
    block = options["block"]
    worst_row, worst_column = np.unravel_index(result.map.argmax(), result.map.shape)
    worst_x = int(worst_column) * block
    worst_y = int(worst_row) * block
    if plot_path:
        with figure(plot_path, panels=2) as (map_axes, weight_axes):
            _draw_error_map(map_axes, result, block)
            _draw_weights(weight_axes, options.get("alpha"))

    record = _error_record(result.error)
    record["peak"] = {"x": worst_x, "y": worst_y}
    record["map"] = result.map.tolist()
    lines = [f"Nill's error: {_error_text(result.error)}. Less is better, and 0 is no loss."]
    if result.error > 0:
        lines.append(f"The worst block starts at x={worst_x} y={worst_y}.")
    return _Outcome(record, lines)


def _draw_error_map(axes: Any, result: "Degradation", block: int) -> None:
    """Draw each block's error, on axes in pixels. A block has `block` pixels along a side."""
    row_count, column_count = result.map.shape
    extent = (0, column_count * block, row_count * block, 0)
    image = axes.imshow(result.map, cmap="magma", extent=extent, vmin=0)
    axes.figure.colorbar(image, ax=axes, label="each block's error")
    axes.set(title=f"{result.error:.3g} in all", xlabel="pixels")


def _draw_weights(axes: Any, alpha: float | None) -> None:
    """Draw the paper's weights against frequency, for this α or else for the paper's own."""
    import numpy as np

    from sso_edge.quality import cosine_weights

    frequencies = np.linspace(0, _MAX_PLOTTED_FREQUENCY, 401)
    if alpha:
        for_cosine = cosine_weights.cosine_response(frequencies, alpha)
    else:
        for_cosine = cosine_weights.fitted_cosine_response(frequencies)
    for_fourier = cosine_weights.visual_response(frequencies)
    correction = cosine_weights.cosine_correction(frequencies, alpha or cosine_weights.ALPHA)

    axes.plot(frequencies, for_cosine, label="|A|H, for cosine blocks")
    axes.plot(frequencies, for_fourier, "--", label="H, for Fourier blocks")
    axes.plot(frequencies, correction, ":", label="|A|")
    axes.set(xlabel="cycles per degree", ylabel="weight")
    axes.legend()


def _try_encoder(
    original: "Array",
    keep_counts: list[int],
    view: View,
    options: dict[str, Any],
    plot_path: Path | None,
) -> _Outcome:
    """Encode a picture with each count of numbers in a block, and give Nill's error for each.

    `options` are the keywords of `quality.nill`. Any plot has the errors, and the picture as it is
    decoded from the most numbers.
    """
    block = options["block"]
    block_pixels = block**2
    errors = {}
    for keep in sorted(set(keep_counts)):
        code = quality.encode_blocks(
            original, view.ppd, keep, block=block, alpha=options.get("alpha")
        )
        decoded = quality.decode_blocks(code)
        errors[keep] = quality.nill(decoded, original, view.ppd, **options).error

    if plot_path:
        with figure(plot_path, panels=2) as (error_axes, picture_axes):
            error_axes.plot(list(errors), list(errors.values()), "o-")
            error_axes.set(
                xlabel=f"numbers kept of {block_pixels}", ylabel="Nill's error", ylim=(0, None)
            )
            white = original.max() ** (1 / _DISPLAY_GAMMA)
            picture_axes.imshow(decoded ** (1 / _DISPLAY_GAMMA), cmap="gray", vmin=0, vmax=white)
            picture_axes.set(title=f"decoded from {max(keep_counts)}", xticks=[], yticks=[])

    encodings = []
    lines = [f"Numbers kept of each block's {block_pixels}, and Nill's error:"]
    for keep, error in errors.items():
        encodings.append({"keep": keep, **_error_record(error)})
        lines.append(f"{keep:>4} ({keep / block_pixels:.1%}): {_error_text(error)}")
    return _Outcome({"encodings": encodings}, lines)


def _error_record(error: float) -> dict[str, Any]:
    """Nill's error as `--json` prints it: as it is, and in decibels unless it is 0."""
    return {"nill": error, "decibels": _decibels(error) if error else None}


def _error_text(error: float) -> str:
    """Nill's error in words, such as `0.001 (-30.0 dB)`, or `0`."""
    return f"{error:.3g} ({_decibels(error):.1f} dB)" if error else "0"


def _decibels(error: float) -> float:
    """Nill's error in decibels, `10 log10(error)`, since it is a ratio of energies."""
    return 10 * math.log10(error)
