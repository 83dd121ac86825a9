"""The pictures in a folder, and what else is there."""

import os
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from sso_edge.common.errors import InputError
from sso_edge.common.files import SIGNATURE, decode_text, read_start
from sso_edge.images.formats import camera_raw, video
from sso_edge.images.formats.table import SNIFFED, is_table
from sso_edge.images.reader import is_image

# A file with one of these endings is listed whatever it holds, so that its damage is reported.
_SUFFIXES = (
    *[
        ".png",
        ".tif",
        ".tiff",
        ".jpg",
        ".jpeg",
        ".jp2",
        ".webp",
        ".bmp",
        ".gif",
        ".pbm",
        ".pgm",
        ".ppm",
        ".pfm",
        ".exr",
        ".dng",
        ".npy",
    ],
    *[".heic", ".heif", ".hif", ".avif", ".jxl", ".hdr", ".pf", ".pcf"],
    *camera_raw.SUFFIXES,
    *video.SUFFIXES,
)
# The endings of sso-edge's own output, which is never taken for input.
OUTPUT_SUFFIXES = {"heatmap": ".heatmap.png", "map": ".map.npy", "record": ".record.png"}
OUTPUT_SUFFIXES |= {"timeline": ".timeline.csv", "plot": ".plot.png"}
_NO_PICTURES = (*OUTPUT_SUFFIXES.values(), ".onnx", ".sqlite", "thumbs.db", ".pyc")
_ROW_OF_NUMBERS = re.compile(r"(?m)^(?=(?:[^\n,;\t |]*+[,;\t |]){2})[-+.,;|\t\d eE]++$")
_PICTURES_AS_TEXT = re.compile(r"<svg|%!PS|%PDF|/\* XPM|^SIMPLE  =")


@dataclass
class Listing:
    """Every entry of a folder is in one of these."""

    pictures: list[Path] = field(default_factory=list)  # by name, with `2` before `10`
    unread: dict[Path, str] = field(default_factory=dict)  # They may be pictures; with the cause.
    others: list[Path] = field(default_factory=list)  # notes, hidden files and our own output


def list_folder(folder: Path, recursive: bool = False, apart: Collection[Path] = ()) -> Listing:
    """It must hold a picture. The folders in `apart` are dealt with by the caller."""
    listing = listed(folder, recursive, {os.path.realpath(each) for each in apart})
    if not listing.pictures:
        advice = "; --recursive looks in its subfolders" * any(map(Path.is_dir, listing.unread))
        raise InputError(f"{folder} holds no pictures{advice}")
    return listing


def listed(folder: Path, recursive: bool = False, seen: Collection[str] = ()) -> Listing:
    """The same for one that may hold none."""
    listing, seen = Listing(), {*seen, os.path.realpath(folder)}
    try:
        entries = sorted(folder.iterdir(), key=_natural_order)
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None
    for path in entries:
        if path.name.startswith(".") or path.name.lower().endswith(_NO_PICTURES):
            listing.others.append(path)
        elif path.is_dir():
            if os.path.realpath(path) not in seen:
                _add_subfolder(listing, path, recursive, seen)
        elif _is_picture(path):
            listing.pictures.append(path)
        elif _is_notes(path):
            listing.others.append(path)
        else:
            listing.unread[path] = "is not of a format that can be read"
    return listing


def _add_subfolder(listing: Listing, path: Path, recursive: bool, seen: set[str]) -> None:
    try:
        inner = listed(path, recursive, seen)
    except InputError:
        listing.unread[path] = "is a folder that cannot be opened"
        return
    if recursive:
        listing.pictures += inner.pictures
        listing.unread |= inner.unread
        listing.others += inner.others
    elif inner.pictures or inner.unread:
        listing.unread[path] = "is a subfolder, which only --recursive opens"
    else:
        listing.others.append(path)


def _is_picture(path: Path) -> bool:
    """By its ending, or else by its content."""
    if path.suffix.lower() in _SUFFIXES:
        return path.is_file() or not path.exists()  # A broken link is reported too.
    start = read_start(path, SNIFFED) or b""
    return is_image(start) or bool(video.container_of(start)) or is_table(start)


def _is_notes(path: Path) -> bool:
    """Whether it is plain text that draws nothing, and is no long table of numbers."""
    if (start := read_start(path, SNIFFED)) is None:
        return False
    for cut in range(4):  # It may end inside a character.
        with suppress(UnicodeError):
            text = decode_text(start[: SNIFFED - cut])
            is_drawing = _PICTURES_AS_TEXT.search(text) and "<html" not in text.lower()
            is_data = len(_ROW_OF_NUMBERS.findall(text)) > 200 and not text.startswith("frame,")
            is_data |= not text and path.suffix.lower() in (".csv", ".tsv")
            return not (is_drawing or is_data or re.search("[\0-\x08]", text))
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
