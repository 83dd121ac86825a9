"""How a panel's light falls off with the angle of view, from frames taken at several places.

In logs, a frame is panel(x, y) + fall-off(u, v), where u and v are the tangents of the ray from
each point to the lens. The panel drops out of the frames' differences. The fall-off is a quartic.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array

POWERS = np.array([(total - down, down) for total in range(1, 5) for down in range(total + 1)])
# The sizes that real panels' terms have. An IPS panel that loses 10% at 20° has −0.8 u².
_USUAL = np.array([0, 0.5, 1.5, 1, 2])[POWERS.sum(axis=1)]
# RMS, in logs. The first two are the least that is allowed for between frames.
_SHAPE_ERROR, _GAIN_ERROR = 2e-5, 5e-4
_DRIFT = 5e-4  # of the backlight, each frame
_EVEN_PANEL = 0.005  # in each smooth shape
_ABRUPT, _TRIMS = 0.01, 3  # a miss that no fall-off leaves, and the fits that trim such misses


@dataclass(frozen=True)
class Cells:
    """A coarse grid on a panel. Lengths are in widths of the panel, from its middle."""

    shape: tuple[int, int]
    aspect: float

    def tangents(self, places: Array) -> tuple[Array, Array]:
        """u for each column and v for each row, from each (x, y, distance) of `places`."""
        y, x = ((np.arange(count) + 0.5) / count - 0.5 for count in self.shape)
        distance = places[..., 2:]
        return (x - places[..., :1]) / distance, (y / self.aspect - places[..., 1:2]) / distance

    def fall_off(self, terms: Array, places: Array) -> Array:
        """As it is seen from each place."""
        table = np.zeros((5, 5))
        table[POWERS[:, 1], POWERS[:, 0]] = terms
        across, down = self._powers(places)
        return down @ table @ across.swapaxes(-1, -2)

    def shapes(self, images: Array) -> Array:
        """The RMS of each of 25 smooth shapes in each image. The first is the mean."""
        down, across = self._smooth
        return (down.T @ images @ across).reshape(*images.shape[:-2], -1)

    def term_shapes(self, places: Array) -> Array:
        """`shapes` of each term alone, as [place, shape, term]."""
        across, down = self._powers(places)
        rows, columns = self._smooth[0].T @ down, self._smooth[1].T @ across
        both = rows[:, :, None, POWERS[:, 1]] * columns[:, None, :, POWERS[:, 0]]
        return both.reshape(len(places), -1, len(POWERS))

    def _powers(self, places: Array) -> list[Array]:
        return [tangent[..., None] ** np.arange(5) for tangent in self.tangents(places)]

    @cached_property
    def _smooth(self) -> list[Array]:
        powers = (np.vander(np.linspace(-1, 1, n), 5, increasing=True) for n in self.shape)
        return [np.linalg.qr(each)[0] / len(each) ** 0.5 for each in powers]


class FallOff(NamedTuple):
    """Terms, in the order of `POWERS`."""

    shown: Array  # what the motion shows, and no more
    possible: Array  # with all else that would make the panel more even
    error: Array  # a typical one in `shown`, from noise


def fit_fall_off(
    cells: Cells, logs: Array, places: Array, numbers: Array, expected: Array, noise: float = 0
) -> FallOff:
    """From the `logs` of frames with these `numbers`. It starts from the `expected` terms.

    `noise` is any that is known to be in each smooth shape.
    """
    design = cells.term_shapes(places) * _USUAL
    seen = cells.shapes(logs - cells.fall_off(expected, places))
    # The last unknown is the backlight's drift, which could pass for a slope of the fall-off.
    drift = np.zeros((*seen.shape, 1))
    drift[:, 0, 0] = _DRIFT * (numbers - numbers.mean())
    design = np.concatenate([design, drift], axis=2)
    effects, changes = design - design.mean(axis=0), seen - seen.mean(axis=0)

    least = np.where(np.arange(seen.shape[1]) == 0, _GAIN_ERROR, _SHAPE_ERROR) + noise
    errors, usual = least * (10 if len(logs) < 3 else 1), np.eye(design.shape[2])
    for _ in range(3):  # What the fit cannot explain says how far to trust it.
        weighted = (effects / errors[:, None]).reshape(-1, len(usual))
        weight, pull = weighted.T @ weighted, weighted.T @ (changes / errors).ravel()
        spread = np.linalg.inv(weight + usual)
        misses = ((changes - effects @ spread @ pull) ** 2).sum(axis=0) / max(len(logs) - 2, 1)
        typical = np.maximum(misses, np.mean(misses[1:]))
        errors = np.maximum(np.sqrt(typical), errors if len(logs) < 3 else least)

    # A fall-off that the frames' mean does not have would need the panel to cancel it by chance.
    whole, mean = design.mean(axis=0)[1:], seen.mean(axis=0)[1:]
    likely = whole.T / (_EVEN_PANEL**2 / 25 + 2 * mean**2 + 0.02 * mean @ mean)
    spread = np.linalg.inv(weight + usual + likely @ whole)
    even = whole.T / _EVEN_PANEL**2
    evening, panel = np.linalg.inv(weight + usual + even @ whole), logs.mean(axis=0)
    possible = evening @ (pull + even @ mean)
    for _ in range(_TRIMS):  # A dark corner is too abrupt to be fall-off, and must not pull it.
        miss = panel - cells.fall_off(expected + possible[:-1] * _USUAL, places).mean(axis=0)
        miss -= np.median(miss)
        most = _ABRUPT + 4 * np.median(np.abs(miss))
        possible = evening @ (
            pull + even @ (mean - cells.shapes(miss - miss.clip(-most, most))[1:])
        )
    variances, ways = np.linalg.eigh(spread @ weight @ spread)
    error = ways @ (np.sqrt(variances.clip(0)) * ways.sum(axis=0))
    shown, possible, error = (each[:-1] * _USUAL for each in (spread @ pull, possible, error))
    return FallOff(expected + shown, expected + possible, error)
