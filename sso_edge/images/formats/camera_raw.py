"""The camera makers' own raw files, through LibRaw."""

import io
import re
from collections.abc import Iterator

import numpy as np

from sso_edge.common import warning
from sso_edge.common.errors import InputError, require_extra
from sso_edge.images.formats.isolation import Arrays, isolated
from sso_edge.images.formats.mosaic import as_rggb, bayer_order, repeated
from sso_edge.images.picture import Image
from sso_edge.images.raster import Raster, require_size, turned

# Many are TIFFs that start with a preview, so their names count too.
SUFFIXES = [
    ".3fr",
    ".arw",
    ".cr2",
    ".cr3",
    ".crw",
    ".dcr",
    ".erf",
    ".fff",
    ".iiq",
    ".kdc",
    ".mef",
    ".mos",
    ".mrw",
    ".nef",
    ".nrw",
    ".orf",
    ".pef",
    ".raf",
    ".rw2",
    ".rwl",
    ".sr2",
    ".srf",
    ".srw",
    ".x3f",
]
MAGIC = rb"II\*\0....(CR|IIII)|IIR[OS]|MMOR|IIU\0|FUJIFILM|....ftypcrx |II\x1a\0\0\0HEAP|\0MRM|FOVb"
_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)  # by LibRaw's number for the flip


def decode_camera_raw(data: bytes) -> Iterator[Image]:
    """The visible part of the sensor, turned upright."""
    require_extra("rawpy", "a camera's raw file")
    found = isolated(_arrays, "camera raw", data)
    if re.search("corrupt|end of file", found["said"], re.I):  # LibRaw says so, and carries on.
        raise InputError("this camera raw is damaged or cut short")
    samples, pattern, black = found["samples"], found.get("pattern"), found["black"]
    white, bayer = float(found["white"]), "" if pattern is None else bayer_order(pattern)
    is_resampled = samples.ndim == 3 or (pattern is not None and not bayer)
    if is_resampled:
        floor = black[:3] if samples.ndim == 3 else repeated(black, samples.shape)
        samples = as_rggb(samples - floor.astype(np.float32), pattern)
        white, black, bayer = white - black.max(), np.zeros(4), "RGGB"
    from_xyz = found["from_xyz"]
    raster = Raster(
        samples,
        bayer,
        tuple(np.resize(black, 4).tolist()),
        white,
        from_sensor=True,
        exposure=float(found["exposure"]) or 1,
        seconds=float(found["seconds"]) or None,
        is_exposure_exact=False,  # A camera's 1/60 s may be 1/64.
        to_xyz=np.linalg.inv(from_xyz) if abs(np.linalg.det(from_xyz)) > 1e-3 else None,
    )
    codes = (warning.UNKNOWN_CAMERA,) * (not (from_xyz.any() or found["black"].any()))
    decoding = "camera raw, linear" + ", resampled as Bayer" * is_resampled
    yield Image(turned(raster, _ORIENTATIONS[found["flip"] % 8]), decoding, warnings=codes)


def _arrays(data: bytes) -> Arrays:
    rawpy = require_extra("rawpy", "a camera's raw file")
    raw = rawpy.RawPy()
    try:
        raw.open_buffer(io.BytesIO(data))
        require_size(raw.sizes.raw_width, raw.sizes.raw_height)
        raw.unpack()
    except rawpy.LibRawNonFatalError:
        raise InputError(
            "this is a camera raw, of a kind that LibRaw does not know; convert it to DNG"
        ) from None
    samples, black = raw.raw_image_visible, np.array(raw.black_level_per_channel, float)
    stated = [level for level in raw.camera_white_level_per_channel or () if level > black.max()]
    other = getattr(raw, "other", None)  # Older releases have none.
    arrays = {
        "samples": samples if samples.ndim == 2 else samples[..., :3],
        "black": black if samples.ndim == 3 else black[:1],
        "white": min([*stated, raw.white_level]),
        "from_xyz": raw.rgb_xyz_matrix[:3].astype(float),
        "seconds": other.shutter_speed if other else 0,
        "flip": raw.sizes.flip,
        "exposure": other.shutter_speed * other.iso_speed / 100 / (other.aperture or 1) ** 2
        if other
        else 0,
    }
    if samples.ndim == 2 and raw.num_colors > 1:
        side = len(raw.raw_pattern)
        tile = raw.raw_colors_visible[:side, :side]
        colours = np.array(["RGB".find(chr(letter)) % 4 for letter in raw.color_desc])
        arrays |= {"pattern": colours[tile], "black": black[tile]}
    return arrays
