"""What a container's own structure says of a video, which FFmpeg passes over or PyAV hides."""

from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

from sso_edge.common.errors import InputError


class Crop(NamedTuple):
    """The part of each frame that is shown, before it is turned. All are in stored pixels."""

    width: float
    height: float
    right_of_centre: float  # from the frame's centre to the part's
    below_centre: float


@dataclass(frozen=True, kw_only=True)
class Outline:
    """What was learnt by walking through a container in which no damage shows."""

    is_known_whole: bool  # It states its size and has it, so no cut can have gone unseen.
    crop: Crop | None = None
    states_centred_chroma: bool = False


def read_at(file: BinaryIO, start: int, count: int) -> bytes:
    """Up to `count` bytes of a file, from the offset `start`."""
    file.seek(start)
    return file.read(count)


def cut_short(file_bytes: int, stated_bytes: int | None = None) -> InputError:
    """The error for a file that ends inside one of its parts, which may state where it ends."""
    if stated_bytes is None or stated_bytes <= file_bytes:
        return InputError(f"this video is cut short, at {file_bytes:,} bytes")
    return InputError(
        f"this video is cut short, at {file_bytes:,} of {stated_bytes:,} bytes or more"
    )


def damaged_at(byte: int) -> InputError:
    """The error for a file that holds something at that offset which its format does not allow."""
    return InputError(f"this video is damaged at byte {byte:,}, so a part of it is lost")
