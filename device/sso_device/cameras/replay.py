"""A file, or a folder of them, played once as if it were a camera."""

import re
from pathlib import Path

from sso_device.cameras import Frame
from sso_edge.errors import InputError
from sso_edge.images import read_raster
from sso_edge.images.transfer import Transfer

_SUFFIXES = ".dng .npy .png .jpg .jpeg .tif .tiff .webp .bmp .pgm .ppm"


class ReplayCamera:
    """Every picture is delivered, in the order of the names, with `2` before `10`."""

    realtime = False
    ppd = None

    def __init__(self, path: Path, *, transfer: Transfer | None = None) -> None:
        self._paths = iter(_pictures(path))
        self._transfer = transfer

    def read(self) -> Frame | None:
        path = next(self._paths, None)
        return (
            None if path is None else Frame(read_raster(path, transfer=self._transfer), str(path))
        )

    def close(self) -> None:
        """Nothing is held open."""


def _pictures(path: Path) -> list[Path]:
    try:
        if not path.exists():
            raise InputError(
                f"{path} does not exist; --source is picamera, demo, a file or a folder"
            )
        if not path.is_dir():
            return [path]
        found = [
            entry
            for entry in path.iterdir()
            if entry.suffix.lower() in _SUFFIXES.split()
            and not entry.name.startswith(".")
            and not entry.is_dir()
        ]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not found:
        raise InputError(f"{path} holds no pictures ({_SUFFIXES})")
    return sorted(found, key=_natural_order)


def _natural_order(path: Path) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name.lower()), path.name
