"""The sign of life that a slow camera gives between its frames."""

import time
from collections.abc import Callable


class Heartbeat:
    """Calls `on_beat` while the station waits for a camera that is alive.

    It is silent while the station computes, so that a hang there starves the watchdog.
    """

    def __init__(self, on_beat: Callable[[], None] = lambda: None) -> None:
        self._on_beat = on_beat
        self.is_waiting_for_camera = True  # Only the station's thread sets this.
        self.latest_time = 0.0  # of the latest beat, by `time.monotonic`

    def note_camera_alive(self) -> None:
        """Note the time and call `on_beat`, if the station is only waiting. Any thread may call."""
        if self.is_waiting_for_camera:
            self.latest_time = time.monotonic()
            self._on_beat()
