"""Waiting on a slow camera: showing that it is alive, and cancelling the wait."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sso_edge.common.errors import InputError


class BusyError(InputError):
    """It cannot be done now, but may be in a moment."""


class CancelledError(BusyError):
    """The user has called it off."""

    def __init__(self) -> None:
        super().__init__("it was cancelled, and nothing was stored or changed")


class Pulse:
    """Its `on_wait` is for the camera. `heartbeat` must stop if the measuring thread hangs."""

    def __init__(self, heartbeat: Callable[[], None] = lambda: None) -> None:
        self._heartbeat = heartbeat
        self.is_waiting = True  # whether the measuring thread has nothing to do but wait
        self.latest = 0.0  # when the camera last showed life, by `time.monotonic`
        self.cancelled = threading.Event()
        self._can_cancel = False

    def on_wait(self) -> None:
        """Any thread may call it."""
        if self.is_waiting:
            self.latest = time.monotonic()
            self._heartbeat()
        if self._can_cancel:
            self.obey_cancel()

    def obey_cancel(self) -> None:
        """Raise if the user has cancelled."""
        if self.cancelled.is_set():
            raise CancelledError

    @contextmanager
    def at_the_camera(self, *, can_cancel: bool) -> Iterator[None]:
        """For as long as the measuring thread itself reads the frames."""
        self.is_waiting, self._can_cancel = True, can_cancel
        try:
            yield
        finally:
            self._can_cancel = False
