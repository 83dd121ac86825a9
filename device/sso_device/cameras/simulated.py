"""A simulated Camera Module 3 on a Pi 4, held in a hand.

Its faults are of plausible size, and were not measured on a sensor. It shares no code with the
corrections that it is there to test.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sso_device.cameras.camera import FRAME_SECONDS, OnWait
from sso_device.cameras.scene import Panel, Subject
from sso_device.cameras.simulated_lens import Faults, Moment, SimulatedLens
from sso_device.cameras.simulated_sensor import SimulatedSensor, pixel_places
from sso_edge.common.arrays import Array
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.optics import DEMO_LINE_SECONDS, Setup, footprint, sensor_ppd

# Metres from the panel to the camera, unless the user gives another distance. A judgement.
DEMO_CAMERA_DISTANCE_METRES = 0.15
# Metres from the panel to the viewer, unless the user gives another distance: an arm's length.
DEMO_VIEWING_DISTANCE_METRES = 0.6
# Pixels across and down: the middle of a binned IMX708, which is quicker to simulate than all.
DEMO_SIZE = (1536, 864)
# Pixels across and down: all of a binned IMX708.
WHOLE_SIZE = (2304, 1296)

# Metres: the IMX708's 1.4 µm pixels, binned 2×2.
_PIXEL_PITCH = 2.8e-6
# Metres: the lens of a Camera Module 3, from Raspberry Pi's camera specification.
_FOCAL_LENGTH = 4.74e-3
# Frames before the lens goes where it has been sent. A judgement.
_FOCUS_LAG_FRAMES = 3
# The correlation of the hand's shake from one frame to the next. A judgement.
_HAND_CORRELATION = 0.9
# Seconds RMS by which a time stamp is out, as it waits for an interrupt. A judgement.
_STAMP_JITTER_SECONDS = 20e-6
# Radians from upright, of the printed edge: the slant that the user is asked for.
_EDGE_SLANT = math.radians(5)
# The printed edge's dark side over its light side. A judgement.
_EDGE_DARK_SHARE = 0.25

_PATCH_COLOURS = {
    "red": (1.0, 0.0, 0.0),
    "green": (0.0, 1.0, 0.0),
    "blue": (0.0, 0.0, 1.0),
    "white": (1.0, 1.0, 1.0),
}


def filling_distance(
    panel_mm: tuple[float, float],
    size: tuple[int, int],
    share: float,
    focal_length: float | None = None,
) -> float:
    """The metres from which a panel spans a `share` of a frame of `size`, across or down.

    `focal_length` is in metres, if the lens is not a Camera Module 3's.
    """
    pixel_mm = float(np.divide(panel_mm, size).max()) / share
    return (focal_length or _FOCAL_LENGTH) * (1 + pixel_mm / 1000 / _PIXEL_PITCH)


class SimulatedCamera:
    """A camera that makes up its frames. The same seed gives the same frames.

    These may be changed between frames, or by `before_each_frame`: `looking_at`, `panel`, `nudge`,
    and all `faults` but the sensor's and the distortion.
    """

    realtime = True
    pixel_pitch = _PIXEL_PITCH
    exposure_range = (DEMO_LINE_SECONDS, 10.0)

    def __init__(
        self,
        setup: Setup,
        *,
        gain: float | None = None,
        panel: Panel | None = None,
        faults: Faults | None = None,
        size: tuple[int, int] = DEMO_SIZE,
        seed: int = 0,
        paced: bool = True,
    ) -> None:
        """Aim a camera of `size` (width, height) at `panel`.

        If `paced`, frames come no faster than a real camera's.
        """
        self.panel = panel or Panel()
        self.faults = faults or Faults()
        self.nudge = (0.0, 0.0)  # pixels by which the whole picture is shifted, right and down
        self.before_each_frame: Callable[[], None] = lambda: None
        self.on_wait: OnWait = lambda: None  # It is called for each frame, as a Pi's camera does.
        self._subject = Subject.PANEL

        distance = setup.camera_distance or DEMO_CAMERA_DISTANCE_METRES
        viewing_distance = setup.viewing_distance or DEMO_VIEWING_DISTANCE_METRES
        focal_length = setup.focal_length or _FOCAL_LENGTH
        self.ppd = sensor_ppd("", _PIXEL_PITCH, Setup(distance, viewing_distance, focal_length))
        pixel_mm = 1000 * footprint(_PIXEL_PITCH, focal_length, distance)
        self._x, self._y = pixel_places(size)
        self._sensor = SimulatedSensor(size, self.faults, gain or 1.0)
        self._lens = SimulatedLens(self.faults, self._x, self._y, 1000 * distance, pixel_mm)

        self._panel_dioptres = 1 / distance
        self._focus_dioptres = self._panel_dioptres
        self._wanted_focus_dioptres = self._panel_dioptres
        self._focus_due_at_frame = 0
        self._exposure_seconds = 1 / 60
        self._stretch_seconds = 0.0
        # On a stand, the light of the latest frame, and all that it depends on.
        self._still_light: tuple[tuple[object, ...], Array] | None = None

        self._is_paced = paced
        self._next_frame_time = 0.0  # by `time.monotonic`
        self._frame_number = 0
        self._random = np.random.default_rng(seed)
        self._hand = self._random.standard_normal(3)
        self._clock_seconds = self._random.random()  # simulated time, for the flicker's phase
        self._stamp_random = np.random.default_rng([seed, 1])

    @property
    def looking_at(self) -> Subject:
        """What the camera is pointed at. A `Subject`, or its word, may be assigned to this."""
        return self._subject

    @looking_at.setter
    def looking_at(self, subject: str) -> None:
        """Point the camera at a `Subject`. An unknown word raises a ValueError."""
        self._subject = Subject(subject)

    def set_exposure(self, seconds: float) -> None:
        """Set the exposure time, rounded to a whole number of sensor lines."""
        line_count = max(1, round(seconds / DEMO_LINE_SECONDS))
        self._exposure_seconds = line_count * DEMO_LINE_SECONDS

    def stretch_frames(self, seconds: float) -> None:
        """Make frames last this much longer than usual."""
        self._stretch_seconds = seconds

    def set_focus(self, dioptres: float) -> None:
        """Send the lens to a focus, which it reaches a few frames later."""
        self._wanted_focus_dioptres = dioptres
        self._focus_due_at_frame = self._frame_number + _FOCUS_LAG_FRAMES

    def show(self, patch: str) -> None:
        """Look at the panel, and have it show full "red", "green", "blue" or "white"."""
        self.looking_at = Subject.PANEL
        self.panel = replace(self.panel, colour=_PATCH_COLOURS[patch])

    def read(self) -> Frame:
        """Simulate the next frame, after waiting until it is due if the camera is paced."""
        self.on_wait()
        self.before_each_frame()
        self._lens.faults = self.faults
        if self._is_paced:
            time.sleep(max(0.0, self._next_frame_time - time.monotonic()))
            self._next_frame_time = time.monotonic() + FRAME_SECONDS + self._stretch_seconds
        self._advance_one_frame()
        seconds = self._exposure_seconds
        raster = self._sensor.expose(self._light(), self.panel.luminance, seconds, self._random)
        return Frame(
            replace(raster, clock_seconds=self._time_stamp()),
            "demo",
            simulated=True,
            focus=self._focus_dioptres,
            metadata=self._sensor.metadata(seconds),
        )

    def close(self) -> None:
        """Do nothing, since a simulated camera holds nothing open."""

    def _time_stamp(self) -> float:
        """The seconds at which the first row was read, as a driver would state them."""
        # The clock is at the middle of the middle row's exposure.
        first_row_seconds = self._clock_seconds + float(self._y.min()) * DEMO_LINE_SECONDS
        jitter_seconds = self._stamp_random.normal(0, _STAMP_JITTER_SECONDS)
        return round(first_row_seconds + self._exposure_seconds / 2 + jitter_seconds, 6)

    def _advance_one_frame(self) -> None:
        """Move the clock, the hand and the lens on to the next frame."""
        self._frame_number += 1
        self._clock_seconds += max(FRAME_SECONDS + self._stretch_seconds, self._exposure_seconds)
        # A first-order autoregressive walk, scaled so that its variance stays 1.
        innovation = math.sqrt(1 - _HAND_CORRELATION**2) * self._random.standard_normal(3)
        self._hand = _HAND_CORRELATION * self._hand + innovation
        if self._frame_number >= self._focus_due_at_frame:
            self._focus_dioptres = self._wanted_focus_dioptres

    def _light(self) -> Array | float:
        """The light from the subject at each pixel, over the panel's luminance."""
        match self._subject:
            case Subject.CAP:
                return 0.0
            case Subject.DIFFUSER:
                return 1.0
            case Subject.EDGE:
                return self._edge_light()
            case Subject.PANEL:
                return self._panel_light()

    def _panel_light(self) -> Array:
        """The panel's light at each pixel, through the lens and with its flicker's bands."""
        moment = Moment(
            frame_number=self._frame_number,
            hand=self._hand,
            nudge_pixels=self.nudge,
            exposure_seconds=self._exposure_seconds,
            refocus_dioptres=self._focus_dioptres - self._panel_dioptres,
        )
        if self.faults.shake or self.faults.speed or self.faults.sweep:
            light = self._lens.light(self.panel, moment)
            light *= self._flicker_by_row()
            return light
        conditions = (self.panel, self.faults, self.nudge, moment.refocus_dioptres)
        if self._still_light is None or self._still_light[0] != conditions:
            self._still_light = (conditions, self._lens.light(self.panel, moment))
        return self._still_light[1] * self._flicker_by_row()

    def _edge_light(self) -> Array:
        """The light at each pixel from a printed step of 4:1, 5° from upright, blurred."""
        from scipy.special import ndtr  # SciPy is slow to import, and only this subject needs it.

        shaken_x = self._x + self.faults.shake * self._hand[0]
        pixels_from_edge = shaken_x * math.cos(_EDGE_SLANT) + self._y * math.sin(_EDGE_SLANT)
        # A box one pixel wide has a variance of 1/12.
        pixel_width_sigma = 12**-0.5
        radius_squared = self._x**2 + self._y**2
        step = sum(
            share * ndtr(pixels_from_edge / np.hypot(sigma, pixel_width_sigma).astype(np.float32))
            for share, sigma in self.faults.lens_spread(radius_squared / radius_squared.max())
        )
        light = _EDGE_DARK_SHARE + (1 - _EDGE_DARK_SHARE) * np.asarray(step)
        return light.astype(np.float32)

    def _flicker_by_row(self) -> Array:
        """The backlight's mean over each row's exposure, under a rolling shutter, as a column."""
        hertz = self.panel.flicker_hz
        row_seconds = self._clock_seconds + self._y.astype(float) * DEMO_LINE_SECONDS
        # Averaging a sine wave over the exposure multiplies its amplitude by a sinc.
        amplitude = self.panel.flicker_depth * np.sinc(hertz * self._exposure_seconds)
        return (1 + amplitude * np.cos(2 * np.pi * hertz * row_seconds)).astype(np.float32)
