"""What the checks gather for a bug report."""

from dataclasses import dataclass, field
from typing import Any

from sso_device.settings import LiveSettings
from sso_device.station.bug_report import Recording


@dataclass
class Evidence:
    """Frames are kept only if one `is_wanted`."""

    is_wanted: bool = False
    about: dict[str, Any] = field(default_factory=dict)
    recording: Recording = field(default_factory=lambda: Recording(LiveSettings()))
