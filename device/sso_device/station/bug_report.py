"""The archive of `doctor --bundle`: findings, and raw frames with what it takes to replay them.

docs/stored-files.md describes it.
"""

import io
import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sso_device.cameras.demo_scene import demo_scene
from sso_device.settings import LiveSettings
from sso_edge.common.arrays import Array
from sso_edge.common.boxes import BOXES
from sso_edge.common.errors import InputError, one_line
from sso_edge.common.warning import WARNINGS
from sso_edge.images.raster import Raster
from sso_edge.measuring.settings import MADE_REFERENCES
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.optics import Setup, sensor_ppd
from sso_edge.sensor.profile import Profile, profile_bytes, profile_from

FORMAT_VERSION = 2  # of the archive. Format 1 has one plane of shading, and no corners.
_KIND = "bug report"
_REPORT_NAME = "report.json"
_PROFILE_NAME = "calibration.npz"
_SHADING_NAME = "shading.npy"
# Bytes, unpacked. A judgement: many times a real report's size, and less than a Pi's memory.
_MAX_BYTES = 1_000_000_000

_TARGET_SETTINGS = ("panel", "corners", "resolution", "region", "ignore", "ppd")
_OBSERVER_SETTINGS = ("adapted", "luminance", "colour")
# Only these are stored, so that no broker's password, address or file name can be.
_STORED_SETTINGS = (
    *_TARGET_SETTINGS,
    "viewing_distance",
    "camera_distance",
    "focal_length",
    "limit",
    "average",
    "reference",
    *_OBSERVER_SETTINGS,
    "parameters",
)
_LATER_SETTINGS = ("colour", "resolution", "corners")  # Earlier reports lack these.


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
        """Get ready to play. `setup`'s distances and lens give `ppd`, if the pitch is recorded."""
        self.ppd: float | None = None
        if recording.pixel_pitch:
            sensor = recording.frames[0].raster.sensor
            self.ppd = sensor_ppd(sensor, recording.pixel_pitch, setup)
        self.profile = recording.profile
        self._frames = iter(recording.frames)

    def read(self) -> Frame | None:
        """The next frame, or None after the last."""
        return next(self._frames, None)

    def close(self) -> None:
        """Do nothing, since nothing is held open."""


class _OpenReport(NamedTuple):
    """A bug report's archive, and the content of its report.json."""

    archive: zipfile.ZipFile
    report: dict[str, Any]


def self_contained(settings: LiveSettings) -> LiveSettings:
    """Settings without the files that a report does not hold: good units, masks, rules, a model.

    `nill`, which needs a good unit, is turned off. The demo's camera distance is filled in.
    """
    boxes = tuple(text for text in settings.ignore or () if text in BOXES)
    camera_distance = settings.camera_distance
    if settings.source == "demo" and not camera_distance:
        camera_distance = demo_scene(settings).distance
    return replace(
        settings,
        reference=settings.reference if settings.reference in MADE_REFERENCES else None,
        ignore=boxes or None,
        model=None,
        defect_rules=None,
        camera_distance=camera_distance,
        nill=False,
    )


def report_bytes(about: Mapping[str, Any], recording: Recording) -> bytes:
    """A bug report, as the bytes of a ZIP file. `about` is for people, and is not read back."""
    frames = recording.frames
    report = {
        "kind": _KIND,
        "format_version": FORMAT_VERSION,
        **about,
        "settings": {name: getattr(recording.settings, name) for name in _STORED_SETTINGS},
        "pixel_pitch": recording.pixel_pitch,
        "frames": [_frame_record(frame) for frame in frames],
    }
    arrays = {_frame_name(number): frame.raster.samples for number, frame in enumerate(frames)}
    # `--calibration none` turns the shading table off, so a replay must not have it either.
    if frames and frames[0].shading is not None and recording.settings.calibration != "none":
        arrays[_SHADING_NAME] = frames[0].shading

    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(_REPORT_NAME, json.dumps(report, indent=1, default=str))
        if recording.profile:
            archive.writestr(_PROFILE_NAME, profile_bytes(recording.profile))
        for name, array in arrays.items():
            content = io.BytesIO()
            np.save(content, array)
            archive.writestr(name, content.getvalue())
    return file.getvalue()


def is_bug_report(path: Path) -> bool:
    """Whether a file is a ZIP archive that holds a report.json, whatever its name."""
    with suppress(OSError, ValueError, zipfile.BadZipFile):
        if path.is_file():
            with zipfile.ZipFile(path) as archive:
                return _REPORT_NAME in archive.namelist()
    return False


def with_recorded_settings(given: LiveSettings) -> LiveSettings:
    """The settings of the bug report that is the source, under those that the user has `given`."""
    overridden = _overridden_names(given)
    with _open_report(Path(given.source)) as (_, report):
        stored = dict.fromkeys(_LATER_SETTINGS) | report["settings"]
        recorded: dict[str, Any] = {}
        for name in _STORED_SETTINGS:
            if name not in overridden:
                recorded[name] = _with_tuples(stored[name])
        safe = self_contained(LiveSettings(**recorded))  # A report must not name a file.
        return replace(given, **{name: getattr(safe, name) for name in recorded})


def load_recording(settings: LiveSettings) -> Recording:
    """Read the frames and the calibration of the bug report that is the settings' source.

    A report that is damaged, or holds no frames, is an InputError.
    """
    path = Path(settings.source)
    with _open_report(path) as (archive, report):
        if not report["frames"]:
            raise InputError(
                f"{path} holds no frames, since the camera gave none; see its {_REPORT_NAME}"
            )
        names = archive.namelist()
        shading = _read_array(archive, _SHADING_NAME) if _SHADING_NAME in names else None
        frames = [
            _frame_from(record, _read_array(archive, _frame_name(number)), shading)
            for number, record in enumerate(report["frames"])
        ]
        profile = None
        if _PROFILE_NAME in names:
            profile = profile_from(archive.read(_PROFILE_NAME), str(path))
        return Recording(settings, frames, profile, report["pixel_pitch"])


def _with_tuples(value: Any) -> Any:
    """A setting from JSON with each of its lists made a tuple, as the settings hold them."""
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value


def _overridden_names(given: LiveSettings) -> set[str]:
    """The names of a report's settings that the user's `given` ones replace.

    A new target or observer replaces all of the old, and `ppd` replaces the viewing distance.
    """
    names = {name for name in _STORED_SETTINGS if given.is_given(name)}
    if given.panel or given.region or given.ppd:
        names.update(_TARGET_SETTINGS)
    if given.ppd:
        names.add("viewing_distance")
    if names.intersection(_OBSERVER_SETTINGS):
        names.update(_OBSERVER_SETTINGS)
    return names


@contextmanager
def _open_report(path: Path) -> Iterator[_OpenReport]:
    """Open and check a bug report. Any error in the block becomes an InputError that names it."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise InputError(f"{path} unpacks to over the limit of {_MAX_BYTES // 10**6} MB")
            report = json.loads(archive.read(_REPORT_NAME))
            if report.get("kind") != _KIND:
                raise InputError(f"{path} was not written by `sso-edge doctor --bundle`")
            if report["format_version"] not in (1, FORMAT_VERSION):
                raise InputError(
                    f"{path} has format {report['format_version']!r}; upgrade sso-edge"
                )
            yield _OpenReport(archive, report)
    except InputError:
        raise
    except Exception as error:  # zipfile, NumPy and json each have their own.
        raise InputError(f"{path} is damaged: {one_line(error)}") from None


def _read_array(archive: zipfile.ZipFile, name: str) -> Array:
    """Read the .npy file `name` in an archive."""
    return np.load(io.BytesIO(archive.read(name)), allow_pickle=False)


def _frame_name(number: int) -> str:
    """The name in the archive of a frame's samples."""
    return f"frames/{number}.npy"


def _frame_record(frame: Frame) -> dict[str, Any]:
    """All of a frame but its samples and its shading, for JSON."""
    raster = frame.raster
    return {
        "sensor": raster.sensor,
        "bayer": raster.bayer,
        "black": raster.black,
        "white": raster.white,
        "exposure": raster.exposure,
        "to_xyz": None if raster.to_xyz is None else raster.to_xyz.tolist(),
        "simulated": frame.simulated,
        "warnings": frame.warnings,
        "focus": frame.focus,
        "defocus": frame.defocus,
        "metadata": frame.metadata,
    }


def _frame_from(record: Mapping[str, Any], samples: Array, shading: Array | None) -> Frame:
    """Rebuild a frame from its `_frame_record` and its arrays, or raise if they make none.

    The camera's `metadata` is stored for whoever reads the report, and is not read back.
    """
    # There is one black level for each of a Bayer tile's four sites.
    if samples.ndim != 2 or len(record["black"]) != 4 or not record["exposure"] > 0:
        raise ValueError("a frame is not a raw picture")
    for code in record["warnings"]:
        if code not in WARNINGS:
            raise ValueError(f"a frame has the unknown warning {code!r}")
    to_xyz = None
    if record.get("to_xyz"):
        to_xyz = np.array(record["to_xyz"], float).reshape(3, 3)
    raster = Raster(
        samples,
        bayer=record["bayer"],
        black=tuple(record["black"]),
        white=float(record["white"]),
        from_sensor=True,
        sensor=str(record["sensor"]),
        exposure=record["exposure"],
        to_xyz=to_xyz,
    )
    return Frame(
        raster,
        raster.sensor,
        simulated=bool(record["simulated"]),
        warnings=tuple(record["warnings"]),
        focus=record["focus"],
        shading=shading,
        defocus=float(record["defocus"]),
    )
