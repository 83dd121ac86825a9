"""What other threads can ask of the station's thread. It obeys between frames, never during one."""

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from sso_device.cameras.camera import OnWait
from sso_device.cameras.stage import Stage
from sso_device.station.snapshot import Output, Snapshot

Result = TypeVar("Result")


@dataclass(frozen=True, kw_only=True)
class Command(Generic[Result]):
    """A request whose result, or error, comes back through its future."""

    future: Future[Result] = field(default_factory=Future)
    sender: threading.Thread = field(default_factory=threading.current_thread)

    def accept(self) -> bool:
        """Put the command past being cancelled. False if its sender has already given up."""
        return self.future.set_running_or_notify_cancel()

    def answer(self, result: Result) -> None:
        """Accept the command and give its result, unless its sender has given up."""
        if self.accept():
            self.future.set_result(result)


@dataclass(frozen=True)
class MeasureNext(Command[Snapshot | None]):
    """Measure one frame for an iterator, or report one fault. Gives None once files have ended."""


@dataclass(frozen=True)
class AwaitSnapshot(Command[Snapshot]):
    """Give a snapshot that is later than `after`, whoever it is measured for."""

    after: Snapshot | None


@dataclass(frozen=True)
class AddOutput(Command[None]):
    """Give every later snapshot to one more output."""

    output: Output


@dataclass(frozen=True)
class RenewAverage(Command[int]):
    """Begin a new epoch, whose snapshots are of what is in view from now on. Gives its number."""

    may_keep_average: bool  # if new frames bear it out


@dataclass(frozen=True)
class SetLimit(Command[None]):
    """Judge later frames by another limit, with no break in the average."""

    limit: float | None  # JND


@dataclass(frozen=True)
class SetStage(Command[None]):
    """Move a survey on to its next stage, with the camera left running."""

    stage: Stage


@dataclass(frozen=True)
class OpenCamera(Command[None]):
    """Set up the camera and the pipeline, but measure nothing."""


@dataclass(frozen=True)
class TrySettings(Command[None]):
    """Set up again with changed settings, and keep those only if they give a reading."""

    changes: Mapping[str, Any]  # fields of `LiveSettings`
    stage: Stage | None = None  # to take up at the same moment, while the camera is closed
    must_focus: bool = False  # on whatever is in view, be it a target or not


@dataclass(frozen=True)
class EndSurvey(Command[None]):
    """Close the camera, clear the stage, and put back settings that need no trial."""

    changes: Mapping[str, Any]  # fields of `LiveSettings`


@dataclass(frozen=True)
class BorrowCamera(Command[Result]):
    """Close the camera and run `task`, which may open it in its own way. Gives what that does."""

    task: Callable[[OnWait], Result]  # It must call its argument while it waits for frames.


@dataclass(frozen=True)
class Stop(Command[None]):
    """Close the camera, and end the thread."""


# The commands that open or close the camera. They wait their turn, as a frame does.
CameraCommand = OpenCamera | TrySettings | EndSurvey | BorrowCamera[Any]
