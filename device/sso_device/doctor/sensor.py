"""Checks, on the camera itself, of what the instrument otherwise takes on trust."""

import time
from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np

from sso_device.cameras.linearity import (
    BLACK_LEVEL_TOLERANCE,
    MAX_LINEARITY_ERROR,
    Response,
    response_of,
    thumbnail_of,
)
from sso_device.cameras.metered import MeteredCamera
from sso_device.cameras.pi import PiCamera
from sso_device.doctor import Finding, NamedFinding, Status
from sso_device.doctor.machine import check_pixel_repair
from sso_device.settings import LiveSettings
from sso_edge.common import warning
from sso_edge.images.exposure import CLIPPING_LEVEL, exposure_levels
from sso_edge.images.raster import luminance
from sso_edge.sensor.optics import chip_name, has_global_shutter

# The dimmest highlight, as a share of the range, at which the checks are made. A judgement.
_MIN_HIGHLIGHT = 0.1

# Dioptres from the focus that autofocus chose, at which sharpness is measured. A judgement.
_FOCUS_OFFSETS_DIOPTRES = (-1, -0.5, 0, 0.5, 1)
# The ratio of two sharpnesses at which they count as different. A judgement.
_MIN_SHARPNESS_RATIO = 1.1
# Pixels: the σ of two Gaussians, an octave apart, whose difference is fine detail. A judgement.
_DETAIL_SIGMAS_PIXELS = (0.7, 1.4)

# Frames that a new exposure is watched for: twice the eight or so that it takes on a Pi.
_DELAY_FRAMES = 16

# Shares of the metered exposure: three halvings, and the whole again to show any drift.
_EXPOSURE_SHARES = (1, 1 / 2, 1 / 4, 1 / 8, 1)
# Frames measured at each exposure, after as many have been thrown away. A judgement.
_FRAMES_PER_EXPOSURE = 4
# The share by which signal per second may differ between exposures, and be good. A judgement.
_GOOD_LINEARITY_ERROR = 0.02

_AIM_CURE = "fix the camera before a steady, lit target with some edges, and run this again"

Figures = dict[str, Any]  # what was measured, for a bug report


def check_sensor(
    camera: PiCamera, settings: LiveSettings, figures: Figures
) -> Iterator[NamedFinding]:
    """Check a newly opened Pi camera's pixel repair, timing, focus, linearity and black level.

    What is measured is added to `figures`.
    """
    start_time = time.monotonic()
    camera.read()
    figures["first_frame_seconds"] = time.monotonic() - start_time
    yield "pixel repair", check_pixel_repair(chip_name(camera.sensor))
    yield "line time", _check_line_time(camera, figures)

    for _ in range(_FRAMES_PER_EXPOSURE):  # The pixels may lag behind the metadata.
        camera.read()
    metered = MeteredCamera(camera, settings.flicker_hz)
    highlight = exposure_levels(metered.read().raster).highlight
    if not _MIN_HIGHLIGHT < highlight < CLIPPING_LEVEL:
        fault = "dim" if highlight <= _MIN_HIGHLIGHT else "bright"
        for name in ("focus", "delay", "linearity", "black level"):
            yield name, _not_checked(f"the target is too {fault}")
        return
    yield "focus", _check_focus(camera, settings, figures)
    yield "delay", _check_delay(camera, metered.exposure, figures)
    yield from _check_response(camera, metered.exposure, figures)


def _not_checked(reason: str) -> Finding:
    """The warning that a check could not be made, for want of a better target."""
    return Finding(Status.WARNING, f"not checked: {reason}", _AIM_CURE)


def _check_line_time(camera: PiCamera, figures: Figures) -> Finding:
    """Measure the time from row to row, which flicker needs, and add it to `figures`."""
    if has_global_shutter(camera.sensor):
        return Finding(Status.NOTE, "not checked: this sensor has a global shutter")
    line_seconds = camera.line_seconds
    figures["line_seconds"] = line_seconds
    if not line_seconds:
        detail = "the frames' durations do not show it"
        return Finding(Status.WARNING, detail, "give --line-time to `flicker`, and report this")
    shortest_us = camera.exposure_range[0] * 1e6
    detail = f"{line_seconds * 1e6:.2f}us; the shortest exposure is {shortest_us:.0f}us"
    return Finding(Status.OK, detail)


def _check_focus(camera: PiCamera, settings: LiveSettings, figures: Figures) -> Finding:
    """Check autofocus against the stated distance, and against the sharpness either side of it.

    This moves the lens, and adds the scan and the sharpnesses to `figures`.
    """
    if warning.TOO_CLOSE in camera.read().warnings:
        too_close = warning.WARNINGS[warning.TOO_CLOSE]
        return Finding(Status.FAULT, too_close.words, too_close.cure)
    if not camera.needs_focus:
        return Finding(Status.NOTE, "not checked: this lens has no motor")

    frame_count, dioptres, is_used = camera.focus_once()
    figures["scan"] = {"frames": frame_count, "found": dioptres, "is_used": is_used}
    if dioptres is None:
        return Finding(Status.WARNING, f"autofocus failed after {frame_count} frames", _AIM_CURE)
    detail = f"autofocus took {frame_count} frames to find {dioptres:.2f} dioptres"
    if settings.camera_distance:
        detail += f", where the camera distance suggests {1 / settings.camera_distance:.2f}"

    sharpness = _sharpness_by_offset(camera, dioptres)
    figures["sharpness"] = sharpness
    best_offset = max(sharpness, key=lambda offset: sharpness[offset])
    if not is_used:
        cure = "check the camera distance, and shade any reflection"
        return Finding(Status.WARNING, detail, cure)
    if sharpness[best_offset] < _MIN_SHARPNESS_RATIO * min(sharpness.values()):
        return Finding(Status.NOTE, f"{detail}; the target has too little detail to confirm it")
    if sharpness[best_offset] > _MIN_SHARPNESS_RATIO * sharpness[0]:
        detail += f", but it is sharper at {dioptres + best_offset:.2f}"
        return Finding(Status.WARNING, detail, _AIM_CURE)
    return Finding(Status.OK, f"{detail}; it is sharpest there")


def _sharpness_by_offset(camera: PiCamera, dioptres: float) -> dict[float, float]:
    """Measure sharpness at several offsets from a focus, in dioptres, and then return to it."""
    sharpness = {}
    for offset in _FOCUS_OFFSETS_DIOPTRES:
        camera.lock_focus(dioptres + offset)
        sharpness[offset] = _sharpness(camera)
    camera.lock_focus(dioptres)
    return sharpness


def _sharpness(camera: PiCamera) -> float:
    """The RMS contrast of fine detail in the next frame, without the finest, which is noise."""
    raster = camera.read().raster
    image = luminance(raster, raster.natural_binning)
    narrow_sigma, wide_sigma = _DETAIL_SIGMAS_PIXELS
    less_blurred = cv2.GaussianBlur(image, (0, 0), narrow_sigma)
    more_blurred = cv2.GaussianBlur(image, (0, 0), wide_sigma)
    return float((less_blurred - more_blurred).std() / image.mean())


def _check_delay(camera: PiCamera, metered_seconds: float, figures: Figures) -> Finding:
    """Cut the exposure to a quarter, and check that pixels and metadata show it in one frame.

    They must, since each frame is scaled by its own metadata.
    The exposure is left cut, and what is measured is added to `figures`.
    """
    thumbnails = [thumbnail_of(camera.read().raster)]
    camera.set_exposure(metered_seconds / 4)
    metadata = []
    shows_in_metadata = []
    for _ in range(_DELAY_FRAMES):
        frame = camera.next_frame()
        thumbnails.append(thumbnail_of(frame.raster))
        metadata.append(frame.metadata)
        shows_in_metadata.append(camera.has_exposure(frame))
    signals = response_of(thumbnails).signals
    # Half the first signal lies safely between the old level and a quarter of it.
    shows_in_pixels = (signals[1:] < signals[0] / 2).tolist()

    seconds = [each["SensorTimestamp"] / 1e9 for each in metadata if "SensorTimestamp" in each]
    figures["delay"] = {"signals": signals.tolist(), "metadata": metadata}
    figures["frame_intervals"] = np.diff(seconds).tolist()

    if not any(shows_in_metadata) or not any(shows_in_pixels):
        detail = f"a new exposure did not show within {_DELAY_FRAMES} frames"
        return Finding(Status.FAULT, detail, "update picamera2 and libcamera with apt")
    metadata_delay = shows_in_metadata.index(True) + 1
    detail = f"a new exposure shows in the metadata after {metadata_delay} frames"
    if shows_in_metadata == shows_in_pixels:
        return Finding(Status.OK, f"{detail}, and in the pixels with it")
    detail += f", but in the pixels after {shows_in_pixels.index(True) + 1}"
    return Finding(Status.WARNING, detail, "give a fixed --exposure, and report this")


def _check_response(
    camera: PiCamera, metered_seconds: float, figures: Figures
) -> Iterator[NamedFinding]:
    """Step the exposure down to the camera's shortest, and check linearity and the black level.

    It starts from `metered_seconds`, and is left at the shortest. The signals go into `figures`.
    """
    shortest_seconds = camera.exposure_range[0]
    stepped_seconds = [max(metered_seconds * share, shortest_seconds) for share in _EXPOSURE_SHARES]
    signals, exposures = _measure_response(camera, [*stepped_seconds, shortest_seconds])
    figures["response"] = {"exposures": exposures.tolist(), "signals": signals.tolist()}
    if min(stepped_seconds) <= shortest_seconds:
        for name in ("linearity", "black level"):
            yield name, _not_checked("the target is too bright")
        return

    # The black level's error is the signal at no exposure, on the line through the two shortest.
    dimmest_step = int(np.argmin(stepped_seconds))
    dim_signal, dark_signal = signals.mean(axis=1)[[dimmest_step, -1]]
    dim_exposure, dark_exposure = exposures.mean(axis=1)[[dimmest_step, -1]]
    slope = (dim_signal - dark_signal) / (dim_exposure - dark_exposure)
    black_error = dark_signal - slope * dark_exposure

    stepped = Response(signals[:-1] - black_error, exposures[:-1])
    yield "linearity", _judge_linearity(stepped)
    yield "black level", _judge_black_level(black_error)


def _measure_response(camera: PiCamera, exposure_seconds: list[float]) -> Response:
    """Take a few frames at each exposure time. The result has a row for each time."""
    thumbnails = []
    for seconds in exposure_seconds:
        camera.set_exposure(seconds)
        for _ in range(_FRAMES_PER_EXPOSURE):  # The pixels may lag behind the metadata.
            camera.read()
        for _ in range(_FRAMES_PER_EXPOSURE):
            thumbnails.append(thumbnail_of(camera.read().raster))
    signals, exposures = response_of(thumbnails)
    shape = (len(exposure_seconds), _FRAMES_PER_EXPOSURE)
    return Response(signals.reshape(shape), exposures.reshape(shape))


def _judge_linearity(response: Response) -> Finding:
    """Say whether signal per second is the same at every exposure, as far as the light allows.

    `response` has a row of frames for each exposure. Its first and last rows are at the same one.
    """
    rates = response.signals / response.exposures
    error = float(np.abs(rates.mean(axis=1) / rates[0].mean() - 1).max())
    detail = f"within {error:.1%} over three halvings of the exposure"
    if error <= _GOOD_LINEARITY_ERROR:
        return Finding(Status.OK, detail)

    flicker = np.ptp(rates, axis=1).max()
    drift = np.ptp(rates[[0, -1]])
    unsteadiness = float(max(flicker, drift) / rates.mean())
    if error <= _GOOD_LINEARITY_ERROR + 2 * unsteadiness:
        return _not_checked(f"the light flickers or drifts by {unsteadiness:.0%}")
    status = Status.FAULT if error > MAX_LINEARITY_ERROR else Status.WARNING
    cure = "restart the Pi; if it stays, trust no reading, and report this"
    return Finding(status, f"only {detail}", cure)


def _judge_black_level(black_error: float) -> Finding:
    """Say whether an error in the stated black level, as a share of the range, is acceptable."""
    detail = f"{black_error:+.2%} of full scale from the tuning file's"
    if abs(black_error) <= BLACK_LEVEL_TOLERANCE:
        return Finding(Status.OK, detail)
    cure = "calibrating corrects up to 0.2%; if it stays above that, report this"
    return Finding(Status.WARNING, detail, cure)
