"""Whether the camera sees the pattern that was asked for, and from the same place."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import cv2
import numpy as np

from sso_device.cameras.stage import Code
from sso_device.station.snapshot import Snapshot
from sso_device.survey.sequence import WHITE, is_grey
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_TO_XYZ, luminance_of
from sso_edge.quality.uniformity import patches

_GAMMA, _BLACK = 2.2, 0.001  # of a usual display
# The powers of the usual ratio of two greys between which theirs must lie.
_FLATTEST, _STEEPEST = 0.15, 1.5
_USUAL_GAMMAS = (1.6, 3.0)
_MOST_DIMMED, _BRIGHTEST_BLACK = 0.3, 0.1  # of the same pattern before, and of white
_HUE_PLAY = 0.55  # in each of red, green and blue, over the greatest
_COLOUR_CELLS = 160  # across
_DIMMEST_HUE = 32  # code
_SAME_PLACE = 3  # of the sensor's pixels. The rim that is left out is wider.


@dataclass(frozen=True, eq=False)
class Sight:
    """The panel's centre."""

    code: Code  # that was asked for
    level: float | None  # on a scale that holds between exposures, if they are known
    luminance: float | None  # cd/m²
    colours: Array | None = field(repr=False)  # small XYZ of the whole panel


class Colours:
    """The mean XYZ of an average's frames, which an observer of luminance does not keep."""

    def __init__(self) -> None:
        self.mean: Array | None = None
        self._count = 0

    def add(self, snapshot: Snapshot) -> None:
        """It starts again when the average does."""
        view = snapshot.measured.view if snapshot.measured else None
        planes = view.planes(colour=True) if view else []
        if not (view and planes[1:]):
            self.mean = None
            return
        rows, columns = planes[0].shape
        size = _COLOUR_CELLS, max(1, round(_COLOUR_CELLS * rows / columns))
        xyz = view.mixed([cv2.resize(p, size, interpolation=cv2.INTER_AREA) for p in planes])
        if self.mean is None or snapshot.live.averaged <= 1 or xyz.shape != self.mean.shape:
            self.mean, self._count = xyz, 0
        self._count += 1
        self.mean = self.mean + (xyz - self.mean) / self._count


def sight_of(snapshot: Snapshot, code: Code, colours: Colours | None = None) -> Sight | None:
    """None if there is no reading. Without the average's `colours`, it has this frame's."""
    if not (snapshot.provenance and (measured := snapshot.measured)):
        return None
    if colours is None:
        (colours := Colours()).add(snapshot)
    light, raster = luminance_of(measured.light), snapshot.provenance.frame.raster
    centre, mean = patches(light, [0.5]).item(), snapshot.live.luminance
    candelas = mean and mean * centre / float(light.mean())
    level = centre if raster.from_sensor and raster.seconds else candelas
    # The camera's scale in cd/m² holds only for light of the colour that it was calibrated in.
    return Sight(code, level, candelas if is_grey(code) else None, colours.mean)


def shows(sight: Sight, earlier: Iterable[Sight]) -> bool:
    """A colour goes by its hue, and a grey also by its level beside `earlier` greys."""
    wanted = _light(sight.code)
    if sight.colours is not None and max(sight.code) >= _DIMMEST_HUE:
        seen = np.linalg.solve(SRGB_TO_XYZ, sight.colours.mean(axis=(0, 1))).clip(1e-30)
        if np.abs(seen / seen.max() - wanted / wanted.max()).max() > _HUE_PLAY:
            return False
    return all(_is_in_order(sight, other) for other in earlier)


def is_usual(sight: Sight, earlier: Iterable[Sight]) -> bool:
    """Whether a lit grey lies below white as it does on most displays."""
    white = next((each.level for each in earlier if each.code == WHITE), None)
    if not (white and sight.level and is_grey(sight.code) and _DIMMEST_HUE <= sight.code[0] < 230):
        return True
    gamma = np.log(sight.level / white) / np.log(sight.code[0] / 255)
    return bool(_USUAL_GAMMAS[0] <= gamma <= _USUAL_GAMMAS[1])


def can_confirm(sight: Sight) -> bool:
    """Whether the frames hold what `shows` needs."""
    return sight.level is not None if is_grey(sight.code) else sight.colours is not None


def are_in_one_place(snapshots: Sequence[Snapshot], play: float = _SAME_PLACE) -> bool:
    """Whether there are several, and each has the panel's corners where the others have."""
    corners = [each.live.corners for each in snapshots]
    return len(corners) > 1 and all(corners) and np.ptp(np.array(corners), axis=0).max() <= play


def _is_in_order(*pair: Sight) -> bool:
    dark, light = sorted(pair, key=lambda sight: sight.code)
    if not (is_grey(dark.code) and is_grey(light.code) and light.level) or dark.level is None:
        return True
    ratio, usual = dark.level / light.level, _light(dark.code)[0] / _light(light.code)[0]
    if usual == 1:
        return _MOST_DIMMED < ratio < 1 / _MOST_DIMMED
    if max(dark.code) < _DIMMEST_HUE:  # An OLED's may be anything down to nothing.
        return ratio <= (
            _BRIGHTEST_BLACK if usual < 0.01 and light.code[0] > 240 else usual**_FLATTEST
        )
    return usual**_STEEPEST <= ratio <= usual**_FLATTEST


def _light(code: Code) -> Array:
    return (np.divide(code, 255) ** _GAMMA).clip(_BLACK)
