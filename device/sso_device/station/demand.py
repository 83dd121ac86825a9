"""Who is waiting for the station's next snapshot. With nobody waiting, nothing is measured."""

import math
import threading
import time
from collections import deque
from collections.abc import Sequence
from typing import Any

from sso_device.station.commands import AwaitSnapshot, Command, MeasureNext
from sso_device.station.snapshot import Snapshot

# Seconds. An iterator that asks for nothing in this time is taken to have been left. A judgement.
_MAX_ITERATOR_PAUSE_SECONDS = 1.0


class Demand:
    """The unanswered requests for snapshots. Only the station's thread changes them.

    An iterator sets the pace, so that it misses no reading. Other threads see what it is given.
    """

    def __init__(self) -> None:
        self.iterating_thread: threading.Thread | None = None  # the last to send `MeasureNext`
        self._iterated_time = -math.inf  # when that was answered, by `time.monotonic`
        self._iterators: deque[MeasureNext] = deque()
        self._watchers: list[AwaitSnapshot] = []

    def add_iterator(self, command: MeasureNext) -> None:
        """Note that an iterator wants one more snapshot."""
        self.iterating_thread = command.sender
        self._iterators.append(command)

    def add_watcher(self, command: AwaitSnapshot, latest: Snapshot | None) -> None:
        """Answer at once if the `latest` snapshot is new to the sender, or else at the next."""
        if latest is None or latest is command.after:
            self._watchers.append(command)
        else:
            command.answer(latest)

    def unanswered(self) -> list[Command[Any]]:
        """The requests whose senders are still waiting."""
        requests: list[Command[Any]] = [*self._iterators, *self._watchers]
        return [request for request in requests if not request.future.cancelled()]

    def due_time(self, other_commands: Sequence[Command[Any]]) -> float | None:
        """When to make a snapshot, by `time.monotonic`; None if nobody wants one.

        `other_commands` are any that are waiting to make one of their own. A request from an
        iterator's thread is due at once. Others wait until the iterator has paused too long, so
        that it misses no reading.
        """
        senders = [command.sender for command in (*self.unanswered(), *other_commands)]
        if not senders:
            return None
        if self._iterators or self.iterating_thread in senders:
            return -math.inf
        return self._iterated_time + _MAX_ITERATOR_PAUSE_SECONDS

    def deliver(self, snapshot: Snapshot) -> None:
        """Give a snapshot to every watcher, and to the iterator that has waited longest."""
        for watcher in self._watchers:
            watcher.answer(snapshot)
        self._watchers.clear()
        if self._iterators:
            self._iterated_time = time.monotonic()
            self._iterators.popleft().answer(snapshot)

    def deliver_end(self) -> None:
        """Tell every iterator that the files have ended. Only a camera's frames have watchers."""
        while self._iterators:
            self._iterators.popleft().answer(None)
