"""A calibration: what is known of one camera in one mode, and the file that stores it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from sso_edge.common.archive import archive_bytes, opened_archive
from sso_edge.common.arrays import Array, size_text
from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike, read_bytes, write_atomically
from sso_edge.images.raster import Raster, turned
from sso_edge.sensor.blur import Blur

FORMAT_VERSION = 2  # of the file, as docs/stored-files.md describes it. Format 1 has no dates.
_KIND = "calibration"
_ARRAY_FIELDS = ("hot", "dead", "gain", "to_xyz")  # The others are stored as JSON.
# A colour matrix with a larger condition number is no real camera's. A judgement.
_MAX_CONDITION_NUMBER = 1e3
_AS_SENSOR_LIES = 1  # the EXIF orientation of a frame that has not been turned
_HOT_BIT = 1  # marks a hot pixel in an image of bad pixels
_DEAD_BIT = 2  # marks a dead one


def _no_pixels() -> Array:
    """An empty list of (row, column) pairs."""
    return np.zeros((0, 2), np.int32)


@dataclass(frozen=True, eq=False)
class Profile:
    """The calibration of one camera in one mode. Each step of calibrating fills its own fields."""

    sensor: str  # empty if the DNGs did not name it
    shape: tuple[int, int]
    bayer: str
    # From `dark`: (row, column) pairs, and the black level's error as a share of the range.
    hot: Array = field(default_factory=_no_pixels, repr=False)
    black_error: float = 0.0
    has_dark: bool = False
    # From `flat`: pixels that barely respond, and the factor that evens out each other pixel.
    dead: Array = field(default_factory=_no_pixels, repr=False)
    gain: Array | None = field(default=None, repr=False)
    focus: float | None = None  # dioptres
    # From `luminance`: the cd/m² that fill the range in one second at unit gain.
    candelas: float | None = None
    # From `mtf`: the camera's own blur.
    mtf: Blur | None = None
    # From `colour`: the matrix from the sensor's R, G and B, in the middle of the frame, to XYZ.
    to_xyz: Array | None = field(default=None, repr=False)
    # From the edges of the panels that it has measured: the lens's k1 and k2.
    distortion: tuple[float, float] | None = None
    # The day on which each step was done, by its name, as YYYY-MM-DD in UTC.
    dates: Mapping[str, str] = field(default_factory=dict)


def with_step_dated(profile: Profile, step: str) -> Profile:
    """A copy of a profile which says that the step of this name was done today."""
    return replace(profile, dates={**profile.dates, str(step): _today().isoformat()})


def calibration_date(profile: Profile) -> str | None:
    """The day of a calibration's oldest step. None with no step, or if any has no date."""
    steps = _steps_done(profile)
    if not steps or any(step not in profile.dates for step in steps):
        return None
    return min(profile.dates[step] for step in steps)


def is_overdue(profile: Profile, max_days: int | None) -> bool:
    """Whether there is a calibration, and it is not known to be at most `max_days` old.

    A date that is yet to come shows that a clock was wrong, so the age is then not known.
    """
    if max_days is None or not _steps_done(profile):
        return False
    day = calibration_date(profile)
    return day is None or not 0 <= (_today() - date.fromisoformat(day)).days <= max_days


def calibration_text(identity: str | None, day: str | None) -> str:
    """A calibration's digest and date as a report gives them, or "none" if there is no digest."""
    if identity is None:
        return "none"
    return f"{identity}, of {day or 'unknown date'}"


def _steps_done(profile: Profile) -> list[str]:
    """The names of the steps whose results a profile holds."""
    is_done = {
        "dark": profile.has_dark,
        "flat": profile.gain is not None,
        "luminance": profile.candelas is not None,
        "mtf": profile.mtf is not None,
        "colour": profile.to_xyz is not None,
    }
    return [step for step in is_done if is_done[step]]


def _today() -> date:
    """Today's date in UTC."""
    return datetime.now(UTC).date()


def blank_profile(raster: Raster) -> Profile:
    """A profile with nothing calibrated, for the camera and the mode that took `raster`."""
    rows, columns = raster.samples.shape
    return Profile(raster.sensor, (rows, columns), raster.bayer)


def turned_profile(profile: Profile, orientation: int) -> Profile:
    """Turn a profile, stored as the sensor lies, to suit frames of this EXIF orientation."""
    if orientation == _AS_SENSOR_LIES:
        return profile
    # The bad pixels are marked on an image, so that they are turned exactly as a frame is.
    marks = np.zeros(profile.shape, np.uint8)
    marks[tuple(profile.hot.T)] |= _HOT_BIT
    marks[tuple(profile.dead.T)] |= _DEAD_BIT
    turned_marks = turned(Raster(marks, profile.bayer, shading=profile.gain), orientation)
    rows, columns = turned_marks.samples.shape
    return replace(
        profile,
        shape=(rows, columns),
        bayer=turned_marks.bayer,
        hot=np.argwhere(turned_marks.samples & _HOT_BIT).astype(np.int32),
        dead=np.argwhere(turned_marks.samples & _DEAD_BIT).astype(np.int32),
        gain=turned_marks.shading,
    )


def require_match(profile: Profile, raster: Raster, name: str) -> None:
    """Refuse the profile called `name` if it is for another sensor or mode than took `raster`.

    Any profile is refused for a picture that is not a raw frame.
    """
    if not raster.from_sensor:
        raise InputError("calibration is for raw frames, and this is a processed picture")
    camera = blank_profile(raster)
    is_other_sensor = profile.sensor and camera.sensor and profile.sensor != camera.sensor
    is_other_mode = profile.shape != camera.shape or profile.bayer != camera.bayer
    if is_other_sensor or is_other_mode:
        raise InputError(
            f"{name} is for {_camera_text(profile)}, not {_camera_text(camera)}; "
            "give another file with --calibration"
        )


def _camera_text(profile: Profile) -> str:
    """A profile's sensor, frame size and mosaic, in words for a message."""
    sensor = profile.sensor or "an unnamed sensor"
    mosaic = profile.bayer or "mono"
    return f"{sensor} at {size_text(profile.shape)} {mosaic}"


def save_profile(path: PathLike, profile: Profile) -> None:
    """Write a profile to a calibration file, which is replaced whole or not at all."""
    write_atomically(path, profile_bytes(profile))


def profile_bytes(profile: Profile) -> bytes:
    """The bytes of a profile's calibration file. Fields that are None are left out."""
    about = {}
    arrays = {}
    for name, value in vars(profile).items():
        if value is None:
            continue
        if name in _ARRAY_FIELDS:
            arrays[name] = value
        else:
            about[name] = value
    return archive_bytes(_KIND, FORMAT_VERSION, about, arrays)


def load_profile(path: PathLike) -> Profile:
    """Read a calibration file. One that is damaged, or of another kind, is an InputError."""
    return profile_from(read_bytes(path), str(path))


def profile_from(data: bytes, name: str) -> Profile:
    """Read the bytes of a calibration file, which errors will call `name`."""
    with opened_archive(data, name, _KIND, FORMAT_VERSION) as (about, arrays):
        rows, columns = about["shape"]
        hot = arrays["hot"]
        dates = about.get("dates", {})
        # An early file does not say whether the dark step was done, but its results show.
        has_dark_results = about["black_error"] or hot.size
        profile = Profile(
            sensor=str(about["sensor"]),
            shape=(rows, columns),
            bayer=str(about["bayer"]),
            hot=hot,
            black_error=float(about["black_error"]),
            has_dark=bool(about.get("has_dark", has_dark_results)),
            dead=arrays["dead"],
            gain=arrays.get("gain"),
            focus=_optional_number(about, "focus"),
            candelas=_optional_number(about, "candelas"),
            mtf=_optional_pair(about, "mtf"),
            to_xyz=arrays.get("to_xyz"),
            distortion=_optional_pair(about, "distortion"),
            dates={step: date.fromisoformat(day).isoformat() for step, day in dates.items()},
        )
        _require_possible(profile)  # The archive reports its ValueError as damage to the file.
        return profile


def _optional_number(about: Mapping[str, Any], key: str) -> float | None:
    """A number from a file's description, or None if the file lacks it."""
    return float(about[key]) if key in about else None


def _optional_pair(about: Mapping[str, Any], key: str) -> tuple[float, float] | None:
    """A pair of numbers from a file's description, or None if the file lacks it."""
    if key not in about:
        return None
    pair = about[key]
    return float(pair[0]), float(pair[1])


def _require_possible(profile: Profile) -> None:
    """Raise a ValueError if a profile's bad pixels, flat field or colour matrix cannot be right."""
    for pixels in (profile.hot, profile.dead):
        np.ravel_multi_index(tuple(pixels.T), profile.shape)  # It raises if any is outside.
    gain = profile.gain
    if gain is not None and not (gain.shape == profile.shape and np.isfinite(gain).all()):
        raise ValueError("its flat field does not fit")
    matrix = profile.to_xyz
    if matrix is None:
        return
    if not (matrix.shape == (3, 3) and np.linalg.cond(matrix) < _MAX_CONDITION_NUMBER):
        raise ValueError("its colour matrix is impossible")
