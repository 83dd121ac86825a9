"""Writing a survey's frames as a folder that it can be run from again."""

import io
import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile
from numpy.typing import ArrayLike

from sso_device.calibration.lookup import stored_profile
from sso_device.settings import LiveSettings
from sso_device.survey.recording_index import RecordingIndex, checksum, write_index
from sso_device.survey.sequence import Step
from sso_edge.common.errors import InputError
from sso_edge.common.files import make_parent, write_atomically
from sso_edge.images.formats.dng import CFA, LINEAR_RAW
from sso_edge.images.formats.dng_camera import timing_text
from sso_edge.images.raster import Raster
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.profile import save_profile

CALIBRATION_NAME = "calibration.npz"
# Frames that are recorded for one step, which must all be held in memory. A judgement.
_MAX_FRAMES = 24


class FrameSampler:
    """Keeps up to 24 frames that are spread evenly over an average, however long that runs."""

    def __init__(self) -> None:
        self.frames: list[Frame] = []
        self._seen_count = 0
        self._stride = 1

    def add(self, frame: Frame) -> None:
        """Offer the next frame. When too many are held, every other one is let go."""
        if self._seen_count % self._stride == 0:
            self.frames.append(frame)
        self._seen_count += 1
        if len(self.frames) > _MAX_FRAMES:
            self.frames = self.frames[::2]
            self._stride *= 2


class _Tag(NamedTuple):
    """A TIFF tag, as tifffile's `extratags` takes it."""

    number: int
    kind: str  # as for `struct`, where "2I" and "2i" are rationals
    length: int
    value: Any


def require_empty(folder: Path) -> None:
    """Make a recording's folder, or check that it is empty, so that two units never share one."""
    is_empty_folder = folder.is_dir() and not any(folder.iterdir())
    if os.path.lexists(folder) and not is_empty_folder:
        raise InputError(f"{folder} is in the way; give --record a new or empty folder")
    make_parent(folder / CALIBRATION_NAME)


class Recorder:
    """Writes the frames of a survey of some `steps` to a `folder`, with an index of them."""

    def __init__(self, folder: Path, steps: Sequence[Step]) -> None:
        self._folder = folder
        self._steps = tuple(steps)
        self._checksums: dict[str, int] = {}

    def record(self, name: str, frames: Sequence[Frame], settings: LiveSettings) -> None:
        """Write frames as DNGs to the subfolder `name`, in place of any earlier take.

        The index and any calibration of the `settings` are written before the frames get their
        place, so a recording that is cut short shows what it lacks. With no frames, nothing is
        touched.
        """
        if not frames:
            return
        draft = self._folder / draft_name(name)
        shutil.rmtree(draft, ignore_errors=True)
        for number, frame in enumerate(frames):
            write_atomically(make_parent(draft / f"{number:03}.dng"), dng_bytes(frame.raster))

        self._checksums[name] = checksum(draft)
        write_index(self._folder, RecordingIndex(self._steps, self._checksums))
        profile = stored_profile(settings, frames[0].raster.sensor)
        if profile:
            save_profile(self._folder / CALIBRATION_NAME, profile)
        shutil.rmtree(self._folder / name, ignore_errors=True)
        draft.rename(self._folder / name)


def draft_name(name: str) -> str:
    """The hidden name that a recording's subfolder has until all its frames are written."""
    return f".{name}"


def dng_bytes(raster: Raster) -> bytes:
    """A camera's frame as a DNG file, with its levels, exposure, colours and any timing."""
    file = io.BytesIO()
    tags: list[Any] = _dng_tags(raster)
    tifffile.imwrite(
        file,
        raster.samples,
        photometric=CFA if raster.bayer else "minisblack",
        description=timing_text(raster.line_seconds, raster.clock_seconds) or None,
        metadata=None,
        software="sso-edge",
        extratags=tags,
    )
    if not raster.bayer:  # tifffile would write LinearRaw only with three samples to a pixel.
        file.seek(0)
        with tifffile.TiffFile(file) as written:
            written.pages.first.tags["PhotometricInterpretation"].overwrite(LINEAR_RAW)
    return file.getvalue()


def _dng_tags(raster: Raster) -> list[_Tag]:
    """The tags that make a TIFF of a sensor's samples into a DNG.

    Each fraction's denominator sets only its precision.
    """
    assert raster.seconds and raster.white
    iso_speed = round(100 * raster.exposure / raster.seconds)  # 100 times the gain
    tags = [
        _Tag(272, "s", 0, raster.sensor),  # Model
        _Tag(33434, "2I", 1, _rationals(raster.seconds, 10**8)),  # ExposureTime
        _Tag(34855, "H", 1, iso_speed),  # ISOSpeedRatings
        _Tag(50706, "B", 4, (1, 4, 0, 0)),  # DNGVersion
        _Tag(50713, "H", 2, (2, 2)),  # BlackLevelRepeatDim
        _Tag(50714, "2I", 4, _rationals(raster.black, 1000)),  # BlackLevel
        _Tag(50717, "I", 1, round(raster.white)),  # WhiteLevel
    ]
    if raster.bayer:
        filter_colours = tuple("RGB".index(letter) for letter in raster.bayer)
        tags.append(_Tag(33421, "H", 2, (2, 2)))  # CFARepeatPatternDim
        tags.append(_Tag(33422, "B", 4, filter_colours))  # CFAPattern
    if raster.to_xyz is not None:
        from_xyz = np.linalg.inv(raster.to_xyz)
        tags.append(_Tag(50721, "2i", 9, _rationals(from_xyz, 10**6)))  # ColorMatrix1
    return tags


def _rationals(values: ArrayLike, denominator: int) -> tuple[int, ...]:
    """Numbers as TIFF holds fractions: each one's numerator, followed by the `denominator`."""
    terms: list[int] = []
    for value in np.ravel(values):
        terms += [round(value * denominator), denominator]
    return tuple(terms)
