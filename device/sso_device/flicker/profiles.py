"""The rows of frames of different exposures, brought to one scale.

A profile is the light in each lit row of one frame. The picture is the profile that a steady light
would give. A long exposure shows the picture, and a short one shows flicker's bands across it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.polynomial import Polynomial

from sso_device.cameras.linearity import BLACK_LEVEL_TOLERANCE
from sso_device.flicker.rows import RowMeans
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError

# An exposure of this many times the shortest, or more, is long. A judgement.
_MIN_LONG_FACTOR = 6
# The fewest lit rows in which flicker is sought. A judgement.
_MIN_LIT_ROWS = 64
# The percentile of the rows' light that stands for the display's level. A judgement.
_DISPLAY_PERCENTILE = 90
# A row is lit if it has over this share of that level. A judgement.
_MIN_LIT_ROW_SHARE = 0.3
# One lit row in so many is dropped at each edge of the display, which is blurred. A judgement.
_ROWS_PER_MARGIN_ROW = 25
# A short exposure's level may be out by this share for its black's sake. A judgement.
_MAX_BLACK_ERROR_SHARE = 0.3
# A smoothed picture is held above this share of its mean, as it is divided by. A judgement.
_MIN_SMOOTHED_SHARE = 0.2
# The degree of a polynomial that follows the shading of a lens, but not bands. A judgement.
SHADING_DEGREE = 4
# The degree for a picture that may still hold bands, which a higher one would follow. A judgement.
_BANDED_SHADING_DEGREE = 2


@dataclass(frozen=True, eq=False, kw_only=True)
class Profiles:
    """The profiles of some frames, on one scale. Exposure times are counted in line times."""

    short: Array  # [frame, row]
    short_exposure_lines: Array  # for each of those frames
    long: Array  # [frame, row]; there may be no frames
    long_exposure_lines: Array
    picture: Array  # the mean of the long frames, or with none a smooth guess from the short
    short_frames: Sequence[RowMeans]  # those that gave the short profiles
    lit_rows: slice  # the rows of a frame that a profile holds

    @property
    def has_long(self) -> bool:
        """Whether any frame had a long exposure, so that the picture is known."""
        return len(self.long) > 0

    @property
    def is_longest_short(self) -> Array:
        """For each short frame, whether it has the longest exposure of them, and so least noise."""
        return self.short_exposure_lines == self.short_exposure_lines.max()


def profiles_of(frames: Sequence[RowMeans], line_seconds: float) -> Profiles:
    """Sort frames into short and long, cut them to their lit rows, and divide out their exposures.

    Any slow flicker that is known is divided out too. Raises an InputError if too few rows are lit,
    or the frames are too dark.
    """
    exposure_lines = np.array([frame.seconds for frame in frames]) / line_seconds
    is_short = exposure_lines < _MIN_LONG_FACTOR * exposure_lines.min()
    has_long = not is_short.all()
    slow_factors = np.array([frame.slow_factors for frame in frames])
    levels = np.array([frame.levels for frame in frames]) / slow_factors
    exposures = np.array([frame.exposure for frame in frames])

    light = levels / exposures[:, None]
    if has_long:
        picture = light[~is_short].mean(axis=0)
        lit = _lit_rows(picture, may_have_bands=False)
    else:
        picture = light.mean(axis=0)
        lit = _lit_rows(light.max(axis=0), may_have_bands=True)
    levels = levels[:, lit]
    picture = picture[lit]
    if len(picture) < _MIN_LIT_ROWS:
        raise InputError(f"only {len(picture)} rows are lit; fill the frame with the display")
    if not (levels.mean(axis=1) > 0).any() or picture.mean() <= 0:
        raise InputError("the frames are too dark; add light, or use a longer exposure")

    light = _matched_to_picture(frames, levels, slow_factors[:, lit], is_short, picture.mean())
    return Profiles(
        short=light[is_short],
        short_exposure_lines=exposure_lines[is_short],
        long=light[~is_short],
        long_exposure_lines=exposure_lines[~is_short],
        picture=picture if has_long else smoothed(picture, _BANDED_SHADING_DEGREE),
        short_frames=list(compress(frames, is_short)),
        lit_rows=lit,
    )


def _matched_to_picture(
    frames: Sequence[RowMeans],
    levels: Array,
    slow_factors: Array,
    is_short: Array,
    picture_mean: float,
) -> Array:
    """Each frame's `levels` over its exposure, with each short exposure's mean made the picture's.

    A short exposure gives a few counts, so its black must be known better than the camera says.
    If a long frame gives the true level and the exposure is exact, a small difference is taken for
    an error in that black. Otherwise it is taken for an error in the exposure. The levels, and
    so that black, have been divided by `slow_factors`.
    """
    has_long = not is_short.all()
    stated_exposures = np.array([frame.exposure for frame in frames])
    is_exact = np.array([frame.is_exposure_exact for frame in frames])
    frame_means = levels.mean(axis=1)

    light = levels / stated_exposures[:, None]
    for exposure in np.unique(stated_exposures[is_short]):
        group = stated_exposures == exposure
        measured_mean = frame_means[group].mean()
        expected_mean = exposure * picture_mean
        shortfall = expected_mean - measured_mean
        max_black_error = BLACK_LEVEL_TOLERANCE + _MAX_BLACK_ERROR_SHARE * expected_mean
        if has_long and is_exact[group].all() and abs(shortfall) < max_black_error:
            black_shape = 1 / slow_factors[group]
            light[group] = (levels[group] + shortfall * black_shape / black_shape.mean()) / exposure
        elif measured_mean > 0:
            true_exposure = measured_mean / picture_mean
            light[group] = levels[group] / true_exposure
    return light


def _lit_rows(profile: Array, *, may_have_bands: bool) -> slice:
    """The longest run of bright rows in a profile, less its blurred ends.

    All the rows are taken if none is bright, or if the dark ones between runs may be bands.
    """
    # Rows are taken in pairs, since odd and even rows of a Bayer sensor may differ.
    pair_levels = np.maximum(profile[:-1], profile[1:])
    is_lit = pair_levels > _MIN_LIT_ROW_SHARE * np.percentile(profile, _DISPLAY_PERCENTILE)
    changes = np.diff(is_lit, prepend=False, append=False)
    runs = np.flatnonzero(changes).reshape(-1, 2)  # the start and the stop of each
    if len(runs) == 0 or (may_have_bands and len(runs) > 1):
        return slice(None)

    start, stop = max(runs, key=lambda run: run[1] - run[0])
    margin = (stop - start) // _ROWS_PER_MARGIN_ROW
    if start > 0:
        start += margin
    if stop < len(is_lit):
        stop -= margin
    return slice(start, stop + 1)  # The last pair has a second row.


def smoothed(profile: Array, degree: int, weights: Array | None = None) -> Array:
    """The polynomial of this degree that best fits a profile, held well above zero."""
    rows = np.arange(len(profile))
    polynomial = Polynomial.fit(rows, profile, degree, w=weights)
    return np.asarray(polynomial(rows)).clip(_MIN_SMOOTHED_SHARE * profile.mean())
