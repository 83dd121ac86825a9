"""Checks, on the camera itself, of what the instrument otherwise takes on trust."""

import time
from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np

from sso_device.cameras.linearity import BLACK_PLAY, MOST_ERROR, lit_signals, sample
from sso_device.cameras.metered import MeteredCamera
from sso_device.cameras.pi import PiCamera
from sso_device.doctor import Finding
from sso_device.settings import LiveSettings
from sso_edge.common import warning
from sso_edge.images.exposure import CLIPPING_LEVEL, levels
from sso_edge.images.raster import luminance

_SHARES = (1, 1 / 2, 1 / 4, 1 / 8, 1)  # of the metered exposure
_FRAMES, _DELAY_FRAMES = 4, 16
_GOOD_LINEARITY = 0.02
_FOCUS_STEPS = (-1, -0.5, 0, 0.5, 1)  # dioptres
_LEAST_HIGHLIGHT, _LEAST_PEAK = 0.1, 1.1
_AIM = "fix the camera before a steady, lit target with some edges, and run this again"

Figures = dict[str, Any]  # what was measured, for a bug report


def check_sensor(
    camera: PiCamera, settings: LiveSettings, figures: Figures
) -> Iterator[tuple[str, Finding]]:
    """`camera` must have just been opened. What is measured is added to `figures`."""
    start = time.monotonic()
    camera.read()
    figures["first_frame_seconds"] = time.monotonic() - start
    metered = MeteredCamera(camera, settings.flicker_hz)
    highlight, seconds = levels(metered.read().raster).highlight, metered.exposure
    if not _LEAST_HIGHLIGHT < highlight < CLIPPING_LEVEL:
        cause = "dim" if highlight <= _LEAST_HIGHLIGHT else "bright"
        for name in ("focus", "delay", "linearity", "black level"):
            yield name, Finding("warning", f"not checked: the target is too {cause}", _AIM)
        return
    yield "focus", _check_focus(camera, settings, figures)
    yield "delay", _check_delay(camera, seconds, figures)
    yield from _check_response(camera, seconds, figures)


def _check_focus(camera: PiCamera, settings: LiveSettings, figures: Figures) -> Finding:
    """Autofocus against the stated distance, and the sharpness either side of its choice."""
    frame = camera.read()
    if warning.TOO_CLOSE in frame.warnings:
        entry = warning.WARNINGS[warning.TOO_CLOSE]
        return Finding("fault", entry.words, entry.cure)
    if not camera.needs_focus:
        return Finding("note", "not checked: this lens has no motor")
    scan = camera.focus_once()
    figures["scan"] = scan._asdict()
    if scan.found is None:
        return Finding("warning", f"autofocus failed after {scan.frames} frames", _AIM)
    detail = f"autofocus took {scan.frames} frames to find {scan.found:.2f} dioptres"
    if settings.camera_distance:
        detail += f", where the camera distance suggests {1 / settings.camera_distance:.2f}"
    sharpness = []
    for step in _FOCUS_STEPS:
        camera.lock_focus(scan.found + step)
        sharpness.append(_sharpness(camera))
    camera.lock_focus(scan.found)
    figures["sharpness"] = dict(zip(_FOCUS_STEPS, sharpness, strict=True))
    best = _FOCUS_STEPS[int(np.argmax(sharpness))]
    if not scan.is_used:
        return Finding("warning", detail, "check the camera distance, and shade any reflection")
    if max(sharpness) < _LEAST_PEAK * min(sharpness):
        return Finding("note", f"{detail}; the target has too little detail to confirm it")
    if max(sharpness) > _LEAST_PEAK * figures["sharpness"][0]:
        return Finding("warning", f"{detail}, but it is sharper at {scan.found + best:.2f}", _AIM)
    return Finding("ok", f"{detail}; it is sharpest there")


def _sharpness(camera: PiCamera) -> float:
    """The RMS contrast of fine detail. The very finest is mostly noise."""
    raster = camera.read().raster
    image = luminance(raster, raster.natural_binning)
    detail = cv2.GaussianBlur(image, (0, 0), 0.7) - cv2.GaussianBlur(image, (0, 0), 1.4)
    return float(detail.std() / image.mean())


def _check_delay(camera: PiCamera, seconds: float, figures: Figures) -> Finding:
    """A frame is scaled by its metadata, so the two must show a new exposure together."""
    before = sample(camera.read().raster)
    camera.set_exposure(seconds / 4)
    samples, metadata, shown = [before], [], []
    for _ in range(_DELAY_FRAMES):
        frame = camera.next_frame()
        samples.append(sample(frame.raster))
        metadata.append(frame.metadata)
        shown.append(camera.has_exposure(frame))
    signals = lit_signals(samples)[0]
    seen = (signals[1:] < signals[0] / 2).tolist()
    stamps = [each["SensorTimestamp"] / 1e9 for each in metadata if "SensorTimestamp" in each]
    figures["delay"] = {"signals": signals.tolist(), "metadata": metadata}
    figures["frame_intervals"] = np.diff(stamps).tolist()
    if not (any(shown) and any(seen)):
        detail = f"a new exposure did not show within {_DELAY_FRAMES} frames"
        return Finding("fault", detail, "update picamera2 and libcamera with apt")
    detail = f"a new exposure shows in the metadata after {shown.index(True) + 1} frames"
    if shown == seen:
        return Finding("ok", f"{detail}, and in the pixels with it")
    detail += f", but in the pixels after {seen.index(True) + 1}"
    return Finding("warning", detail, "give a fixed --exposure, and report this")


def _check_response(
    camera: PiCamera, seconds: float, figures: Figures
) -> Iterator[tuple[str, Finding]]:
    """The black level is what the shortest exposure reads, less its little light."""
    times = [max(seconds * share, camera.exposure_range[0]) for share in (*_SHARES, 0)]
    samples = []
    for each in times:
        camera.set_exposure(each)
        samples += [sample(camera.read().raster) for _ in range(2 * _FRAMES)][_FRAMES:]
    signals, exposures = (each.reshape(-1, _FRAMES) for each in lit_signals(samples))
    figures["response"] = {"exposures": exposures.tolist(), "signals": signals.tolist()}
    if times[-1] >= times[-3]:
        for name in ("linearity", "black level"):
            yield name, Finding("warning", "not checked: the target is too bright", _AIM)
        return
    level, exposure = signals.mean(axis=1), exposures.mean(axis=1)
    black = level[-1] - exposure[-1] * (level[-3] - level[-1]) / (exposure[-3] - exposure[-1])
    rates = (signals[:-1] - black) / exposures[:-1]
    error = float(np.abs(rates.mean(axis=1) / rates[0].mean() - 1).max())
    waver = float(max(np.ptp(rates, axis=1).max(), np.ptp(rates[[0, -1]])) / rates.mean())
    detail = f"within {error:.1%} over three halvings of the exposure"
    if error <= _GOOD_LINEARITY:
        yield "linearity", Finding("ok", detail)
    elif error <= _GOOD_LINEARITY + 2 * waver:
        detail = f"not checked: the light flickers or drifts by {waver:.0%}"
        yield "linearity", Finding("warning", detail, _AIM)
    else:
        cure = "restart the Pi; if it stays, trust no reading, and report this"
        yield (
            "linearity",
            Finding("fault" if error > MOST_ERROR else "warning", f"only {detail}", cure),
        )
    detail = f"{black:+.2%} of full scale from the tuning file's"
    cure = "calibrating corrects up to 0.2%; if it stays above that, report this"
    yield (
        "black level",
        Finding("ok", detail) if abs(black) <= BLACK_PLAY else Finding("warning", detail, cure),
    )
