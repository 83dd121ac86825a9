"""How a panel's light falls off with the angle of view, from frames taken at several places.

In logs, a frame is panel(x, y) + fall-off(u, v), where u and v are the tangents of the ray from
each point to the lens. The panel drops out of the frames' differences. The fall-off is a quartic,
and it is fitted to 25 smooth shapes of each frame, by least squares with a prior on its terms.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.measuring.artefacts.panel_grid import PanelGrid

# Powers 0 to 4 of each tangent, since the fall-off is a quartic.
_POWER_COUNT = 5
# The powers of (u, v) in each term. There is no constant term.
POWERS = np.array(
    [(degree - down, down) for degree in range(1, _POWER_COUNT) for down in range(degree + 1)]
)
# The sizes that real panels' terms have, by degree. An IPS panel that loses 10% at 20° has −0.8 u².
_USUAL_TERMS = np.array([0, 0.5, 1.5, 1, 2])[POWERS.sum(axis=1)]
# RMS in logs: the least error between frames in a smooth shape. Tuned on the simulator.
_MIN_SHAPE_ERROR = 2e-5
# RMS in logs: the least error in a frame's mean, from its exposure. Tuned on the simulator.
_MIN_GAIN_ERROR = 5e-4
# The factor by which both are raised for two frames, which leave no misfit to go by. A judgement.
_UNTESTED_ERROR_FACTOR = 10
# RMS in logs: how far a backlight usually drifts in one frame. A judgement.
_BACKLIGHT_DRIFT = 5e-4
# RMS in logs: how much of each smooth shape an even panel has. A judgement.
_EVEN_PANEL = 0.005
# In logs: a misfit that no fall-off would leave, such as a dark corner's. Tuned on the simulator.
_ABRUPT_MISFIT = 0.01
# Times that a fit is repeated, with its errors or its outliers taken from the last. A judgement.
_REFIT_COUNT = 3


class FallOff(NamedTuple):
    """Three sets of terms of the quartic, each in the order of `POWERS`."""

    shown: Array  # what the camera's motion shows, and no more
    possible: Array  # with all else that would make the panel more even
    error: Array  # a typical error in `shown`, from noise


class _NormalEquations(NamedTuple):
    """Weighted least squares for the unknowns: each term over its usual size, then the drift."""

    matrix: Array
    right_side: Array


def fall_off_seen(grid: PanelGrid, terms: Array, places: Array) -> Array:
    """The log of the fall-off at each cell of a grid, from each (x, y, distance) of `places`.

    `terms` are the quartic's coefficients, in the order of `POWERS`.
    """
    coefficients = np.zeros((_POWER_COUNT, _POWER_COUNT))
    coefficients[POWERS[:, 1], POWERS[:, 0]] = terms
    across, down = _powers_of_tangents(grid, places)
    return down @ coefficients @ across.swapaxes(-1, -2)


def fit_fall_off(
    grid: PanelGrid,
    logs: Array,
    places: Array,
    frame_numbers: Array,
    expected: Array,
    shape_noise: float = 0,
) -> FallOff:
    """Fit the fall-off to the `logs` of frames that were taken from `places`.

    The fit starts from the `expected` terms. `shape_noise` is any RMS noise that is known to be in
    each smooth shape, such as moiré's. `logs` is [frame, row, column], and each place is (x, y,
    distance) in widths of the panel. `frame_numbers` stand for time, so that the backlight's drift
    can be fitted too.
    """
    shapes = _smooth_shapes(logs - fall_off_seen(grid, expected, places))
    design = _design_matrix(grid, places, frame_numbers)
    motion = _evidence_of_motion(design, shapes, shape_noise)
    prior = np.eye(design.shape[2])

    # A fall-off that the frames' mean does not have would need the panel to cancel it by chance.
    # So each of the mean's shapes caps the fall-off's, loosely where the mean has much of it.
    mean_design = design.mean(axis=0)[1:]
    mean_shapes = shapes.mean(axis=0)[1:]
    # A cap's variance is a floor, plus twice that shape's power, plus 2% of all the shapes' power.
    cap_variances = _EVEN_PANEL**2 / 25 + 2 * mean_shapes**2 + 0.02 * mean_shapes @ mean_shapes
    covariance = np.linalg.inv(motion.matrix + prior + mean_design.T / cap_variances @ mean_design)
    shown = covariance @ motion.right_side

    # For what is possible, the panel is taken to be even, so all the mean's shapes are fall-off.
    even_weights = mean_design.T / _EVEN_PANEL**2
    even_covariance = np.linalg.inv(motion.matrix + prior + even_weights @ mean_design)
    possible = even_covariance @ (motion.right_side + even_weights @ mean_shapes)
    # Fit again without what is abrupt, such as a dark corner, which no fall-off could make.
    for _ in range(_REFIT_COUNT):
        fitted = fall_off_seen(grid, expected + _as_terms(possible), places).mean(axis=0)
        abrupt_shapes = _smooth_shapes(_abrupt_part(logs.mean(axis=0) - fitted))[1:]
        smooth_evidence = even_weights @ (mean_shapes - abrupt_shapes)
        possible = even_covariance @ (motion.right_side + smooth_evidence)

    error = _typical_error(covariance @ motion.matrix @ covariance)
    return FallOff(expected + _as_terms(shown), expected + _as_terms(possible), _as_terms(error))


def _design_matrix(grid: PanelGrid, places: Array, frame_numbers: Array) -> Array:
    """What each unknown adds to each smooth shape of each frame, as [frame, shape, unknown].

    The last unknown is the backlight's drift, which could pass for a slope of the fall-off.
    """
    across, down = _powers_of_tangents(grid, places)
    row_shapes = _smooth_basis(grid.shape[0]).T @ down
    column_shapes = _smooth_basis(grid.shape[1]).T @ across
    products = row_shapes[:, :, None, POWERS[:, 1]] * column_shapes[:, None, :, POWERS[:, 0]]
    of_terms = products.reshape(len(places), -1, len(POWERS)) * _USUAL_TERMS
    of_drift = np.zeros((*of_terms.shape[:2], 1))
    of_drift[:, 0, 0] = _BACKLIGHT_DRIFT * (frame_numbers - frame_numbers.mean())
    return np.concatenate([of_terms, of_drift], axis=2)


def _evidence_of_motion(design: Array, shapes: Array, shape_noise: float) -> _NormalEquations:
    """The normal equations for how the frames' shapes differ from their mean.

    Each shape is weighted by its error, which is learnt from what the fit cannot explain. `design`
    is [frame, shape, unknown], and `shapes` is [frame, shape]. `shape_noise` is an RMS in logs,
    which is added to each shape's least error.
    """
    effects = design - design.mean(axis=0)
    changes = shapes - shapes.mean(axis=0)
    frame_count, shape_count, unknown_count = design.shape
    is_mean = np.arange(shape_count) == 0
    min_errors = np.where(is_mean, _MIN_GAIN_ERROR, _MIN_SHAPE_ERROR) + shape_noise
    has_spare_frames = frame_count > 2
    errors = min_errors if has_spare_frames else min_errors * _UNTESTED_ERROR_FACTOR
    for _ in range(_REFIT_COUNT):
        weighted = (effects / errors[:, None]).reshape(-1, unknown_count)
        equations = _NormalEquations(weighted.T @ weighted, weighted.T @ (changes / errors).ravel())
        unknowns = np.linalg.solve(equations.matrix + np.eye(unknown_count), equations.right_side)
        variances = ((changes - effects @ unknowns) ** 2).sum(axis=0) / max(frame_count - 2, 1)
        # A few frames may fit one shape well by chance, so none is trusted more than the average.
        variances = np.maximum(variances, np.mean(variances[1:]))
        errors = np.maximum(np.sqrt(variances), min_errors if has_spare_frames else errors)
    return equations


def _abrupt_part(misfit: Array) -> Array:
    """The part of a misfit that stands too far out to be fall-off, as a dark corner does."""
    misfit = misfit - np.median(misfit)
    # Four times the median size is about 2.7σ, which leaves room for noise.
    max_smooth = _ABRUPT_MISFIT + 4 * np.median(np.abs(misfit))
    return misfit - misfit.clip(-max_smooth, max_smooth)


def _typical_error(covariance: Array) -> Array:
    """One error of typical size: a covariance's square root times a vector of ones."""
    variances, directions = np.linalg.eigh(covariance)
    return directions @ (np.sqrt(variances.clip(0)) * directions.sum(axis=0))


def _as_terms(unknowns: Array) -> Array:
    """The quartic's terms, from the fit's unknowns: without the drift, and at their true sizes."""
    return unknowns[:-1] * _USUAL_TERMS


def _smooth_shapes(images: Array) -> Array:
    """The RMS amount of each of 25 smooth shapes in each image. The first is the image's mean."""
    down, across = (_smooth_basis(side) for side in images.shape[-2:])
    return (down.T @ images @ across).reshape(*images.shape[:-2], -1)


@lru_cache(8)
def _smooth_basis(cell_count: int) -> Array:
    """Orthogonal polynomials up to the quartic along one side, as [cell, degree]."""
    powers = np.vander(np.linspace(-1, 1, cell_count), _POWER_COUNT, increasing=True)
    return np.linalg.qr(powers)[0] / cell_count**0.5


def _powers_of_tangents(grid: PanelGrid, places: Array) -> list[Array]:
    """Powers 0 to 4 of u for each column, and of v for each row, as [place, cell, power]."""
    return [tangent[..., None] ** np.arange(_POWER_COUNT) for tangent in grid.tangents(places)]
