"""What the glass mirrors, from frames taken at several places.

A distant thing, and the camera itself, stay at the same angle while the panel slides by. So the
reflection is one picture over the rays' tangents, of which each frame sees a part.
"""

import cv2
import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from sso_edge.common.arrays import Array
from sso_edge.measuring.artefacts.panel_grid import PanelGrid
from sso_edge.measuring.image_scales import diagonal_detail

# Cells between the Gaussians that the mirrored picture is made of. Tuned on the simulator.
_KNOT_SPACING_CELLS = 1.4
# The most of those Gaussians along one side. A judgement, for speed.
_MAX_KNOTS = 160
# Steps of conjugate gradients. Tuned on the simulator.
_SOLVER_STEPS = 24
# The share of the noise's variance that neighbouring cells must have in common, in how frames
# differ. Noise alone gives under a fifth of this. Tuned on the simulator.
_MIN_EXCESS_SHARE = 0.1
# A normal variable's σ over its median size: 1 / 0.6745.
_SIGMA_PER_MEDIAN = 1.48
# A Gaussian is taken to be no less than exp(−this), so that float32 does not become subnormal.
_MAX_EXPONENT = 20
# Cells: the σ of the neighbourhood in which a pattern is tested for motion. A judgement.
_NEIGHBOURHOOD_CELLS = 3
# Standard errors by which a pattern may move more than it seems to. A judgement.
_MOTION_ERRORS = 2
# Each frame without its outermost cells, which change with the blur of the panel's edge.
_INNER = np.s_[:, 1:-1, 1:-1]


def cell_noise(change: Array) -> float:
    """The σ of one cell's noise in a coarse image, from the median of its finest detail."""
    return _SIGMA_PER_MEDIAN * float(np.median(np.abs(diagonal_detail(change))))


def find_reflections(grid: PanelGrid, logs: Array, places: Array) -> Array:
    """The reflection in each frame, in logs, as [frame, row, column]; all zero if there is none.

    `logs` are frames from `places`, less their fall-off. The mirrored picture is fitted to how they
    differ from each other, by damped least squares.
    """
    changes = _without_fixed_parts(logs).astype(np.float32)
    noise_variance = cell_noise(changes[-1]) ** 2
    shared_variance = _neighbours_covariance(changes)
    if shared_variance <= _MIN_EXCESS_SHARE * noise_variance or not noise_variance:
        return np.zeros_like(changes)
    excess_variance = max(float(np.mean(changes[_INNER] ** 2)) - noise_variance, shared_variance)
    across, down = (_gaussian_basis(tangents) for tangents in grid.tangents(places))

    def to_frames(picture: Array) -> Array:
        return down @ picture @ across.swapaxes(1, 2)

    def to_picture(frames: Array) -> Array:  # the transpose of `to_frames`
        return (down.swapaxes(1, 2) @ frames @ across).sum(axis=0)

    right_side = to_picture(changes)
    # The damping is Wiener's, for a random picture that is just strong enough to give the excess.
    random_picture = np.random.default_rng(0).standard_normal(right_side.shape, np.float32)
    unit_variance = float(np.mean(_without_fixed_parts(to_frames(random_picture)) ** 2))
    damping = noise_variance / excess_variance * unit_variance

    def normal_matrix_times(flat_picture: Array) -> Array:
        picture = flat_picture.reshape(right_side.shape)
        return (to_picture(_without_fixed_parts(to_frames(picture))) + damping * picture).ravel()

    size = right_side.size
    normal_matrix = LinearOperator((size, size), matvec=normal_matrix_times, dtype=np.float32)
    flat_picture, _ = cg(normal_matrix, right_side.ravel(), atol=0, maxiter=_SOLVER_STEPS)
    return to_frames(flat_picture.reshape(right_side.shape))


def share_that_may_move(grid: PanelGrid, pattern: Array, logs: Array, places: Array) -> Array:
    """How much of a `pattern` may follow the lens, as a reflection does, from 0 to 1 in each cell.

    Round each cell, how the `logs` of frames from `places` differ is regressed on how they would if
    the pattern did. The fit's error is added, so the share is 1 where motion is too slight to tell.
    """
    changes = _without_fixed_parts(logs)
    expected = _without_fixed_parts(_as_if_mirrored(grid, pattern, places))

    def local_sum(frames: Array) -> Array:
        blurred = cv2.GaussianBlur(frames.sum(axis=0), (0, 0), _NEIGHBOURHOOD_CELLS)
        return 2 * np.pi * _NEIGHBOURHOOD_CELLS**2 * blurred

    energy = np.maximum(local_sum(expected**2), np.finfo(np.float32).tiny)
    slope = local_sum(expected * changes) / energy
    error = cell_noise(changes[-1]) / np.sqrt(energy)
    return np.clip(slope + _MOTION_ERRORS * error, 0, 1)


def _as_if_mirrored(grid: PanelGrid, pattern: Array, places: Array) -> Array:
    """A reflection from each of `places`, if it is `pattern` from their mean place."""
    at_mean = grid.tangents(places.mean(axis=0))
    rows, columns = grid.shape
    frames = []
    for across, down in zip(*grid.tangents(places), strict=True):
        x = np.interp(across, at_mean.across, np.arange(columns))
        y = np.interp(down, at_mean.down, np.arange(rows))
        frames.append(_interpolation(y, rows) @ pattern @ _interpolation(x, columns).T)
    return np.array(frames)


def _interpolation(positions: Array, count: int) -> Array:
    """The matrix that interpolates linearly between `count` cells, at fractional `positions`."""
    return (1 - np.abs(positions[:, None] - np.arange(count))).clip(0)


def _neighbours_covariance(changes: Array) -> float:
    """The variance that each cell of some frames shares with the next, away from their edges.

    Noise adds nothing to this, though it is greater in the lens's dim corners. A reflection does.
    """
    inner = changes[_INNER]
    across = np.mean(inner[:, :, 1:] * inner[:, :, :-1])
    down = np.mean(inner[:, 1:] * inner[:, :-1])
    return float(across + down) / 2


def _without_fixed_parts(frames: Array) -> Array:
    """Frames without what they all share, which is the panel, and without each one's own level."""
    frames = frames - frames.mean(axis=0)
    return frames - frames.mean(axis=(1, 2), keepdims=True)


def _gaussian_basis(tangents: Array) -> Array:
    """Evenly spaced Gaussians over the tangents along one axis, as [frame, cell, Gaussian]."""
    cell_step = float(np.median(tangents[:, 1] - tangents[:, 0]))
    spacing = max(_KNOT_SPACING_CELLS * cell_step, float(np.ptp(tangents)) / _MAX_KNOTS)
    centres = np.arange(tangents.min() - spacing, tangents.max() + 2 * spacing, spacing)
    distances = ((tangents[..., None] - centres) / spacing).astype(np.float32)
    return np.exp(-np.minimum(distances**2, _MAX_EXPONENT))
