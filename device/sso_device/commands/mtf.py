"""Measure sharpness from a slanted edge (ISO 12233), in an image or before the camera."""

import argparse
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from sso_device.settings import CAMERA_SETTINGS, LiveSettings
from sso_edge import quality
from sso_edge.commands import flags, results
from sso_edge.common import warning
from sso_edge.common.errors import InputError
from sso_edge.common.files import marked, require_replaceable, write_atomically
from sso_edge.common.plots import figure

if TYPE_CHECKING:
    from sso_edge.quality.edge import Edge


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s IMAGE | --source picamera|demo [options]"
    parser.add_argument(
        "image", nargs="?", type=Path, metavar="IMAGE", help="or else give --source"
    )
    doc = "where the edge is (default: all of an image, or the middle of a camera's frame)"
    parser.add_argument("--region", type=int, nargs=4, metavar=("X", "Y", "W", "H"), help=doc)
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write the MTF, for `sqri --mtf`")
    flags.add_output_flags(parser, "the MTF and the edge response")
    flags.add_settings(parser, LiveSettings, only=[*CAMERA_SETTINGS, "transfer"])


def run(arguments: argparse.Namespace) -> int:
    from sso_edge.quality.mtf_table import mtf_csv

    edge, decoding, warnings = _measure(arguments)
    mtf, is_near = edge.mtf, abs(edge.positions) <= 16
    record = {"mtf50": mtf.mtf50, "mtf_nyquist": float(mtf(0.5))}
    record |= {
        name: getattr(edge, name) for name in ("rer", "overshoot", "snr", "angle", "orientation")
    }
    curves = {"frequencies": mtf.frequencies, "mtf": mtf.values}
    curves |= {"positions": edge.positions[is_near], "edge_response": edge.response[is_near]}
    if arguments.plot:
        with figure(arguments.plot, 2) as (transfer, response):
            transfer.plot(mtf.frequencies, mtf.values)
            transfer.axvline(0.5, color="grey", linestyle=":")
            title = f"MTF50 {mtf.mtf50:.3f}" if mtf.mtf50 else ""
            transfer.set(
                title=title, xlabel="cycles per pixel", ylabel="MTF", xlim=(0, 1), ylim=(0, None)
            )
            response.plot(curves["positions"], curves["edge_response"])
            response.set(title=f"RER {edge.rer:.2f}", xlabel="pixels", ylabel="edge response")
    if arguments.csv:
        require_replaceable(arguments.csv, marked("cycles_per_pixel,mtf\n"))
        write_atomically(arguments.csv, mtf_csv(mtf))
    half = f"{mtf.mtf50:.3f}" if mtf.mtf50 else "over 1"
    lines = [
        f"MTF50: {half} cycles/pixel; {mtf(0.5):.3f} at Nyquist.",
        f"RER {edge.rer:.3f}, overshoot {edge.overshoot:.3f}, "
        + (f"SNR {edge.snr:.0f}." if edge.snr else "no noise."),
        f"Conditions: an edge {edge.angle:.1f}° from {edge.orientation}; {decoding}",
    ]
    extras = {name: values.round(6).tolist() for name, values in curves.items()}
    results.report(
        {**record, "warnings": warnings, "decoding": decoding, **extras}, lines, arguments.json
    )
    return 0


def _measure(arguments: argparse.Namespace) -> "tuple[Edge, str, tuple[str, ...]]":
    from sso_device.calibration.capture import capture
    from sso_device.calibration.lookup import corrector
    from sso_device.calibration.sharpness import edge_in_frame
    from sso_device.calibration.steps import FRAMES
    from sso_device.cameras.opening import open_camera
    from sso_device.cameras.simulated import SimulatedCamera
    from sso_device.flicker.capture import backlight_hertz
    from sso_edge.images.raster import Region
    from sso_edge.quality.edge_file import edge_in_file

    if bool(arguments.image) == bool(arguments.source):
        raise InputError("give an image of an edge, or --source picamera")
    region = Region(*arguments.region) if arguments.region else None
    settings = flags.settings_from(arguments, LiveSettings)
    if arguments.image or settings.is_file:
        settings.refuse_for_a_file()
        settings.refuse("calibration", cause="a file")
        return edge_in_file(arguments.image or arguments.source, arguments.transfer, region)
    if arguments.transfer:
        raise InputError("--transfer does not go with a camera, whose raw frames are linear")
    with closing(open_camera(settings)) as camera:
        if isinstance(camera, SimulatedCamera):
            camera.looking_at = "edge"
        frames = list(
            capture(
                camera, "mtf", FRAMES["mtf"], backlight_hertz(camera, settings), settings.exposure
            )
        )
    frame = frames[0]
    correction = corrector(settings)(frame)
    edges = [edge_in_frame(each, correction, region) for each in frames]
    f = edges[0].mtf.frequencies
    edge = replace(
        edges[0],
        mtf=quality.Mtf(f, sum((each.mtf(f) for each in edges), 0 * f) / len(edges), "pixel"),
    )
    standing = (warning.UNCALIBRATED,) * (not correction.flat_field) + (
        warning.SIMULATED,
    ) * frame.simulated
    decoding = f"{frame.source}, linear raw" + ", one pixel a Bayer tile" * bool(frame.raster.bayer)
    return edge, decoding, edge.warnings + standing
