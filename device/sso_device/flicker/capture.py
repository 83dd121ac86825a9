"""Taking the frames that show flicker, from a camera or from recorded files."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from sso_device.cameras.camera import Adjustable
from sso_device.cameras.metered import MeteredCamera
from sso_device.flicker.rows import Rows, flicker_in
from sso_device.settings import LiveSettings
from sso_edge.common import warning
from sso_edge.common.arrays import size_text
from sso_edge.common.errors import InputError
from sso_edge.images.exposure import exposure_warnings, levels
from sso_edge.images.raster import Raster, turned
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.optics import has_global_shutter, line_seconds
from sso_edge.waveform.flicker import SIZE_DEGREES, Flicker

_LONG_FRAMES, _SHORT_FRAMES = 6, 4  # at each exposure
_SHORT_SIGNAL = 0.002  # of the range, in the shortest. It is two counts in ten bits.
_LEAST_LINES = 2
_MULTIPLES = (1, 1.62, 3.7)  # of that exposure, so that each is blind at other frequencies


@dataclass(frozen=True)
class Viewer:
    """For the JND."""

    luminance: float | None = None  # cd/m²
    size_degrees: float = SIZE_DEGREES


def flicker_before(
    camera: Adjustable, viewer: Viewer, line: float | None = None, kept: list[Frame] | None = None
) -> Flicker:
    """It sets its own exposures, and leaves the camera at any of them. Its frames go in `kept`."""
    metered = MeteredCamera(camera, 60)
    first = metered.read()
    line = _line(first.raster, line)
    if warning.NO_SIGNAL in exposure_warnings(first.raster):
        raise InputError(warning.describe(warning.NO_SIGNAL))
    columns = _lit_columns(first.raster)

    def taken(seconds: float, count: int) -> list[Rows]:
        camera.set_exposure(seconds)
        frames = [camera.read() for _ in range(count)]
        if kept is not None:
            kept.extend(frames)
        return [_rows(frame, columns) for frame in frames]

    long = taken(metered.exposure, _LONG_FRAMES)
    shortest = metered.exposure * _SHORT_SIGNAL / levels(first.raster).highlight
    lines = max(_LEAST_LINES, math.ceil(camera.exposure_range[0] / line), round(shortest / line))
    exposures = [(round(lines * multiple) + 0.2) * line for multiple in _MULTIPLES]
    short = [each for seconds in exposures for each in taken(seconds, _SHORT_FRAMES)]
    found = flicker_in(long + short, line, viewer.luminance, viewer.size_degrees)
    if found.frequency_hz and (periods := int(1.01 * metered.exposure * found.frequency_hz)):
        long = taken(periods / found.frequency_hz, _LONG_FRAMES)  # These have no bands at all.
        found = flicker_in(long + short, line, viewer.luminance, viewer.size_degrees)
    return replace(found, warnings=found.warnings + (warning.SIMULATED,) * first.simulated)


def flicker_in_files(frames: Iterable[Frame], viewer: Viewer, line: float | None = None) -> Flicker:
    """Raw frames of one mode. Any that is much longer than the rest gives the picture."""
    rows, mode, codes = list[Rows](), None, dict[str, None]()
    for frame in frames:
        raster = turned(frame.raster, 1)
        if not (raster.from_sensor and raster.seconds):
            raise InputError(f"{frame.source} is not a raw frame that records its exposure time")
        if (raster.sensor, raster.samples.shape) != (
            mode := mode or (raster.sensor, raster.samples.shape)
        ):
            raise InputError(f"{frame.source} is of another camera or size than the first frame")
        line = _line(raster, line)
        rows.append(_rows(replace(frame, raster=raster), slice(None)))
        codes |= dict.fromkeys((*frame.warnings, *[warning.SIMULATED] * frame.simulated))
    assert line
    found = flicker_in(rows, line, viewer.luminance, viewer.size_degrees)
    return replace(found, warnings=(*found.warnings, *codes))


def backlight_hertz(camera: Adjustable, settings: LiveSettings) -> float:
    """The frequency to expose for. With `--flicker auto` it is measured, if it can be."""
    if settings.flicker != "auto":
        return settings.flicker_hz
    _line(camera.read().raster, None, "give --flicker the frequency")
    try:
        return flicker_before(camera, Viewer()).frequency_hz or settings.flicker_hz
    except InputError:  # Too dark or too slow. Readings have warnings of their own for both.
        return settings.flicker_hz


def _line(raster: Raster, stated: float | None, cure: str = "") -> float:
    if has_global_shutter(raster.sensor):
        raise InputError(
            f"the {raster.sensor} has a global shutter, whose rows show no flicker; "
            f"{cure or 'use a photodiode'}"
        )
    if not (line := stated or line_seconds(raster.sensor, raster.samples.shape)):
        mode = f"{raster.sensor or 'this camera'} at {size_text(raster.samples.shape)}"
        raise InputError(f"the line time of {mode} is not known; {cure or 'give --line-time'}")
    return line


def _lit_columns(raster: Raster) -> slice:
    """Whole Bayer tiles. Columns beside the display would add only noise."""
    sums = (
        raster.samples[:, : raster.samples.shape[1] // 2 * 2]
        .mean(axis=0)
        .reshape(-1, 2)
        .mean(axis=1)
    )
    sums -= np.mean(raster.black)
    lit = np.flatnonzero(sums >= 0.25 * sums.max())
    return slice(2 * lit[0], 2 * lit[-1] + 2)


def _rows(frame: Frame, columns: slice) -> Rows:
    raster = frame.raster
    if warning.CLIPPED in exposure_warnings(raster):
        raise InputError(f"{frame.source} is clipped; use less light or a shorter exposure")
    assert raster.white and raster.seconds
    samples, means = raster.samples[:, columns], np.empty(len(raster.samples))
    for row in (0, 1):
        at = raster.bayer.index("G", 2 * row) if raster.bayer else 2 * row
        means[row::2] = samples[row::2, at % 2 :: 2].mean(axis=1) - raster.black[at]
    span = raster.white - float(np.mean(raster.black))
    return Rows(means / span, raster.seconds, raster.exposure, raster.is_exposure_exact)
