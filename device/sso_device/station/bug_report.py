"""The archive of `doctor --bundle`: findings, and raw frames with what it takes to replay them.

docs/stored-files.md describes it.
"""

import io
import json
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from sso_device.cameras.simulated import CAMERA_DISTANCE
from sso_device.settings import LiveSettings
from sso_edge.common.boxes import BOXES
from sso_edge.common.errors import InputError, one_line
from sso_edge.common.warning import WARNINGS
from sso_edge.images.raster import Raster
from sso_edge.measuring.settings import MADE_REFERENCES
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.optics import Setup, sensor_ppd
from sso_edge.sensor.profile import Profile, profile_bytes, profile_from

FORMAT_VERSION = 1
_KIND, _REPORT, _PROFILE, _SHADING = "bug report", "report.json", "calibration.npz", "shading.npy"
_LARGEST = 1_000_000_000  # bytes, unpacked
# Only these are stored, so that no broker's password, address or file name can be.
_TARGET = ("panel", "region", "ignore", "ppd")
_SETTINGS = (
    *_TARGET,
    *("viewing_distance", "camera_distance", "focal_length", "limit", "average", "reference"),
    *("adapted", "luminance", "colour", "parameters"),
)


@dataclass
class Recording:
    """Frames in the order in which they were measured, and what they were measured with."""

    settings: LiveSettings
    frames: list[Frame] = field(default_factory=list)
    profile: Profile | None = None
    pixel_pitch: float | None = None  # metres


class RecordedCamera:
    """Plays a recording. Every frame is delivered, but they follow in time as a camera's do."""

    realtime = False

    def __init__(self, recording: Recording, setup: Setup) -> None:
        pitch, sensor = recording.pixel_pitch, recording.frames[0].raster.sensor
        self.ppd = sensor_ppd(sensor, pitch, setup) if pitch else None
        self.profile, self._frames = recording.profile, iter(recording.frames)

    def read(self) -> Frame | None:
        return next(self._frames, None)

    def close(self) -> None:
        """Nothing is held open."""


def self_contained(settings: LiveSettings) -> LiveSettings:
    """Without the files that a report does not hold: a good unit, and an exported model."""
    reference = settings.reference if settings.reference in MADE_REFERENCES else None
    ignore = tuple(text for text in settings.ignore or () if text in BOXES) or None
    distance = settings.camera_distance or (CAMERA_DISTANCE if settings.source == "demo" else None)
    changes: dict[str, Any] = {"reference": reference, "ignore": ignore, "model": None}
    return replace(settings, **changes, camera_distance=distance, nill=False)


def report_bytes(about: Mapping[str, Any], recording: Recording) -> bytes:
    """A ZIP file. `about` is for people, and is not read back."""
    file, frames = io.BytesIO(), recording.frames
    report = {
        "kind": _KIND,
        "format_version": FORMAT_VERSION,
        **about,
        "settings": {name: getattr(recording.settings, name) for name in _SETTINGS},
        "pixel_pitch": recording.pixel_pitch,
        "frames": [_described(frame) for frame in frames],
    }
    arrays = {_frame_name(number): frame.raster.samples for number, frame in enumerate(frames)}
    if frames and frames[0].shading is not None and recording.settings.calibration != "none":
        arrays[_SHADING] = frames[0].shading
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(_REPORT, json.dumps(report, indent=1, default=str))
        if recording.profile:
            archive.writestr(_PROFILE, profile_bytes(recording.profile))
        for name, array in arrays.items():
            content = io.BytesIO()
            np.save(content, array)
            archive.writestr(name, content.getvalue())
    return file.getvalue()


def is_bug_report(path: Path) -> bool:
    """By its content."""
    with suppress(OSError, ValueError, zipfile.BadZipFile):
        if path.is_file():
            with zipfile.ZipFile(path) as archive:
                return _REPORT in archive.namelist()
    return False


def with_recorded_settings(given: LiveSettings) -> LiveSettings:
    """`given` over those of the report that is its source. A target that it gives stands alone."""
    usual = LiveSettings()
    own = {name for name in _SETTINGS if getattr(given, name) != getattr(usual, name)}
    if own & {"panel", "region", "ppd"}:
        own |= {*_TARGET, *["viewing_distance"] * bool(given.ppd)}
    if own & {"adapted", "luminance", "colour"}:
        own |= {"adapted", "luminance", "colour"}
    with _opened(Path(given.source)) as (_, report):
        recorded = {"colour": None} | report["settings"]
        stored = {name: recorded[name] for name in _SETTINGS if name not in own}
        values: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in stored.items()
        }
        plain = self_contained(replace(usual, **values))  # A report must not name a file.
        return replace(given, **{name: getattr(plain, name) for name in values})


def load_recording(settings: LiveSettings) -> Recording:
    """From the report that is their source."""
    path = Path(settings.source)
    with _opened(path) as (archive, report):

        def array(name: str) -> Any:
            return np.load(io.BytesIO(archive.read(name)), allow_pickle=False)

        if not report["frames"]:
            raise InputError(
                f"{path} holds no frames, since the camera gave none; see its {_REPORT}"
            )
        names = archive.namelist()
        shading = array(_SHADING) if _SHADING in names else None
        frames = [
            _frame(about, array(_frame_name(number)), shading)
            for number, about in enumerate(report["frames"])
        ]
        profile = profile_from(archive.read(_PROFILE), str(path)) if _PROFILE in names else None
        return Recording(settings, frames, profile, report["pixel_pitch"])


@contextmanager
def _opened(path: Path) -> Iterator[tuple[zipfile.ZipFile, dict[str, Any]]]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _LARGEST:
                raise InputError(f"{path} unpacks to over the limit of {_LARGEST // 10**6} MB")
            report = json.loads(archive.read(_REPORT))
            if report.get("kind") != _KIND:
                raise InputError(f"{path} was not written by `sso-edge doctor --bundle`")
            if report["format_version"] != FORMAT_VERSION:
                raise InputError(
                    f"{path} has format {report['format_version']!r}; upgrade sso-edge"
                )
            yield archive, report
    except InputError:
        raise
    except Exception as error:  # zipfile, NumPy and json each have their own.
        raise InputError(f"{path} is damaged: {one_line(error)}") from None


def _frame_name(number: int) -> str:
    return f"frames/{number}.npy"


def _described(frame: Frame) -> dict[str, Any]:
    names = ("simulated", "warnings", "focus", "defocus", "metadata")
    raster = {
        name: getattr(frame.raster, name)
        for name in ("sensor", "bayer", "black", "white", "exposure")
    }
    raster["to_xyz"] = None if frame.raster.to_xyz is None else frame.raster.to_xyz.tolist()
    return raster | {name: getattr(frame, name) for name in names}


def _frame(about: Mapping[str, Any], samples: Any, shading: Any) -> Frame:
    black: Sequence[float] = about["black"]
    if samples.ndim != 2 or len(black) != 4 or not about["exposure"] > 0:
        raise ValueError("a frame is not a raw picture")
    sensor, white = str(about["sensor"]), float(about["white"])
    raster = Raster(samples, about["bayer"], tuple(black), white, True, sensor, about["exposure"])
    if about.get("to_xyz"):
        raster = replace(raster, to_xyz=np.array(about["to_xyz"], float).reshape(3, 3))
    return Frame(
        raster,
        sensor,
        simulated=bool(about["simulated"]),
        warnings=tuple(code for code in about["warnings"] if WARNINGS[code]),
        focus=about["focus"],
        shading=shading,
        defocus=float(about["defocus"]),
    )
