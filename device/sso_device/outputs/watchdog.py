"""Telling systemd that the loop is alive, by the protocol of sd_notify(3)."""

import os
import socket
import time
from contextlib import suppress

# The shortest time between messages. A judgement: far below the service's WatchdogSec of 60.
_MIN_INTERVAL_SECONDS = 1.0
_ALIVE_MESSAGE = b"READY=1\nWATCHDOG=1"


class Watchdog:
    """Keeps systemd from restarting the service. Outside a service it does nothing."""

    def __init__(self) -> None:
        self._address = os.environ.get("NOTIFY_SOCKET", "")
        if self._address.startswith("@"):  # systemd's way to write an abstract socket's name
            self._address = "\0" + self._address.removeprefix("@")
        self._next_beat_time = 0.0  # on the monotonic clock

    def beat(self) -> None:
        """Tell systemd that all is well. Call it from the measuring thread, so a hang is seen.

        It sends at most one message a second, and none outside a service. A failure is ignored.
        """
        if not self._address or time.monotonic() < self._next_beat_time:
            return
        self._next_beat_time = time.monotonic() + _MIN_INTERVAL_SECONDS
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.sendto(_ALIVE_MESSAGE, socket.MSG_DONTWAIT, self._address)
