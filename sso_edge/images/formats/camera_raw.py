"""The camera makers' own raw files, through LibRaw."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sso_edge.common import warning
from sso_edge.common.errors import InputError, require_extra
from sso_edge.images.formats.errors import library_errors
from sso_edge.images.formats.isolation import Arrays, run_isolated
from sso_edge.images.formats.mosaic import bayer_order, mosaic_as_rggb, planes_as_rggb, repeat_over
from sso_edge.images.picture import Image, with_warning
from sso_edge.images.raster import Raster, require_size, turned
from sso_edge.images.tiff_tags import first_directory, read_directory

# Many are TIFFs that start with a preview, so their names count too.
SUFFIXES = [
    *(".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".erf", ".fff", ".iiq", ".kdc", ".mef"),
    *(".mos", ".mrw", ".nef", ".nrw", ".orf", ".pef", ".raf", ".rw2", ".rwl", ".sr2", ".srf"),
    *(".srw", ".x3f"),
]
# A regular expression for the first bytes of those that can be told by them.
SIGNATURE = b"|".join(
    [
        rb"II\*\0....(CR|IIII)",  # Canon's CR2, and Phase One
        rb"IIR[OS]|MMOR",  # Olympus
        rb"IIU\0",  # Panasonic
        rb"FUJIFILM",
        rb"....ftypcrx ",  # Canon's CR3
        rb"II\x1a\0\0\0HEAP",  # Canon's CRW
        rb"\0MRM",  # Minolta
        rb"FOVb",  # Sigma
    ]
)
_ORIENTATION_BY_FLIP = (1, 2, 4, 3, 5, 8, 6, 7)  # EXIF's orientation, by LibRaw's number for it
# A colour matrix with a smaller determinant is LibRaw's blank for an unknown camera. A judgement.
_MIN_MATRIX_DETERMINANT = 1e-3
_UNIT_GAIN_ISO = 100  # by convention
_LIBRAW_DAMAGE = re.compile("corrupt|end of file", re.I)
_BLACK_LEVEL_TAGS = ("BlackLevel", 0x7310)  # DNG's, which some makers use too, and Sony's


class RawLevels(NamedTuple):
    """The counts of black and of full scale that a user gives for a raw file. None if not given."""

    black: float | None = None
    white: float | None = None


def decode_camera_raw(data: bytes, levels: RawLevels | None = None) -> Iterator[Image]:
    """Yield the counts of the visible part of a camera's sensor, turned upright.

    A colour sensor that is not Bayer's is resampled as one. `levels` replace LibRaw's. For an
    unknown camera those are guesses, so it is refused without a black level, and gets a warning
    without a white one.
    """
    require_extra("rawpy", "a camera's raw file")
    arrays, printed = run_isolated(_decode_with_libraw, data, kind="camera raw")
    if _LIBRAW_DAMAGE.search(printed):  # LibRaw says so, and carries on.
        raise InputError("this camera raw is damaged or cut short")
    levels = levels or RawLevels()
    are_levels_known = arrays["from_xyz"].any() or _states_black_level(data)
    if levels.black is None and not are_levels_known:
        raise InputError(
            "this camera raw is from a camera whose black level is not known; give `inspect` or "
            "`compare` its --black-level and --white-level, or convert it to DNG"
        )
    arrays = _with_levels(arrays, levels)
    is_other_mosaic = "pattern" in arrays and not bayer_order(arrays["pattern"])
    is_resampled = arrays["samples"].ndim == 3 or is_other_mosaic
    from_xyz = arrays["from_xyz"]
    has_matrix = abs(np.linalg.det(from_xyz)) > _MIN_MATRIX_DETERMINANT
    raster = replace(
        _resampled_raster(arrays) if is_resampled else _stored_raster(arrays),
        from_sensor=True,
        exposure=float(arrays["exposure"]) or 1,
        seconds=float(arrays["seconds"]) or None,
        is_exposure_exact=False,  # A camera's 1/60 s may be 1/64.
        to_xyz=np.linalg.inv(from_xyz) if has_matrix else None,
    )
    decoding = "camera raw, linear"
    if is_resampled:
        decoding += ", resampled as Bayer"
    for name, level in levels._asdict().items():
        if level is not None:
            decoding += f", {name} level {level:g} (given)"
    image = Image(turned(raster, _ORIENTATION_BY_FLIP[arrays["flip"] % 8]), decoding)
    is_white_known = are_levels_known or levels.white is not None
    yield image if is_white_known else with_warning(image, warning.UNKNOWN_CAMERA)


def _states_black_level(data: bytes) -> bool:
    """Whether a raw file is a TIFF with a tag for its black level, which LibRaw then uses."""
    first = first_directory(data)
    below = [read_directory(data, int(offset)) for offset in first.optional_numbers("SubIFDs")]
    return any(tag in directory for directory in (first, *below) for tag in _BLACK_LEVEL_TAGS)


def _with_levels(arrays: Arrays, levels: RawLevels) -> Arrays:
    """LibRaw's arrays, with any given levels for its own. Black must lie below white."""
    black = arrays["black"] if levels.black is None else np.full_like(arrays["black"], levels.black)
    white = arrays["white"] if levels.white is None else levels.white
    if black.max() >= white:
        raise InputError(f"its black level, {black.max():g}, is not below its white, {white:g}")
    return arrays | {"black": black, "white": white}


def _stored_raster(arrays: Arrays) -> Raster:
    """The counts and levels of a Bayer or monochrome sensor, as LibRaw gave them."""
    bayer = bayer_order(arrays["pattern"]) if "pattern" in arrays else ""
    black = tuple(np.resize(arrays["black"], 4).tolist())
    return Raster(arrays["samples"], bayer, black, float(arrays["white"]))


def _resampled_raster(arrays: Arrays) -> Raster:
    """Three whole planes, or a mosaic such as X-Trans, as an RGGB mosaic with its black at 0."""
    samples = arrays["samples"]
    black = arrays["black"].astype(np.float32)
    if samples.ndim == 3:
        mosaic = planes_as_rggb(samples - black[:3])
    else:
        mosaic = mosaic_as_rggb(samples - repeat_over(black, samples.shape), arrays["pattern"])
    return Raster(mosaic, "RGGB", white=float(arrays["white"] - arrays["black"].max()))


def _decode_with_libraw(data: bytes) -> Arrays:
    """A raw file's samples, levels, colour matrix and exposure, and a mosaic's `pattern`.

    `black` has a value for each place in the pattern, or for each plane.
    """
    raw = _unpack(data)
    with library_errors("camera raw"):
        samples = raw.raw_image_visible
        is_mosaic = samples.ndim == 2 and raw.num_colors > 1
        tile_side = len(raw.raw_pattern) if is_mosaic else 0
    black = np.array(raw.black_level_per_channel, float)
    camera_whites = raw.camera_white_level_per_channel or []
    # White is the lowest credible one of LibRaw's and the camera's own, where clipping starts.
    whites = [raw.white_level, *(white for white in camera_whites if white > black.max())]
    arrays = {
        "samples": samples if samples.ndim == 2 else samples[..., :3],
        "black": black if samples.ndim == 3 else black[:1],
        "white": min(whites),
        "from_xyz": raw.rgb_xyz_matrix[:3].astype(float),
        "flip": raw.sizes.flip,
        **_exposure(raw),
    }
    if is_mosaic:
        channel_tile = raw.raw_colors_visible[:tile_side, :tile_side]
        colour_codes = {"R": 0, "G": 1, "B": 2}
        # A filter of any other colour gets 3, which no Bayer pattern has.
        colours = np.array([colour_codes.get(chr(letter), 3) for letter in raw.color_desc])
        arrays["pattern"] = colours[channel_tile]
        arrays["black"] = black[channel_tile]
    return arrays


def _unpack(data: bytes) -> Any:
    """Open a raw file with rawpy and unpack its counts, unless it is too large."""
    rawpy = require_extra("rawpy", "a camera's raw file")
    raw = rawpy.RawPy()
    with library_errors("camera raw"):
        try:
            raw.open_buffer(io.BytesIO(data))
            require_size(raw.sizes.raw_width, raw.sizes.raw_height)
            raw.unpack()
        except rawpy.LibRawNonFatalError:
            raise InputError(
                "this is a camera raw, of a kind that LibRaw does not know; convert it to DNG"
            ) from None
    return raw


def _exposure(raw: Any) -> dict[str, float]:
    """A raw file's `seconds`, and its `exposure`: seconds · gain / f-number². 0 if not known."""
    shot = getattr(raw, "other", None)  # Older releases of rawpy have none.
    if not shot:
        return {"seconds": 0, "exposure": 0}
    f_number = shot.aperture or 1
    exposure = shot.shutter_speed * shot.iso_speed / _UNIT_GAIN_ISO / f_number**2
    if not 0 <= exposure < np.inf:
        return {"seconds": 0, "exposure": 0}
    return {"seconds": shot.shutter_speed, "exposure": exposure}
