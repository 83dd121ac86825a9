"""Measure a display's flicker and how visible it is, from a photodiode's record or a camera."""

import argparse
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from sso_device.settings import LiveSettings
from sso_edge.commands import flags, results
from sso_edge.common import plots, units, warning
from sso_edge.common.errors import InputError, printable
from sso_edge.common.settings import Settings, setting
from sso_edge.common.verdict import Verdict

if TYPE_CHECKING:
    from sso_edge.waveform.flicker import Flicker

# The settings of `live` that this command shares: the source, and those that only a camera has.
_CAMERA_ONLY_SETTINGS = ("camera", "camera_distance", "gain")
_LIVE_SETTINGS = ("source", *_CAMERA_ONLY_SETTINGS)
# The share by which --rate may differ from the rate that a record states. A judgement.
_RATE_TOLERANCE = 0.01
# The plot of a flicker that is deeper than this many percent starts at zero. A judgement.
_MIN_PERCENT_FROM_ZERO = 20


@dataclass(frozen=True, kw_only=True)
class _Settings(Settings):
    """The settings of `flicker`, beside those that choose a camera."""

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
        "from row to row, as in 13.36us, if the frames do not say",
        group="camera",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `sso-edge flicker` to its parser."""
    parser.usage = "%(prog)s [RECORD | --source picamera|demo|FOLDER] --luminance CD/M2 [options]"
    parser.add_argument(
        "record", nargs="?", type=Path, metavar="RECORD", help="a photodiode's CSV, WAV or .npy"
    )
    flags.add_output_flags(parser, "the waveform")
    flags.add_settings(parser, _Settings)
    flags.add_settings(parser, LiveSettings, only=_LIVE_SETTINGS)


def run(arguments: argparse.Namespace) -> int:
    """Measure and report the flicker. The exit status is 1 if it has a limit and does not pass.

    It also writes any plot that was asked for.
    """
    settings = flags.settings_from(arguments, _Settings)
    live_settings = LiveSettings.load({name: getattr(arguments, name) for name in _LIVE_SETTINGS})
    if arguments.plot:
        plots.require_plottable(arguments.plot)
    if arguments.record and arguments.source:
        raise InputError("give a record or --source, and not both")

    if arguments.record and not _is_raw_frames(arguments.record):
        live_settings.refuse(*_CAMERA_ONLY_SETTINGS, cause="a record")
        flicker = _measure_record(arguments.record, settings)
    else:
        flicker = _measure_frames(live_settings.overridden({"source": arguments.record}), settings)

    lines = flicker.lines()
    verdict = None
    if settings.limit:
        flicker = flicker.held_against(settings.limit)
        verdict = flicker.verdict(settings.limit)
        lines[0] += f" {verdict.upper()} (limit {settings.limit:g} JND)"
    if arguments.plot:
        _plot(arguments.plot, flicker, title=lines[0])
    record = flicker.to_dict() | {"limit": settings.limit, "verdict": verdict}
    if arguments.json:
        results.report(record, lines, as_json=True)
    else:
        warning_lines = warning.lines(flicker.warnings, flicker.gaps)
        print("\n  ".join(map(printable, [*lines, *warning_lines])))
    return 0 if verdict in (None, Verdict.PASS) else 1


def _is_raw_frames(path: Path) -> bool:
    """Whether a path names a raw frame or a folder of them, and so not a photodiode's record."""
    from sso_edge.images.formats.camera_raw import SUFFIXES

    return path.is_dir() or path.suffix.lower() in (".dng", *SUFFIXES)


def _measure_record(path: Path, settings: _Settings) -> "Flicker":
    """Rate the flicker in a photodiode's record. Any InputError names the file.

    Any dark value is taken off, and an inverted record is turned over. One that is in cd/m² gives
    its own mean luminance, unless another is stated.
    """
    from sso_edge.waveform.files import read_record
    from sso_edge.waveform.flat_spots import flat_spot_gaps
    from sso_edge.waveform.photodiode import rate_record
    from sso_edge.waveform.record_checks import light_from_readings

    settings.refuse("line_time", cause="a record")
    record = read_record(path, settings.column, settings.rate)
    try:
        rate_hz = _sample_rate(record.rate, settings.rate)
        light = light_from_readings(record.values, settings.dark or 0)
        luminance = settings.luminance
        if not luminance and record.is_absolute:
            luminance = float(light.mean())
        flicker = rate_record(light, rate_hz, luminance=luminance, size_degrees=settings.size)
        return flicker.with_gaps(*record.gaps, *flat_spot_gaps(light, rate_hz))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _sample_rate(recorded_hz: float | None, given_hz: float | None) -> float:
    """A record's samples a second: its own, or else `--rate`. If it has both, they must agree."""
    rate_hz = recorded_hz or given_hz
    if not rate_hz:
        raise InputError("it has no times; give its samples a second with --rate")
    if given_hz and abs(given_hz / rate_hz - 1) > _RATE_TOLERANCE:
        raise InputError(f"it has {rate_hz:.6g} samples a second, not {given_hz:g}")
    return rate_hz


def _measure_frames(live_settings: LiveSettings, settings: _Settings) -> "Flicker":
    """Rate the flicker that a rolling shutter shows, in recorded raw frames or from a camera."""
    from sso_device.cameras.opening import open_camera
    from sso_device.cameras.replay import ReplayCamera
    from sso_device.flicker.capture import flicker_from_camera, flicker_in_files
    from sso_device.flicker.whole_band import Viewer

    settings.refuse("rate", "column", "dark", cause="a camera's frames")
    viewer = Viewer(settings.luminance, settings.size)
    if live_settings.is_file:
        live_settings.refuse_for_a_file()
        replay = ReplayCamera(Path(live_settings.source))
        frames = iter(replay.read, None)  # It reads None after the last frame.
        return flicker_in_files(frames, viewer, settings.line_time)
    with closing(open_camera(live_settings)) as camera:
        return flicker_from_camera(camera, viewer, settings.line_time)


def _plot(path: Path, flicker: "Flicker", *, title: str) -> None:
    """Draw a few cycles of the waveform, and write them to `path`."""
    with plots.figure(path, panels=1, size=(7, 3.6)) as (axes,):
        axes.plot(1000 * flicker.seconds, flicker.light, linewidth=1)
        axes.set(title=title, xlabel="milliseconds", ylabel="light, over its mean")
        if flicker.percent > _MIN_PERCENT_FROM_ZERO:
            axes.set_ylim(bottom=0)
