"""What the glass mirrors, from frames taken at several places.

A distant thing, and the camera itself, stay at the same angle while the panel slides by. So the
reflection is one picture over the rays' tangents, of which each frame sees a part.
"""

import numpy as np

from sso_device.measuring.averaging import finest_grain
from sso_device.measuring.fall_off import Cells
from sso_edge.common.arrays import Array

_SPACING = 1.4  # cells, between the Gaussians that the picture is made of
_MOST_KNOTS = 160
_STEPS = 24
_LEAST_EXCESS = 0.1  # of the noise's variance. With less there is nothing to find.


def cell_noise(change: Array) -> float:
    """The σ of one cell's noise."""
    return 1.48 * float(np.median(np.abs(finest_grain(change))))


def find_reflections(cells: Cells, logs: Array, places: Array) -> Array:
    """Each frame's, in logs. `logs` are the frames less their fall-off."""
    changes = _moving(logs).astype(np.float32)
    variance = cell_noise(changes[-1]) ** 2
    excess = float(np.mean(changes**2)) - variance
    if excess <= _LEAST_EXCESS * variance or not variance:
        return np.zeros_like(changes)
    across, down = map(_gaussians, cells.tangents(places))

    def seen(picture: Array) -> Array:
        return down @ picture @ across.swapaxes(1, 2)

    def gathered(frames: Array) -> Array:
        return (down.swapaxes(1, 2) @ frames @ across).sum(axis=0)

    # Least squares by conjugate gradients, damped as for a picture that would give this excess.
    left = gathered(changes)
    trial = np.random.default_rng(0).standard_normal(left.shape, np.float32)
    damping = variance / excess * float(np.mean(_moving(seen(trial)) ** 2))
    picture, step, size = np.zeros_like(left), left, float(np.vdot(left, left))
    for _ in range(_STEPS):
        effect = gathered(_moving(seen(step))) + damping * step
        length = size / max(float(np.vdot(step, effect)), 1e-37)
        picture, left = picture + length * step, left - length * effect
        earlier, size = max(size, 1e-37), float(np.vdot(left, left))
        step = left + size / earlier * step
    return seen(picture)


def _moving(frames: Array) -> Array:
    """Without what all frames share, which is the panel, and without each frame's own level."""
    frames = frames - frames.mean(axis=0)
    return frames - frames.mean(axis=(1, 2), keepdims=True)


def _gaussians(tangents: Array) -> Array:
    """[frame, cell, knot] along one axis."""
    cell = float(np.median(tangents[:, 1] - tangents[:, 0]))
    spacing = max(_SPACING * cell, float(np.ptp(tangents)) / _MOST_KNOTS)
    knots = np.arange(tangents.min() - spacing, tangents.max() + 2 * spacing, spacing)
    gaps = ((tangents[..., None] - knots) / spacing).astype(np.float32)
    return np.exp(-np.minimum(gaps**2, 20))
