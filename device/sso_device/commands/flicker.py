"""Measure a display's flicker and how visible it is, from a photodiode's record or a camera."""

import argparse
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from sso_device.settings import LiveSettings
from sso_edge.commands import flags, results
from sso_edge.common import plots, units
from sso_edge.common.errors import InputError
from sso_edge.common.settings import Settings, setting

if TYPE_CHECKING:
    from sso_edge.waveform.flicker import Flicker

_CAMERA = ("source", "camera", "camera_distance", "gain")


@dataclass(frozen=True, kw_only=True)
class _Settings(Settings):
    luminance: float | None = setting(
        units.adapting_luminance, "CD/M2", "the display's mean, which the JND needs"
    )
    size: float = setting(units.positive, "DEGREES", "how wide the display looks", 20)
    limit: float | None = setting(
        units.positive, "JND", "exit 1 unless it is known to be within this"
    )
    rate: float | None = setting(
        units.frequency, "HZ", "samples a second, for a record with no times", group="record"
    )
    column: str | None = setting(str, "NAME", "its channel, by heading or number", group="record")
    dark: float | None = setting(
        units.real, "VALUE", "what it reads with no light (default: 0)", group="record"
    )
    line_time: float | None = setting(
        units.duration,
        "TIME",
        "from row to row, as in 13.36us, if the mode is not known",
        group="camera",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [RECORD | --source picamera|demo|FOLDER] --luminance CD/M2 [options]"
    parser.add_argument(
        "record", nargs="?", type=Path, metavar="RECORD", help="a photodiode's CSV, WAV or .npy"
    )
    flags.add_output_flags(parser, "the waveform")
    flags.add_settings(parser, _Settings)
    flags.add_settings(parser, LiveSettings, only=_CAMERA)


def run(arguments: argparse.Namespace) -> int:
    given = flags.settings_from(arguments, _Settings)
    camera = LiveSettings.load({name: getattr(arguments, name) for name in _CAMERA})
    if arguments.plot:
        plots.require_plottable(arguments.plot)
    if arguments.record and arguments.source:
        raise InputError("give a record or --source, and not both")
    if arguments.record and not _is_raw(arguments.record):
        camera.refuse(*_CAMERA[1:], cause="a record")
        found = _of_record(arguments.record, given)
    else:
        found = _of_rows(camera.overridden({"source": arguments.record}), given)
    record, lines = found.to_dict() | {"limit": given.limit, "verdict": None}, found.lines()
    if given.limit:
        record["verdict"] = verdict = found.verdict(given.limit)
        lines[0] += f" {verdict.upper()} (limit {given.limit:g} JND)"
    if arguments.plot:
        with plots.figure(arguments.plot, 1, (7, 3.6)) as (axes,):
            axes.plot(1000 * found.seconds, found.light, linewidth=1)
            axes.set(title=lines[0], xlabel="milliseconds", ylabel="light, over its mean")
            axes.set_ylim(0 if found.percent > 20 else None)
    results.report(record, lines, arguments.json)
    return int(record["verdict"] not in (None, "pass"))


def _is_raw(path: Path) -> bool:
    from sso_edge.images.formats.camera_raw import SUFFIXES

    return path.is_dir() or path.suffix.lower() in (".dng", *SUFFIXES)


def _of_record(path: Path, given: _Settings) -> "Flicker":
    from sso_edge.waveform.files import read_record
    from sso_edge.waveform.flicker import checked_record, rate_record

    given.refuse("line_time", cause="a record")
    record = read_record(path, given.column)
    try:
        if not (rate := record.rate or given.rate):
            raise InputError("it has no times; give its samples a second with --rate")
        if given.rate and abs(given.rate / rate - 1) > 0.01:
            raise InputError(f"it has {rate:.6g} samples a second, not {given.rate:g}")
        light = record.values - (given.dark or 0)
        is_inverted = light.size and light.max() < -0.1 * light.min()  # by its amplifier
        light = checked_record(-light if is_inverted else light)
        luminance = given.luminance or (float(light.mean()) if record.is_absolute else None)
        return rate_record(light, rate, luminance, given.size)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _of_rows(settings: LiveSettings, given: _Settings) -> "Flicker":
    from sso_device.cameras.opening import open_camera
    from sso_device.cameras.replay import ReplayCamera
    from sso_device.flicker.capture import Viewer, flicker_before, flicker_in_files

    given.refuse("rate", "column", "dark", cause="a camera's frames")
    viewer = Viewer(given.luminance, given.size)
    if settings.is_file:
        settings.refuse_for_a_file()
        frames = iter(ReplayCamera(Path(settings.source)).read, None)
        return flicker_in_files(frames, viewer, given.line_time)
    with closing(open_camera(settings)) as camera:
        return flicker_before(camera, viewer, given.line_time)
