"""Writing a survey's frames as a folder that it can be run from again."""

import io
import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from sso_device.calibration.lookup import stored_profile
from sso_device.settings import LiveSettings
from sso_edge.common.errors import InputError
from sso_edge.common.files import make_parent, write_atomically
from sso_edge.images.formats.dng import CFA, LINEAR_RAW
from sso_edge.images.raster import Raster
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.profile import save_profile

CALIBRATION = "calibration.npz"
_MOST_FRAMES = 24  # of a step


class Kept:
    """Frames that are spread evenly over an average, however long it runs."""

    def __init__(self) -> None:
        self.frames: list[Frame] = []
        self._count, self._stride = 0, 1

    def add(self, frame: Frame) -> None:
        if self._count % self._stride == 0:
            self.frames.append(frame)
        if len(self.frames) > _MOST_FRAMES:
            self.frames, self._stride = self.frames[::2], 2 * self._stride
        self._count += 1


def require_empty(folder: Path) -> None:
    """Frames of two units must never lie together."""
    if os.path.lexists(folder) and not (folder.is_dir() and not any(folder.iterdir())):
        raise InputError(f"{folder} is in the way; give --record a new or empty folder")
    make_parent(folder / CALIBRATION)


def record(folder: Path, frames: Sequence[Frame], settings: LiveSettings) -> None:
    """In place of an earlier take. The camera's calibration goes beside `folder`."""
    if not frames:
        return
    draft = folder.with_name(f".{folder.name}")
    shutil.rmtree(draft, ignore_errors=True)
    for number, frame in enumerate(frames):
        write_atomically(make_parent(draft / f"{number:03}.dng"), dng_bytes(frame.raster))
    shutil.rmtree(folder, ignore_errors=True)
    draft.rename(folder)
    if profile := stored_profile(settings, frames[0].raster.sensor):
        save_profile(folder.parent / CALIBRATION, profile)


def dng_bytes(raster: Raster) -> bytes:
    """A camera's frame, with its levels, exposure and colours."""
    assert raster.seconds and raster.white

    def ratios(values: Any, over: int) -> tuple[int, ...]:
        return tuple(n for value in np.ravel(values) for n in (round(value * over), over))

    tags: list[tuple[int, str, int, Any]] = [
        (272, "s", 0, raster.sensor),  # Model
        (33434, "2I", 1, ratios(raster.seconds, 10**8)),  # ExposureTime
        (34855, "H", 1, round(100 * raster.exposure / raster.seconds)),  # ISOSpeedRatings
        (50706, "B", 4, (1, 4, 0, 0)),  # DNGVersion
        (50713, "H", 2, (2, 2)),  # BlackLevelRepeatDim
        (50714, "2I", 4, ratios(raster.black, 1000)),  # BlackLevel
        (50717, "I", 1, round(raster.white)),  # WhiteLevel
    ]
    if raster.bayer:  # CFARepeatPatternDim and CFAPattern
        tags += [(33421, "H", 2, (2, 2)), (33422, "B", 4, tuple(map("RGB".index, raster.bayer)))]
    if raster.to_xyz is not None:  # ColorMatrix1
        tags.append((50721, "2i", 9, ratios(np.linalg.inv(raster.to_xyz), 10**6)))
    file, kind = io.BytesIO(), CFA if raster.bayer else LINEAR_RAW
    options: dict[str, Any] = {"metadata": None, "software": "sso-edge", "extratags": tags}
    tifffile.imwrite(file, raster.samples, photometric=kind, **options)
    return file.getvalue()
