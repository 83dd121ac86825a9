"""Video files, through PyAV, one frame at a time.

The planes are converted here, since FFmpeg's own conversion takes every clip for BT.601.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError, one_line, require_extra
from sso_edge.common.files import PathLike, read_start
from sso_edge.images.cicp import HLG, PQ, UNSPECIFIED, cicp_encoding
from sso_edge.images.picture import Picture, Tag, aspect_of
from sso_edge.images.raster import require_size

# FFmpeg is told the container, so that it never opens a playlist, or what one names.
_CONTAINERS = {
    rb"....(ftyp(?!avi[fs]|he[iv][cmsx]|m[is]f[12]|crx )|moov|mdat|wide)": "mov",
    rb"\x1a\x45\xdf\xa3": "matroska",
    rb"RIFF....AVI ": "avi",
    rb"YUV4MPEG2": "yuv4mpegpipe",
    rb"DKIF": "ivf",
    rb"\x06\x0e\x2b\x34": "mxf",
    rb"G[@\x00\x1f].{186}G.{187}G.{187}G|....G[@\x00\x1f].{190}(G.{191}){3}G": "mpegts",
}
SUFFIXES = (".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".y4m", ".ivf", ".mxf", ".m2ts")
# The shares of red and blue in luma, by the matrix's code point in H.273.
_BT_709, _BT_601 = ("BT.709", 0.2126, 0.0722), ("BT.601", 0.299, 0.114)
_MATRICES = {1: _BT_709, 4: ("FCC", 0.30, 0.11), 5: _BT_601, 6: _BT_601}
_MATRICES |= {7: ("SMPTE 240M", 0.212, 0.087), 9: ("BT.2020", 0.2627, 0.0593)}
_SOUND_PLAY = 0.1  # seconds
_FULL_RANGE, _SD_ROWS = 2, 576
# EXIF's orientations, from 1, as the first four terms of a display matrix that turn or mirror.
_ORIENTATIONS = [(1, 0, 0, 1), (-1, 0, 0, 1), (-1, 0, 0, -1), (1, 0, 0, -1)]
_ORIENTATIONS += [(0, 1, 1, 0), (0, 1, -1, 0), (0, -1, -1, 0), (0, -1, 1, 0)]


@dataclass(frozen=True, eq=False)
class Times:
    """When each frame of a clip is first shown, and when the last ends, in seconds from 0."""

    starts: Array = field(repr=False)

    @staticmethod
    def even(frames: int, fps: float) -> "Times":
        """At a constant rate."""
        return Times(np.arange(frames + 1) / fps)

    @property
    def frames(self) -> int:
        """How many there are."""
        return len(self.starts) - 1

    @property
    def fps(self) -> float:
        """The mean rate."""
        return self.frames / float(self.starts[-1])


def container_of(start: bytes) -> str | None:
    """FFmpeg's name for that of a file that starts with these bytes, if it is a video."""
    return next(
        (name for magic, name in _CONTAINERS.items() if re.match(magic, start, re.DOTALL)), None
    )


def is_video(path: PathLike) -> bool:
    """By its content."""
    return bool(container_of(read_start(Path(path), 1024) or b""))


@contextmanager
def _opened(path: PathLike) -> Iterator[tuple[Any, list[Any]]]:
    """The container, and its video streams. A cover picture is not one."""
    av = require_extra("av", "video", "video")
    kind = container_of(read_start(Path(path), 1024) or b"")
    try:
        with Path(path).open("rb") as file, av.open(file, format=kind) as container:
            cover = av.stream.Disposition.attached_pic
            if not (streams := [s for s in container.streams.video if not s.disposition & cover]):
                raise InputError("it holds no video")
            yield container, streams
    except av.FFmpegError as error:
        raise InputError(
            f"this video is damaged, cut short or of an unknown kind: {one_line(error)}"
        ) from None


def frame_times(path: PathLike) -> Times:
    """From its time stamps, with nothing decoded. Stamps that are only rounded are made even."""
    status = Path(path).stat()
    return _times(Path(path), (status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns))


@lru_cache(2)
def _times(path: Path, version: tuple[int, ...]) -> Times:
    """They are kept for a test and its reference, since finding them reads the whole file."""
    with _opened(path) as (container, (stream, *_)):
        shown, others_end, last_byte = [], 0.0, 0
        for packet in (each for each in container.demux() if each.size and not each.is_discard):
            if packet.stream.index == stream.index:
                shown.append(np.nan if packet.pts is None else packet.pts)
                last_byte = (packet.pos or 0) + packet.size
            elif packet.pts is not None:
                ends = float((packet.pts + (packet.duration or 0)) * packet.time_base)
                others_end = max(others_end, ends)
        if container.format.name == "yuv4mpegpipe" and Path(path).stat().st_size > last_byte + 16:
            raise InputError(f"this video is cut short, in frame {len(shown)}")
        stamps = np.array(shown, float)
        tick, stated = (
            float(stream.time_base),
            float(stream.guessed_rate or stream.average_rate or 0),
        )
        lasts = (container.duration or 0) / 1e6
        lasts *= others_end < lasts - _SOUND_PLAY  # Its sound may go on for longer.
    if not stamps.size:
        raise InputError("this video has no frames")
    seconds = (np.sort(stamps) - stamps.min()) * tick
    if stated and not np.abs(seconds - np.arange(len(stamps)) / stated).max() > 1.01 * min(
        tick, 0.4 / stated
    ):
        times = Times.even(len(stamps), stated)
    elif len(stamps) > 1 and (np.diff(seconds) > 0).all():
        times = Times(np.append(seconds, seconds[-1] + np.median(np.diff(seconds))))
    else:
        raise InputError("this video's time stamps are missing or repeated")
    if lasts - stamps.min() * tick > times.starts[-1] + 2 * np.diff(times.starts).max() and stated:
        raise InputError(f"this video is cut short, at {times.starts[-1]:.3g} of its {lasts:.3g} s")
    return times


def decode_video(path: PathLike) -> Iterator[Picture]:
    """Each frame of its first video stream, upright."""
    count, done = frame_times(path).frames, 0
    with _opened(path) as (container, (stream, *others)):
        stream.codec_context.options = {"err_detect": "explode"}
        ratio = stream.sample_aspect_ratio or 1
        for done, frame in enumerate(container.decode(stream), 1):
            if frame.is_corrupt or done > count:
                raise InputError(f"this video is damaged at frame {done - 1}")
            yield replace(
                _picture(frame, stream.codec_context.name),
                orientation=_orientation(frame),
                pages=count,
                aspect=aspect_of(1, float(ratio)),
                warnings=(warning.MORE_PAGES,) * bool(others),
            )
    if done < count:
        raise InputError(f"this video is damaged: only {done} of its {count} frames can be decoded")


def _orientation(frame: Any) -> int:
    if (matrix := frame.side_data.get("DISPLAYMATRIX")) is None:
        return 1
    terms = np.frombuffer(bytes(matrix), np.int32)[[0, 1, 3, 4]].astype(float)
    turn = tuple(np.sign(terms) * (np.abs(terms) > np.abs(terms).max() / 100))
    if turn not in _ORIENTATIONS:
        raise InputError("this video is to be shown at a slant, which cannot be measured")
    return _ORIENTATIONS.index(turn) + 1


def _picture(frame: Any, codec: str) -> Picture:
    require_size(frame.width, frame.height)
    layout = frame.format
    bits, is_rgb = layout.components[0].bits, layout.is_rgb or layout.has_palette
    matrix, primaries, transfer = (
        int(getattr(frame, name)) for name in ("colorspace", "color_primaries", "color_trc")
    )
    is_full = is_rgb or frame.color_range == _FULL_RANGE or layout.name.startswith("yuvj")
    is_full |= layout.name.startswith("gray") and not frame.color_range
    if is_rgb and bits <= 8:
        stored = frame.to_ndarray(
            format="rgba" if layout.has_palette or len(layout.components) > 3 else "rgb24"
        )
        levels, maximum, coding = list(np.moveaxis(stored, 2, 0)), 255, "RGB"
    else:
        if is_rgb or not re.fullmatch(r"(yuv[ja]?\d{3}p|gray)(\d+le)?", layout.name):
            depth = "" if bits <= 8 else f"{bits}le"
            frame = frame.reformat(
                format=f"{'gbrp' if is_rgb else 'yuv444p'}{depth}",
                src_color_range=frame.color_range,
                dst_color_range=frame.color_range,
            )
        planes = [_plane(plane, bits) for plane in frame.planes]
        if is_rgb:
            levels, maximum, coding = [planes[2], planes[0], planes[1]], 2**bits - 1, "RGB"
        else:
            if matrix not in (*_MATRICES, UNSPECIFIED, 0):
                raise InputError(f"its matrix, number {matrix} of H.273, is not known")
            usual = (
                _MATRICES[9]
                if transfer in (PQ, HLG)
                else _BT_709
                if frame.height > _SD_ROWS
                else _BT_601
            )
            name, *shares = _MATRICES.get(matrix, usual)
            levels, maximum = _rgb(planes, bits, is_full, shares), 65535
            coding = f"{name} matrix" + " (assumed)" * (matrix not in _MATRICES)
            coding += f", {'full' if is_full else 'narrow'} range"
    source = "assumed for video" if transfer == UNSPECIFIED else "colour tag"
    transfer = transfer if transfer != UNSPECIFIED else 13 if is_rgb else 1  # sRGB, or BT.1886
    has_alpha = len(levels) in (2, 4)
    return Picture(
        f"{bits}-bit {codec} video, {coding}{', fields woven' * bool(frame.interlaced_frame)}",
        np.dstack(levels[: len(levels) - has_alpha]),
        maximum,
        levels[-1] if has_alpha else None,
        tag=Tag(source, partial(cicp_encoding, primaries, transfer)),
    )


def _plane(plane: Any, bits: int) -> Array:
    values = np.frombuffer(plane, "u1" if bits <= 8 else "<u2")
    return values.reshape(-1, plane.line_size // values.itemsize)[: plane.height, : plane.width]


def _rgb(planes: list[Array], bits: int, is_full: bool, shares: list[float]) -> list[Array]:
    """From Y, or Y, Cb, Cr and perhaps alpha, to 16 bits. What a display would clip is clipped."""
    import cv2  # It is slow to import.

    top, step = 2**bits - 1, 2 ** (bits - 8)
    luma = planes[0].astype(np.float32)
    levels = [luma / top if is_full else (luma / step - 16) / 219]
    if len(planes) > 2:
        blue, red = (
            (cv2.resize(each.astype(np.float32), luma.shape[::-1]) - 128 * step)
            / (top if is_full else 224 * step)
            for each in planes[1:3]
        )
        red, blue = 2 * (1 - shares[0]) * red, 2 * (1 - shares[1]) * blue
        green = -(shares[0] * red + shares[1] * blue) / (1 - sum(shares))
        levels = [levels[0] + each for each in (red, green, blue)] + [
            each / top for each in planes[3:]
        ]
    return [np.rint(65535 * each.clip(0, 1)).astype(np.uint16) for each in levels]
