"""The pictures in a folder, and what else is there."""

import os
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from sso_edge.common.errors import InputError
from sso_edge.common.files import SIGNATURE, read_start
from sso_edge.common.text_tables import SNIFFED_BYTES, sniff_text
from sso_edge.images.formats import camera_raw
from sso_edge.images.formats.table import is_table
from sso_edge.images.reader import is_image
from sso_edge.images.video.opening import VIDEO_SUFFIXES, container_of

# A file with one of these endings is listed whatever it holds, so that its damage is reported.
_PICTURE_SUFFIXES = {
    *(".png", ".tif", ".tiff", ".jpg", ".jpeg", ".jp2", ".webp", ".bmp", ".gif"),
    *(".pbm", ".pgm", ".ppm", ".pfm", ".exr", ".dng", ".npy"),
    *(".heic", ".heif", ".hif", ".avif", ".jxl", ".hdr", ".pf", ".pcf"),
    *camera_raw.SUFFIXES,
    *VIDEO_SUFFIXES,
}
# The endings of sso-edge's own output, which is never taken for input.
OUTPUT_SUFFIXES = {
    "heatmap": ".heatmap.png",
    "map": ".map.npy",
    "record": ".record.png",
    "timeline": ".timeline.csv",
    "plot": ".plot.png",
}
_NEVER_PICTURES = (*OUTPUT_SUFFIXES.values(), ".onnx", ".sqlite", "thumbs.db", ".pyc")

# A line of three or more cells that holds nothing but numbers and separators.
_ROW_OF_NUMBERS = re.compile(r"(?m)^(?=(?:[^\n,;\t |]*+[,;\t |]){2})[-+.,;|\t\d eE]++$")
# Text with more such rows than this may be a picture, and is not passed as notes. A judgement.
_MAX_NUMBER_ROWS_IN_NOTES = 200
# SVG, PostScript, PDF, XPM and FITS.
_PICTURE_AS_TEXT = re.compile(r"<svg|%!PS|%PDF|/\* XPM|^SIMPLE  =")
_CONTROL_CHARACTER = re.compile("[\0-\x08]")
_SIGNATURE_WITHIN_BYTES = 256  # of its start, in a PNG that sso-edge has written
_SORTED_DIGITS = 20  # Numbers in names are padded to this, which holds any 64-bit one.


@dataclass
class Listing:
    """A folder's entries, each in exactly one of three groups."""

    pictures: list[Path] = field(default_factory=list)  # by name, with `2` before `10`
    unread: dict[Path, str] = field(default_factory=dict)  # possible pictures, and why not read
    others: list[Path] = field(default_factory=list)  # notes, hidden files and our own output


def list_folder(folder: Path, recursive: bool = False, apart: Collection[Path] = ()) -> Listing:
    """List a folder that must hold a picture. The subfolders in `apart` are left to the caller."""
    listing = list_entries(folder, recursive, {os.path.realpath(subfolder) for subfolder in apart})
    if listing.pictures:
        return listing
    message = f"{folder} holds no pictures"
    if any(path.is_dir() for path in listing.unread):
        message += "; --recursive looks in its subfolders"
    raise InputError(message)


def list_entries(folder: Path, recursive: bool = False, seen: Collection[str] = ()) -> Listing:
    """Sort a folder's entries into pictures, unread ones and others. It need hold no picture.

    `seen` are the real paths of folders to pass over, so that a link cannot lead round in a circle.
    A folder that cannot be read raises an InputError.
    """
    try:
        entries = sorted(folder.iterdir(), key=_natural_order)
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None
    seen = {*seen, os.path.realpath(folder)}
    listing = Listing()
    for path in entries:
        if path.name.startswith(".") or path.name.lower().endswith(_NEVER_PICTURES):
            listing.others.append(path)
        elif path.is_dir():
            if os.path.realpath(path) not in seen:
                _add_subfolder(listing, path, recursive=recursive, seen=seen)
        elif _is_picture(path):
            listing.pictures.append(path)
        elif _is_notes(path):
            listing.others.append(path)
        else:
            listing.unread[path] = "is not of a format that can be read"
    return listing


def _add_subfolder(listing: Listing, subfolder: Path, *, recursive: bool, seen: set[str]) -> None:
    """Add a subfolder's entries to a listing if `recursive`, and otherwise the subfolder itself.

    That counts as unread if it cannot be opened or may hold pictures, and else among the others.
    """
    try:
        inner = list_entries(subfolder, recursive, seen)
    except InputError:
        listing.unread[subfolder] = "is a folder that cannot be opened"
        return
    if recursive:
        listing.pictures += inner.pictures
        listing.unread |= inner.unread
        listing.others += inner.others
    elif inner.pictures or inner.unread:
        listing.unread[subfolder] = "is a subfolder, which only --recursive opens"
    else:
        listing.others.append(subfolder)


def _is_picture(path: Path) -> bool:
    """Whether a file is a picture or a video, by its ending or else by its content."""
    if path.suffix.lower() in _PICTURE_SUFFIXES:
        is_broken_link = not path.exists()  # Listing it gets it reported.
        return path.is_file() or is_broken_link
    start = read_start(path, SNIFFED_BYTES) or b""
    return is_image(start) or bool(container_of(start)) or is_table(start)


def _is_notes(path: Path) -> bool:
    """Whether a file is plain text that draws nothing, and is no long table of numbers.

    A timeline of sso-edge's own counts as notes, however long. An empty .csv or .tsv does not.
    """
    start = read_start(path, SNIFFED_BYTES)
    if start is None:
        return False
    text = sniff_text(start)
    if text is None or _CONTROL_CHARACTER.search(text):
        return False
    is_drawing = _PICTURE_AS_TEXT.search(text) and "<html" not in text.lower()
    is_timeline = text.startswith("frame,")  # as `compare --timeline` writes
    is_long_table = len(_ROW_OF_NUMBERS.findall(text)) > _MAX_NUMBER_ROWS_IN_NOTES
    is_empty_table = not text and path.suffix.lower() in (".csv", ".tsv")
    return not (is_drawing or is_empty_table or (is_long_table and not is_timeline))


def may_overwrite_picture(path: Path) -> bool:
    """Whether a path may be overwritten: it holds no picture, or one that sso-edge has signed.

    Without this test in `require_replaceable`, `--heatmap *.png` would destroy the first picture.
    """
    if not (path.is_file() and _is_picture(path)):
        return True
    with path.open("rb") as file:
        start = file.read(_SIGNATURE_WITHIN_BYTES)
        file.seek(max(0, path.stat().st_size - len(SIGNATURE)))
        end = file.read()
    return SIGNATURE.encode() in start + end


def _natural_order(path: Path) -> tuple[str, str]:
    """A key that sorts file names without regard to case, and with `2` before `10`."""
    padded = re.sub(r"\d+", lambda digits: digits[0].zfill(_SORTED_DIGITS), path.name.lower())
    return padded, path.name
