"""The frames of a camera that moves over a panel, kept small so that they can be compared.

A blemish stays put on the panel, while fall-off and reflections follow the lens. Both are smooth,
so all of this is done on a coarse grid, with a few frames that were taken well apart.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.measuring.artefacts.flicker_bands import sensor_rows
from sso_edge.measuring.artefacts.panel_grid import PanelGrid
from sso_edge.measuring.artefacts.reflections import cell_noise
from sso_edge.measuring.image_scales import shrunk
from sso_edge.sensor.placement import FULL_SWEEP_TANGENT
from sso_edge.tracking.view import View

# Cells along the panel's longer side. Tuned on the simulator.
_CELLS_ALONG = 72
# The fewest cells along its shorter side, which a quartic needs. A judgement.
_MIN_CELLS = 8
# Frames that are kept. A judgement, for speed.
_MAX_KEY_FRAMES = 12
# Frames that a full sweep has. Tuned on the simulator.
_FULL_SWEEP_FRAMES = 6
# Errors of a viewpoint. Nearer viewpoints may differ by noise alone. Tuned on the simulator.
_MIN_GAP_ERRORS = 4
# A new frame replaces a kept one only if it widens the narrowest gap this many times. A judgement.
_MIN_WIDENING = 1.5
# The share of the mean below which a cell's log would be mostly noise. A judgement.
_DARK_SHARE = 0.1
# The factor by which a change may exceed the shift times the slope. Tuned on the simulator.
_SLOPE_MARGIN = 1.5
# Widths of the panel: the camera's distance, where its lens is unknown. A judgement.
_USUAL_DISTANCE = 1.0


class KeyFrame(NamedTuple):
    """One frame that a sweep has kept. Its images are on the sweep's grid, in logs."""

    number: int
    place: Array  # of the camera: (x, y, distance) in widths of the panel
    log: Array
    change: Array  # since the first frame, as far as motion can explain it
    levelling: Array  # the same without noise, which was taken from the frame before averaging
    bands: Array  # the number of each cell's band of sensor rows


class Levelled(NamedTuple):
    """A frame's luminance, without the smooth change that the camera's motion explains."""

    image: Array
    error: Array | float  # the contrast that may be left of that change, in each cell


class Sweep:
    """Starts with one frame of a panel, whose `luminance` is in the model's pixels."""

    def __init__(self, view: View, luminance: Array) -> None:
        self.spec = view.spec
        width, height = self.spec.size_degrees
        rows, columns = (
            max(_MIN_CELLS, round(_CELLS_ALONG * side / max(width, height)))
            for side in (height, width)
        )
        self.grid = PanelGrid((rows, columns), width / height)
        self.room_light = 0.0  # round the frame's edges, over the panel's light
        if view.panel and view.panel.viewpoint:
            self.room_light = view.image.surround / float(luminance.mean())
        log = self._coarse_log(luminance)
        no_change = np.zeros_like(log)
        bands = sensor_rows(view, log.shape)
        self.key_frames = [KeyFrame(0, _camera_place(view), log, no_change, no_change, bands)]
        self.frame_count = 1
        self.is_stale = True  # whether there is news since it was last solved

    @property
    def progress(self) -> float:
        """The share of a full sweep that has been made, from how widely the camera has ranged."""
        places = np.array([frame.place for frame in self.key_frames])
        tangents = (places[:, :2] - places[:, :2].mean(axis=0)) / places[:, 2].mean()
        principal_spreads = np.sqrt(np.linalg.eigvalsh(tangents.T @ tangents / len(places)).clip(0))
        share_of_spread = np.minimum(principal_spreads / FULL_SWEEP_TANGENT, 1).mean()
        return float(share_of_spread * min(len(places) / _FULL_SWEEP_FRAMES, 1))

    def level(self, view: View, luminance: Array) -> Levelled:
        """Take the change that motion explains out of a frame. Keep it if its place is new.

        The frame comes back as it is if the camera's place is unknown, or has not yet changed.
        `is_stale` is set when there is something new to solve.
        """
        self.frame_count += 1
        if self.frame_count == 2:  # One frame left it open whether bands are flicker.
            self.is_stale = True
        viewpoint = view.panel.viewpoint if view.panel else None
        if viewpoint is None:
            return Levelled(luminance, error=0)
        place = _camera_place(view)
        nearest = min(self.key_frames, key=lambda frame: math.dist(place, frame.place))
        gap = math.dist(place, nearest.place)
        is_new_place = gap > _MIN_GAP_ERRORS * viewpoint.error
        if len(self.key_frames) == 1 and not is_new_place:
            return Levelled(luminance, error=0)

        log = self._coarse_log(luminance)
        shift_cells = gap * self.grid.shape[1]
        change = nearest.change + _change_by_motion(nearest.log, log, shift_cells)
        levelling = _denoised(change)
        if is_new_place and self._make_room(gap):
            bands = sensor_rows(view, log.shape)
            self.key_frames.append(KeyFrame(self.frame_count, place, log, change, levelling, bands))
            self.is_stale = True
        # Interpolating between cells misses the levelling's bends, and denoising has left a part.
        bends = cv2.Laplacian(levelling, -1, ksize=1, borderType=cv2.BORDER_REPLICATE)
        error = np.abs(bends) + np.abs(cv2.blur(change - levelling, (3, 3)))
        return Levelled(luminance * self.gain_of(-levelling), error)

    def gain_of(self, log_gain: Array) -> Array:
        """A gain in the model's pixels, from its logs on the coarse grid."""
        return cv2.resize(np.exp(log_gain, dtype=np.float32), self.spec.shape[::-1])

    def _make_room(self, gap: float) -> bool:
        """Whether a frame that is `gap` from the nearest is worth keeping; drop another if need be.

        Those that are kept spread ever more widely, so holding still loses no sweep. `gap` is in
        widths of the panel.
        """
        if len(self.key_frames) < _MAX_KEY_FRAMES:
            return True
        places = np.array([frame.place for frame in self.key_frames])
        gaps = np.linalg.norm(places[:, None] - places, axis=2)
        np.fill_diagonal(gaps, np.inf)
        if gap < _MIN_WIDENING * gaps.min():
            return False
        most_crowded = int(gaps.min(axis=1).argmin())
        del self.key_frames[most_crowded]
        return True

    def _coarse_log(self, luminance: Array) -> Array:
        """The log of an image's mean in each cell of the grid, with dark cells raised."""
        while luminance.shape[1] > 4 * self.grid.shape[1]:
            if any(side % 2 for side in luminance.shape):
                break
            luminance = shrunk(luminance, 2)  # Halving is many times quicker than other ratios.
        cells = cv2.resize(luminance, self.grid.shape[::-1], interpolation=cv2.INTER_AREA)
        return np.log(np.maximum(cells, _DARK_SHARE * cells.mean()), dtype=float)


def _camera_place(view: View) -> Array:
    """The camera's (x, y, distance) in widths of the panel, or a usual place if it is unknown."""
    viewpoint = view.panel.viewpoint if view.panel else None
    if viewpoint is None:
        return np.array([0, 0, _USUAL_DISTANCE])
    return np.array([viewpoint.x, viewpoint.y, viewpoint.distance])


def _change_by_motion(earlier_log: Array, log: Array, shift_cells: float) -> Array:
    """The change between two frames, as far as their slopes and a shift could have made it.

    Anything more is a change in the panel itself, and must not be levelled away. `shift_cells` is
    how far the camera moved between them, in cells of the grid.
    """
    slopes = np.maximum(np.hypot(*np.gradient(log)), np.hypot(*np.gradient(earlier_log)))
    side = 2 * math.ceil(shift_cells) + 1
    steepest_nearby = cv2.dilate(slopes, np.ones((side, side)))
    max_change = _SLOPE_MARGIN * shift_cells * steepest_nearby
    return np.clip(log - earlier_log, -max_change, max_change)


def _denoised(change: Array) -> Array:
    """A coarse change without its noise (detail up to 3σ), which later frames would all get."""
    # Cells: a little over three times the σ of the blur, which is 2.5 cells.
    margin = 8
    padded = np.pad(change, margin, "reflect", reflect_type="odd")
    smooth = cv2.GaussianBlur(padded, (2 * margin + 1, 2 * margin + 1), sigmaX=2.5)
    detail = change - smooth[margin:-margin, margin:-margin]
    max_noise = 3 * cell_noise(change)
    return change - detail.clip(-max_noise, max_noise)
