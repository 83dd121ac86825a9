"""Measure sharpness from a slanted edge (ISO 12233), in an image or before the camera."""

import argparse
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from sso_device.settings import CAMERA_SETTINGS, LiveSettings
from sso_edge import quality
from sso_edge.commands import flags, results
from sso_edge.common import warning
from sso_edge.common.errors import InputError
from sso_edge.common.files import marked, require_replaceable, write_atomically
from sso_edge.common.plots import figure

if TYPE_CHECKING:
    from sso_edge.common.arrays import Array
    from sso_edge.images.raster import Region
    from sso_edge.quality.edge import Edge
    from sso_edge.quality.mtf import Mtf
    from sso_edge.sensor.frame import Frame

# Cycles per pixel: the highest frequency that pixels can hold.
_NYQUIST = 0.5
# The edge response is reported up to so many pixels from the edge. A judgement.
_MAX_REPORTED_PIXELS = 16
# The decimal places of the curves in --json. A judgement.
_CURVE_DECIMALS = 6


class _MeasuredEdge(NamedTuple):
    """A measured edge, with what a reader should know of the picture that it came from."""

    edge: "Edge"
    decoding: str  # how the picture's values were turned into light, in words
    warnings: tuple[str, ...]


class _EdgeResponse(NamedTuple):
    """The light across an edge, as a step from 0 to 1."""

    positions: "Array"  # pixels from the edge
    response: "Array"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `sso-edge mtf` to its parser."""
    parser.usage = "%(prog)s IMAGE | --source picamera|demo [options]"
    parser.add_argument(
        "image", nargs="?", type=Path, metavar="IMAGE", help="or else give --source"
    )
    parser.add_argument(
        "--region",
        type=int,
        nargs=4,
        metavar=("X", "Y", "W", "H"),
        help="where the edge is (default: all of an image, or the middle of a camera's frame)",
    )
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write the MTF, for `sqri --mtf`")
    flags.add_output_flags(parser, "the MTF and the edge response")
    flags.add_settings(parser, LiveSettings, only=[*CAMERA_SETTINGS, "transfer"])


def run(arguments: argparse.Namespace) -> int:
    """Measure a slanted edge, print its sharpness, and write any plot or table of its MTF."""
    from sso_edge.quality.mtf_table import mtf_csv

    measured = _measure(arguments)
    if arguments.plot:
        _plot(arguments.plot, measured.edge)
    if arguments.csv:
        require_replaceable(arguments.csv, marked("cycles_per_pixel,mtf\n"))
        write_atomically(arguments.csv, mtf_csv(measured.edge.mtf))
    results.report(_record(measured), _lines(measured), arguments.json)
    return 0


def _measure(arguments: argparse.Namespace) -> _MeasuredEdge:
    """Measure the edge in the image file, or before the camera, that the command line names."""
    from sso_edge.images.raster import Region
    from sso_edge.quality.edge_file import edge_in_file

    if bool(arguments.image) == bool(arguments.source):
        raise InputError("give an image of an edge, or --source picamera")
    region = Region(*arguments.region) if arguments.region else None
    settings = flags.settings_from(arguments, LiveSettings)
    if arguments.image or settings.is_file:
        settings.refuse_for_a_file()
        settings.refuse("calibration", cause="a file")
        in_file = edge_in_file(arguments.image or arguments.source, arguments.transfer, region)
        return _MeasuredEdge(in_file.edge, in_file.decoding, in_file.warnings)
    if arguments.transfer:
        raise InputError("--transfer does not go with a camera, whose raw frames are linear")
    return _measure_with_camera(settings, region)


def _measure_with_camera(settings: LiveSettings, region: "Region | None") -> _MeasuredEdge:
    """Measure the edge before a camera. The MTF is the frames' mean; all else is the first's.

    `region` is in the sensor's pixels. With none, the middle of the frame is measured.
    """
    from sso_device.calibration.lookup import corrector
    from sso_device.calibration.sharpness import edge_in_frame

    frames = _capture_frames(settings)
    first = frames[0]
    correction = corrector(settings)(first)
    edges = [edge_in_frame(frame, correction, region) for frame in frames]
    edge = replace(edges[0], mtf=_mean_mtf([edge.mtf for edge in edges]))

    codes = list(edge.warnings)
    if not correction.flat_field:
        codes.append(warning.UNCALIBRATED)
    if first.simulated:
        codes.append(warning.SIMULATED)
    decoding = f"{first.source}, linear raw"
    if first.raster.bayer:
        decoding += ", one pixel a Bayer tile"
    return _MeasuredEdge(edge, decoding, tuple(codes))


def _capture_frames(settings: LiveSettings) -> "list[Frame]":
    """Open the camera and take the frames of an edge, as its calibration does."""
    from sso_device.calibration.capture import capture
    from sso_device.calibration.steps import FRAMES
    from sso_device.cameras.opening import open_camera
    from sso_device.cameras.simulated import SimulatedCamera
    from sso_device.flicker.capture import backlight_hertz

    with closing(open_camera(settings)) as camera:
        if isinstance(camera, SimulatedCamera):
            camera.looking_at = "edge"
        flicker_hz = backlight_hertz(camera, settings)
        return list(capture(camera, "mtf", FRAMES["mtf"], flicker_hz, settings.exposure))


def _mean_mtf(mtfs: "list[Mtf]") -> "Mtf":
    """The mean of some MTFs in cycles per pixel, at the frequencies of the first."""
    import numpy as np

    frequencies = mtfs[0].frequencies
    mean_values = np.mean([mtf(frequencies) for mtf in mtfs], axis=0)
    return quality.Mtf(frequencies, mean_values, "pixel")


def _response_near_edge(edge: "Edge") -> _EdgeResponse:
    """The part of an edge's response that is reported: that within 16 pixels of its middle."""
    is_near = abs(edge.positions) <= _MAX_REPORTED_PIXELS
    return _EdgeResponse(edge.positions[is_near], edge.response[is_near])


def _record(measured: _MeasuredEdge) -> dict[str, Any]:
    """An edge's figures and its curves, as `--json` prints them."""
    edge = measured.edge
    near_edge = _response_near_edge(edge)
    return {
        "mtf50": edge.mtf.mtf50,
        "mtf_nyquist": float(edge.mtf(_NYQUIST)),
        "rer": edge.rer,
        "overshoot": edge.overshoot,
        "snr": edge.snr,
        "angle": edge.angle,
        "orientation": edge.orientation,
        "warnings": measured.warnings,
        "decoding": measured.decoding,
        "frequencies": edge.mtf.frequencies.round(_CURVE_DECIMALS).tolist(),
        "mtf": edge.mtf.values.round(_CURVE_DECIMALS).tolist(),
        "positions": near_edge.positions.round(_CURVE_DECIMALS).tolist(),
        "edge_response": near_edge.response.round(_CURVE_DECIMALS).tolist(),
    }


def _lines(measured: _MeasuredEdge) -> list[str]:
    """An edge's figures and the conditions of their measurement, in three lines."""
    edge = measured.edge
    mtf50 = f"{edge.mtf.mtf50:.3f}" if edge.mtf.mtf50 else "over 1"
    noise = f"SNR {edge.snr:.0f}" if edge.snr else "no noise"
    return [
        f"MTF50: {mtf50} cycles/pixel; {edge.mtf(_NYQUIST):.3f} at Nyquist.",
        f"RER {edge.rer:.3f}, overshoot {edge.overshoot:.3f}, {noise}.",
        f"Conditions: an edge {edge.angle:.1f}° from {edge.orientation}; {measured.decoding}",
    ]


def _plot(path: Path, edge: "Edge") -> None:
    """Write a plot of an edge's MTF, with Nyquist marked, and of its response."""
    mtf = edge.mtf
    near_edge = _response_near_edge(edge)
    with figure(path, panels=2) as (mtf_axes, response_axes):
        mtf_axes.plot(mtf.frequencies, mtf.values)
        mtf_axes.axvline(_NYQUIST, color="grey", linestyle=":")
        mtf_axes.set(
            title=f"MTF50 {mtf.mtf50:.3f}" if mtf.mtf50 else "",
            xlabel="cycles per pixel",
            ylabel="MTF",
            xlim=(0, 1),
            ylim=(0, None),
        )
        response_axes.plot(near_edge.positions, near_edge.response)
        response_axes.set(title=f"RER {edge.rer:.2f}", xlabel="pixels", ylabel="edge response")
