"""Telling systemd that the loop is alive, by the protocol of sd_notify(3)."""

import os
import socket
import time
from contextlib import suppress

_INTERVAL = 1.0  # seconds


class Watchdog:
    """Outside a systemd service it does nothing."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._due = 0.0

    def beat(self) -> None:
        """Call this from the measuring thread, so that a hang there is noticed."""
        if not self._address or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _INTERVAL
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.sendto(b"READY=1\nWATCHDOG=1", socket.MSG_DONTWAIT, self._address)
