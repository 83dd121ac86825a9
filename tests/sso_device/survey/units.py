"""A small display that is photographed from a tripod, by a camera with a rolling shutter."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from sso_device.flicker.thumbnails import thumbnail_of
from sso_device.settings import LiveSettings
from sso_device.survey.recording import Recorder, dng_bytes
from sso_device.survey.sequence import PATTERNS, Step
from sso_edge.common.colorimetry import SRGB_TO_XYZ
from sso_edge.images.raster import Raster
from sso_edge.sensor.frame import Frame
from tests.scenes import spot

SURVEY = "survey --source unit --panel 32x20mm --viewing-distance 60cm"
EVEN, SPOT = np.ones((80, 128)), spot((80, 128), 90, 30, 6, -0.15)
LINE = 50e-6
EXPOSURES = (0.01, 0.01, 1e-4, 1e-4, 1.6e-4, 1.6e-4)


def steady(seconds):
    return np.ones_like(seconds)


def sine(hertz, amplitude):
    return lambda seconds: 1 + amplitude * np.sin(2 * np.pi * hertz * seconds)


def pwm(hertz, depth):
    return lambda seconds: 1 + depth * np.where(seconds * hertz % 1 < 0.5, 1, -1)


def frame(code, seconds, screen=EVEN, wave=steady, number=0, gamma=2.2, clock=None):
    """White fills half of the sensor's range in 10 ms. Each row has the mean of its exposure."""
    red, green, blue = np.maximum(np.divide(code, 255) ** gamma, 0.001)
    light = gaussian_filter(np.pad(screen, 32), 0.6) * np.tile(
        [[red, green], [green, blue]], (72, 96)
    )
    starts = (0.0359 * number if clock is None else clock - seconds) + LINE * np.arange(144)[
        :, None
    ]
    light *= wave(starts + np.linspace(0, seconds, 400)).mean(axis=1, keepdims=True)
    noise = np.random.default_rng(number).normal(0, 5, light.shape)
    samples = np.rint(256 + 3e6 * seconds * light + noise).clip(0, 65535).astype(np.uint16)
    raster = Raster(samples, "RGGB", (256,) * 4, 65535, True, "", seconds)
    return Frame(
        replace(
            raster, seconds=seconds, line_seconds=LINE, to_xyz=SRGB_TO_XYZ, clock_seconds=clock
        ),
        "",
    )


def stills(pattern, screen=EVEN, gamma=2.2):
    """Two frames of a usual pattern or of a code, at the exposure that suits it."""
    code = PATTERNS.get(pattern, pattern)
    seconds = 0.01 / max((max(code) / 255) ** gamma, 0.001)
    return [frame(code, seconds, screen, number=number, gamma=gamma) for number in range(2)]


def flicker_frames(wave=steady, exposures=EXPOSURES, pattern="white", run_count=28):
    """Whole frames of these exposures, and then the thumbnails of a run at uneven times.

    With no run, they have no time stamps either, as in a recording of format 1.
    """
    code = PATTERNS[pattern]
    if not run_count:
        return [frame(code, each, wave=wave, number=n) for n, each in enumerate(exposures)]
    all_seconds = [*exposures, *[1 / 600] * run_count]
    clocks = np.cumsum(np.random.default_rng(0).uniform(0.036, 0.06, len(all_seconds)))
    frames = [
        frame(code, seconds, wave=wave, number=number, clock=clock)
        for number, (seconds, clock) in enumerate(zip(all_seconds, clocks, strict=True))
    ]
    return [*frames[: len(exposures)], *map(thumbnail_of, frames[len(exposures) :])]


def save(takes):
    """Write each take's frames to its subfolder of `unit`, as a person would."""
    for name, frames in takes.items():
        Path("unit", name).mkdir(parents=True)
        for number, each in enumerate(frames):
            Path("unit", name, f"{number:03}.dng").write_bytes(dng_bytes(each.raster))


def record(takes, count=None):
    """Write the takes as a survey would, if it were killed after any `count` of them."""
    recorder = Recorder(Path("unit"), [Step(pattern=name, code=PATTERNS[name]) for name in takes])
    for name, frames in list(takes.items())[:count]:
        recorder.record(name, frames, LiveSettings(source="unit", calibration="none"))
