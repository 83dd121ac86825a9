"""From a sweep's frames to the panel as its viewer would see it, and to what remains in doubt."""

import math
from dataclasses import dataclass, field

import cv2
import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.measuring.artefacts.fall_off import POWERS, FallOff, fall_off_seen, fit_fall_off
from sso_edge.measuring.artefacts.flicker_bands import banded_part, wavy_part
from sso_edge.measuring.artefacts.moire import Moire
from sso_edge.measuring.artefacts.reflections import (
    cell_noise,
    find_reflections,
    share_that_may_move,
)
from sso_edge.measuring.artefacts.sweep import Sweep
from sso_edge.measuring.bounds import MapDoubt
from sso_edge.measuring.good_unit import AngleCorrection, GoodUnit
from sso_edge.vision.coarse import coarse_map

# Frames from different places that it takes to separate a reflection. Tuned on the simulator.
_MIN_FRAMES_FOR_REFLECTIONS = 4
# JND. More moiré would be taken for a reflection, and magnified. Tuned on the simulator.
_MAX_MOIRE_JND = 1
# The share of moiré's contrast that is in each smooth shape. Tuned on the simulator.
_SMOOTH_MOIRE_SHARE = 0.02
# The share by which a fall-off may be out, since a focal length is known only to a few per cent.
_FALL_OFF_ERROR = 0.03
# The share by which a reflection may be out, since some of what is mirrored is near. A judgement.
_REFLECTION_ERROR = 0.15
# The factor by which fall-off that motion has not shown is raised, to be safe. A judgement.
_FALL_OFF_MARGIN = 1.1
# The same for what might be a reflection or flicker. A judgement.
_ARTEFACT_MARGIN = 1.2
# JND. A smaller doubt is not worth two more maps to narrow it. A judgement, for speed.
_SLIGHT_DOUBT_JND = 0.2
# The share of the panel's light, round the frame's edges, that shows a lit room. A judgement.
_LIT_ROOM_SHARE = 0.03
# The most of the room's light that the glass mirrors. Two bare surfaces of glass mirror 8%.
_MAX_GLOSS = 0.1
# The share of a step by which an edge may differ between frames, as its blur varies. A judgement.
_EDGE_TOLERANCE = 0.03
# Contrast, from crest to trough, that is too faint to see. A judgement.
_UNSEEN_CONTRAST = 0.001
# Samples per degree that show the rim which a border aperture gives to shading. A large panel's
# cells are coarser, and would read half of it. Tuned on the simulator.
_MIN_MAP_PPD = 2.5


@dataclass(frozen=True, eq=False)
class SweepSolution:
    """How to correct a sweep's average. A gain is in the model's pixels, or None if it is 1."""

    angle_correction: AngleCorrection | None = None
    gain: Array | None = field(default=None, repr=False)  # for the average
    good_gain: Array | None = field(default=None, repr=False)  # for the good unit
    doubts: tuple[MapDoubt, ...] = ()
    reflection_jnd: float = 0  # of the reflections that come and go from frame to frame
    misfit: Array | None = field(default=None, repr=False)  # the newest frame's, if it is far out


@dataclass(frozen=True, eq=False)
class _Separation:
    """A sweep's key frames, split into three parts. Images are on its grid, in logs."""

    places: Array  # the camera's, for each frame
    fall_off: FallOff
    reflections: Array  # for each frame; all zero unless `can_separate_reflections`
    panels: Array  # for each frame: what is left, which should be the same in all
    can_separate_reflections: bool
    is_flickering: bool  # whether the newest frame differs from the rest by bands along its rows


def solve_sweep(sweep: Sweep, moire: Moire, good_unit: GoodUnit | None) -> SweepSolution:
    """How to correct the mean of a sweep's levelled frames, and what then remains in doubt."""
    good_correction = good_unit.angle_correction if good_unit else None
    expected = np.array(good_correction.fall_off) if good_correction else np.zeros(len(POWERS))
    parts = _separate(sweep, moire, expected)
    shown = parts.fall_off.shown
    camera = parts.places.mean(axis=0)
    # The viewer faces the panel's middle. Places are (x, y, distance) in widths of the panel.
    viewer = np.array([0, 0, 1 / math.radians(sweep.spec.size_degrees[0])])

    # A good unit has the same fall-off, so only the difference between their places counts.
    baseline = viewer
    good_gain = None
    if good_unit:
        baseline = np.array(good_correction.place) if good_correction else camera
        new_terms = shown - expected
        if new_terms.any():
            good_gain = sweep.gain_of(-_excess(sweep, new_terms, baseline[None], viewer))

    levelling = np.mean([frame.levelling for frame in sweep.key_frames], axis=0)
    reflection = parts.reflections.mean(axis=0)
    log_gain = levelling - _excess(sweep, shown, parts.places, viewer) - reflection
    panel = parts.panels.mean(axis=0)
    misfits = _above_noise(parts.panels - panel)
    maps = _JndMaps(sweep, has_good_unit=good_unit is not None)
    reflection_jnds = maps.of(reflection)
    doubts = (
        _angle_doubt(maps, parts, expected, baseline),
        *_artefact_doubts(maps, parts, reflection_jnds, misfits[-1]),
    )
    return SweepSolution(
        angle_correction=AngleCorrection(tuple(camera.tolist()), tuple(shown.tolist())),
        gain=sweep.gain_of(log_gain) if log_gain.any() else None,
        good_gain=good_gain,
        doubts=doubts,
        reflection_jnd=float(reflection_jnds.max()),
        misfit=misfits[-1] if _is_newest_far_out(misfits, panel, moire.contrast) else None,
    )


@dataclass(frozen=True)
class _JndMaps:
    """Measures log contrasts on a sweep's grid, as the instrument's own observer would."""

    sweep: Sweep
    has_good_unit: bool

    def of(self, log_contrast: Array) -> Array:
        """The JND map of a log contrast, as if it lay on an even panel.

        It is all zero, with no run of the observer, if the contrast is too faint to see.
        """
        if np.ptp(log_contrast) < _UNSEEN_CONTRAST:
            return np.zeros_like(log_contrast)
        observer = self.sweep.spec.observer
        reference = "uniform" if self.has_good_unit else observer.auto_reference
        width, height = self.sweep.spec.size_degrees
        steps_per_cell = math.ceil(_MIN_MAP_PPD * width / log_contrast.shape[1])
        image = np.exp(_from_edge_to_edge(log_contrast, steps_per_cell))
        rows, columns = image.shape
        # The samples span one more step than the panel does.
        degrees = (width * columns / (columns - 1), height * rows / (rows - 1))
        return _cell_peaks(coarse_map(image, degrees, observer, reference), steps_per_cell)


def _from_edge_to_edge(cells: Array, steps_per_cell: int) -> Array:
    """An image of cells, sampled at even steps from one edge of the panel to the other.

    A border aperture is zero at the outermost samples, so those must lie on the very edge.
    """
    rows, columns = cells.shape
    padded = np.pad(cells.astype(np.float32), 1, "reflect", reflect_type="odd")
    to_padded = np.array([[1 / steps_per_cell, 0, 0.5], [0, 1 / steps_per_cell, 0.5]])
    size = (columns * steps_per_cell + 1, rows * steps_per_cell + 1)
    return cv2.warpAffine(padded, to_padded, size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)


def _cell_peaks(jnds: Array, steps_per_cell: int) -> Array:
    """The greatest JND in each cell, of a map whose samples run from edge to edge."""
    between_samples = (jnds[1:, 1:] + jnds[1:, :-1] + jnds[:-1, 1:] + jnds[:-1, :-1]) / 4
    rows = len(between_samples) // steps_per_cell
    return between_samples.reshape(rows, steps_per_cell, -1, steps_per_cell).max(axis=(1, 3))


def _separate(sweep: Sweep, moire: Moire, expected: Array) -> _Separation:
    """Split a sweep's key frames into fall-off, reflections and the panel itself.

    `expected` is the fall-off's terms from which the fit starts. With too few frames or too much
    moiré, the reflections are left at zero.
    """
    grid = sweep.grid
    numbers = np.array([frame.number for frame in sweep.key_frames])
    places = np.array([frame.place for frame in sweep.key_frames])
    logs = np.array([frame.log for frame in sweep.key_frames])
    shape_noise = _SMOOTH_MOIRE_SHARE * moire.contrast
    fall_off = fit_fall_off(grid, logs, places, numbers, expected, shape_noise)
    without_fall_off = logs - fall_off_seen(grid, fall_off.shown, places)
    newest_change = without_fall_off[-1] - without_fall_off.mean(axis=0)
    is_flickering = bool(banded_part(newest_change, sweep.key_frames[-1].bands).any())

    can_separate = len(logs) >= _MIN_FRAMES_FOR_REFLECTIONS and moire.frame_jnd < _MAX_MOIRE_JND
    reflections = np.zeros_like(logs)
    if can_separate:
        reflections = find_reflections(grid, without_fall_off, places)
    if reflections.any():  # They have misled the first fit.
        fall_off = fit_fall_off(grid, logs - reflections, places, numbers, expected, shape_noise)
    panels = logs - fall_off_seen(grid, fall_off.shown, places) - reflections
    return _Separation(places, fall_off, reflections, panels, can_separate, is_flickering)


def _excess(sweep: Sweep, terms: Array, places: Array, baseline: Array) -> Array:
    """The mean log fall-off as seen from `places`, less that from one `baseline` place.

    `terms` are the fall-off's coefficients. Places are (x, y, distance) in widths of the panel.
    """
    from_places = fall_off_seen(sweep.grid, terms, places).mean(axis=0)
    return from_places - fall_off_seen(sweep.grid, terms, baseline)


def _angle_doubt(maps: _JndMaps, parts: _Separation, expected: Array, baseline: Array) -> MapDoubt:
    """How far fall-off with angle may have put the reading out.

    What was taken out may be a little wrong either way. What motion has not shown may still be in.
    The fall-off counts beyond its `expected` terms, and beyond what is seen from the `baseline`
    place, which is the viewer's or the good unit's.
    """
    shown, _, error = parts.fall_off
    taken_out = _excess(maps.sweep, shown - expected, parts.places, baseline)
    fit_error = _excess(maps.sweep, error, parts.places, baseline)
    return MapDoubt(
        warning.VIEW_ANGLE,
        either_way=np.hypot(maps.of(_FALL_OFF_ERROR * taken_out), maps.of(fit_error)),
        too_high=_unshown_fall_off_jnds(maps, parts, baseline),
    )


def _unshown_fall_off_jnds(maps: _JndMaps, parts: _Separation, baseline: Array) -> Array:
    """The JND by which fall-off that motion has not shown may have raised each part of the map.

    A good unit had the same from its own place, the `baseline`. With none, all of it is in doubt,
    even what a viewer at the `baseline` would see too: one place cannot tell it from a cloud.
    """
    grid = maps.sweep.grid
    shown, possible, _ = parts.fall_off
    if maps.has_good_unit:
        left_in = _excess(maps.sweep, possible - shown, parts.places, baseline)
        return maps.of(_FALL_OFF_MARGIN * left_in)
    left_in = fall_off_seen(grid, possible - shown, parts.places).mean(axis=0)
    alone_jnds = maps.of(_FALL_OFF_MARGIN * left_in)
    if alone_jnds.max() < _SLIGHT_DOUBT_JND:
        return alone_jnds
    # A local blemish still reads once that fall-off is taken out, and so much is beyond doubt.
    as_read = parts.panels.mean(axis=0) + fall_off_seen(grid, shown, baseline)
    lost_jnds = _FALL_OFF_MARGIN * maps.of(as_read) - maps.of(as_read - left_in)
    return lost_jnds.clip(0, alone_jnds)


def _artefact_doubts(
    maps: _JndMaps, parts: _Separation, reflection_jnds: Array, newest_misfit: Array
) -> list[MapDoubt]:
    """How far reflections, and in a lone frame flicker's bands, may have put the reading out.

    `reflection_jnds` is the JND map of the reflection that was taken out.
    """
    sweep = maps.sweep
    panel = parts.panels.mean(axis=0)
    unshown_terms = parts.fall_off.possible - parts.fall_off.shown
    evened_panel = panel - fall_off_seen(sweep.grid, unshown_terms, parts.places.mean(axis=0))
    # All of the reflection is in doubt at first, and only `_REFLECTION_ERROR` after a full sweep.
    share_in_error = 1 - (1 - _REFLECTION_ERROR) * sweep.progress
    doubts = [
        MapDoubt(
            warning.FLICKER if parts.is_flickering else warning.REFLECTION,
            either_way=share_in_error * reflection_jnds + maps.of(newest_misfit),
            too_high=_unshown_reflection_jnds(maps, parts, evened_panel),
        )
    ]
    if sweep.frame_count == 1:  # One frame cannot say whether bands are the panel's own.
        bands = sweep.key_frames[0].bands
        band_jnds = np.maximum(*(maps.of(wavy_part(each, bands)) for each in (evened_panel, panel)))
        no_error = np.zeros_like(band_jnds)
        doubts.append(MapDoubt(warning.FLICKER, no_error, too_high=_ARTEFACT_MARGIN * band_jnds))
    return doubts


def _unshown_reflection_jnds(maps: _JndMaps, parts: _Separation, evened_panel: Array) -> Array:
    """The JND by which a reflection that has not been taken out may have raised the map.

    In a lit room, anything uneven could be one, until motion shows that it stays on the panel.
    `evened_panel` is the frames' mean in logs, without all that could be fall-off.
    """
    sweep = maps.sweep
    if sweep.room_light < _LIT_ROOM_SHARE or maps.has_good_unit:
        return np.zeros_like(evened_panel)
    unevenness = evened_panel - np.median(evened_panel)
    possible_reflection = np.maximum(unevenness, -_MAX_GLOSS * sweep.room_light)
    jnds = maps.of(_ARTEFACT_MARGIN * possible_reflection)
    if not parts.can_separate_reflections:
        return jnds
    return jnds * share_that_may_move(sweep.grid, evened_panel, parts.panels, parts.places)


def _is_newest_far_out(misfits: Array, panel: Array, moire_contrast: float) -> bool:
    """Whether the last frame's misfit is three times the others' usual one, away from edges.

    It must also be over five times `_UNSEEN_CONTRAST`, and `moire_contrast` is allowed besides.
    `misfits` is [frame, row, column] and `panel` is the frames' mean, both in logs. False with
    fewer than three frames.
    """
    if len(misfits) <= 2:
        return False
    steps = cv2.morphologyEx(panel, cv2.MORPH_GRADIENT, np.ones((5, 5)))
    beyond_edges = np.abs(misfits) - _EDGE_TOLERANCE * steps
    worst_by_frame = beyond_edges[:, 1:-1, 1:-1].max(axis=(1, 2))
    allowed = max(3 * np.median(worst_by_frame[:-1]), 5 * _UNSEEN_CONTRAST) + moire_contrast
    return bool(worst_by_frame[-1] > allowed)


def _above_noise(changes: Array) -> Array:
    """What stands above the noise in each frame's coarse change, apart from its own level.

    Each change is blurred by a σ of 0.8 cells, and brought towards zero by the last frame's noise.
    """
    smooth = np.array([cv2.GaussianBlur(change - change.mean(), (0, 0), 0.8) for change in changes])
    return np.sign(smooth) * np.maximum(np.abs(smooth) - cell_noise(changes[-1]), 0)
