"""What the checks gather for a bug report."""

from dataclasses import dataclass, field, replace
from typing import Any

from sso_device.settings import LiveSettings
from sso_device.station.bug_report import Recording
from sso_edge.sensor.frame import Frame

# Frames in a bug report. With a flat field they stay under the 25 MB that GitHub lets one attach.
REPORT_FRAME_COUNT = 4


@dataclass
class Evidence:
    """The facts and the frames for a bug report, which the checks add to as they run."""

    is_wanted: bool = False  # Frames are kept only if a report was asked for.
    about: dict[str, Any] = field(default_factory=dict)  # for the report's JSON
    recording: Recording = field(default_factory=lambda: Recording(LiveSettings()))

    def keep_frame(self, frame: Frame) -> None:
        """Add a copy of `frame` to the recording, if a report is wanted and has room for it."""
        if self.is_wanted and len(self.recording.frames) < REPORT_FRAME_COUNT:
            # Measuring mends a frame's hot pixels in place, and the report needs them as they were.
            raster = replace(frame.raster, samples=frame.raster.samples.copy())
            self.recording.frames.append(replace(frame, raster=raster))
