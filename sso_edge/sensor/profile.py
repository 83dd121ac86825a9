"""What is known of one camera in one mode."""

from dataclasses import dataclass, field, replace

import numpy as np

from sso_edge.common.archive import archive_bytes, opened_archive
from sso_edge.common.arrays import Array, size_text
from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike, read_bytes, write_atomically
from sso_edge.images.raster import Raster, turned
from sso_edge.sensor.blur import Blur

FORMAT_VERSION = 1
_KIND = "calibration"


def _no_pixels() -> Array:
    return np.zeros((0, 2), np.int32)


@dataclass(frozen=True, eq=False)
class Profile:
    """Each step of calibration fills in its own fields."""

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


def blank_profile(raster: Raster) -> Profile:
    """For the camera that took `raster`."""
    rows, columns = raster.samples.shape
    return Profile(raster.sensor, (rows, columns), raster.bayer)


def turned_profile(profile: Profile, orientation: int) -> Profile:
    """For frames that have been turned upright. It is stored as the sensor lies."""
    if orientation == 1:
        return profile
    marks = np.zeros(profile.shape, np.uint8)
    marks[tuple(profile.hot.T)] |= 1
    marks[tuple(profile.dead.T)] |= 2
    moved = turned(Raster(marks, profile.bayer, shading=profile.gain), orientation)
    hot, dead = (np.argwhere(moved.samples & bit).astype(np.int32) for bit in (1, 2))
    rows, columns = moved.samples.shape
    return replace(
        profile, shape=(rows, columns), bayer=moved.bayer, hot=hot, dead=dead, gain=moved.shading
    )


def require_match(profile: Profile, raster: Raster, name: str) -> None:
    """Refuse the profile called `name` if it is for another sensor or mode."""
    if not raster.from_sensor:
        raise InputError("calibration is for raw frames, and this is a processed picture")
    theirs = blank_profile(raster)
    names_clash = profile.sensor and theirs.sensor and profile.sensor != theirs.sensor
    if names_clash or (profile.shape, profile.bayer) != (theirs.shape, theirs.bayer):
        raise InputError(
            f"{name} is for {_camera_text(profile)}, not {_camera_text(theirs)}; "
            "give another file with --calibration"
        )


def _camera_text(profile: Profile) -> str:
    mode = f"{size_text(profile.shape)} {profile.bayer or 'mono'}"
    return f"{profile.sensor or 'an unnamed sensor'} at {mode}"


def save_profile(path: PathLike, profile: Profile) -> None:
    """docs/stored-files.md describes the file."""
    write_atomically(path, profile_bytes(profile))


def profile_bytes(profile: Profile) -> bytes:
    """The file's content."""
    fields = {name: value for name, value in vars(profile).items() if value is not None}
    arrays: dict[str, Array] = {
        name: fields.pop(name) for name in ("hot", "dead", "gain", "to_xyz") if name in fields
    }
    return archive_bytes(_KIND, FORMAT_VERSION, fields, arrays)


def load_profile(path: PathLike) -> Profile:
    """Read back what `save_profile` wrote."""
    return profile_from(read_bytes(path), str(path))


def profile_from(data: bytes, name: str) -> Profile:
    """From the content of a file that errors will call `name`."""
    with opened_archive(data, name, _KIND, FORMAT_VERSION) as (about, arrays):
        rows, columns = about["shape"]
        optional = {name: float(about[name]) for name in ("focus", "candelas") if name in about}
        pairs = {
            name: (float(about[name][0]), float(about[name][1]))
            for name in ("mtf", "distortion")
            if name in about
        }
        profile = Profile(
            sensor=str(about["sensor"]),
            shape=(rows, columns),
            bayer=str(about["bayer"]),
            hot=arrays["hot"],
            black_error=float(about["black_error"]),
            has_dark=bool(about.get("has_dark", about["black_error"] or arrays["hot"].size)),
            dead=arrays["dead"],
            gain=arrays.get("gain"),
            focus=optional.get("focus"),
            candelas=optional.get("candelas"),
            mtf=pairs.get("mtf"),
            to_xyz=arrays.get("to_xyz"),
            distortion=pairs.get("distortion"),
        )
        for pixels in (profile.hot, profile.dead):
            np.ravel_multi_index(tuple(pixels.T), profile.shape)  # Raises if any is outside.
        gain = profile.gain
        if gain is not None and not (gain.shape == profile.shape and np.isfinite(gain).all()):
            raise ValueError("its flat field does not fit")
        matrix = profile.to_xyz
        if matrix is not None and not (matrix.shape == (3, 3) and np.linalg.cond(matrix) < 1e3):
            raise ValueError("its colour matrix is impossible")
        return profile
