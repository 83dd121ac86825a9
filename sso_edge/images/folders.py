"""The images in a folder."""

import re
from contextlib import suppress
from pathlib import Path

from sso_edge.common.errors import InputError
from sso_edge.common.files import SIGNATURE
from sso_edge.images.reader import is_image

# A file with one of these endings is listed whatever it holds, so that its damage is reported.
_SUFFIXES = ".png .tif .tiff .jpg .jpeg .webp .bmp .gif .pbm .pgm .ppm .pfm .exr .dng .npy"
_SUFFIXES += " .heic .heif .avif .jxl"
# The endings of sso-edge's own output, which is never taken for input.
OUTPUT_SUFFIXES = {"heatmap": ".heatmap.png", "map": ".map.npy", "record": ".record.png"}


def images_in(folder: Path) -> list[Path]:
    """In the order of the names, with `2` before `10`. Subfolders and hidden files are left."""
    try:
        found = [entry for entry in folder.iterdir() if _is_wanted(entry)]
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None
    if not found:
        raise InputError(f"{folder} holds no pictures")
    return sorted(found, key=_natural_order)


def _is_wanted(path: Path) -> bool:
    if path.name.startswith(".") or path.name.endswith(tuple(OUTPUT_SUFFIXES.values())):
        return False
    return _is_picture(path)


def _is_picture(path: Path) -> bool:
    """By its ending, or else by its content."""
    if path.suffix.lower() in _SUFFIXES.split():
        return path.is_file() or not path.exists()  # A broken link is reported too.
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return is_image(file.read(32))
    return False


def is_no_users_picture(path: Path) -> bool:
    """For `require_replaceable`. `--heatmap *.png` would otherwise destroy the first of them."""
    if not (path.is_file() and _is_picture(path)):
        return True
    with path.open("rb") as file:
        start = file.read(256)
        file.seek(max(0, path.stat().st_size - len(SIGNATURE)))
        return SIGNATURE.encode() in start + file.read()


def _natural_order(path: Path) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name.lower()), path.name
