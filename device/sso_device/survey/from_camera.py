"""Taking steps with the running instrument, which the operator holds."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from sso_device.cameras.stage import Code
from sso_device.station.controls import Controls
from sso_device.station.settling import patience
from sso_device.station.snapshot import Snapshot
from sso_device.station.waiting import CancelledError
from sso_device.survey.confirming import Colours, Sight, are_in_one_place, shows, sight_of
from sso_device.survey.judging import FULL_SWEEP, for_flicker, judged, judged_flicker, unmeasured
from sso_device.survey.recording import Kept, record
from sso_device.survey.result import StepResult
from sso_device.survey.sequence import FLICKER, STAND, WHITE, Step, is_grey
from sso_edge.common import warning
from sso_edge.common.errors import InputError
from sso_edge.sensor.frame import Frame

OPERATOR_SECONDS = 120.0  # to show a pattern, or to find a stand
_STILL_FRAMES, _STILL_PIXELS = 8, 1.0
_LEAST_DARK, _MOST_DARK = 4, 12  # frames, each of which takes seconds


class FromCamera:
    """`tell` is given each instruction for the operator. Frames are recorded in any `folder`."""

    def __init__(
        self, controls: Controls, tell: Callable[[str], None], folder: Path | None = None
    ) -> None:
        self._controls, self._station = controls, controls.station
        self._tell, self._folder, self._colour = tell, folder, controls.settings.colour

    def take(self, step: Step, earlier: Sequence[Sight]) -> StepResult:
        """Within `Controls.surveying`."""
        try:
            # A camera's matrix may leave a primary no light, so those go by lightness alone.
            colour = self._colour if is_grey(step.code) else None
            if bool(colour) != bool(self._station.settings.colour):
                self._station.restart(replace(self._station.settings, colour=colour))
            return (self._dark if step.is_dark else self._lit)(step, earlier)
        except CancelledError:
            raise
        except InputError as error:
            return unmeasured(step, error)
        finally:
            self._station.stage.pose, self._station.stage.wants_stand = None, False

    def _lit(self, step: Step, earlier: Sequence[Sight]) -> StepResult:
        snapshot, doubts = self._show(step.code, step.title, earlier)
        if doubts:
            return StepResult(step, warnings=(*doubts, *snapshot.live.warnings))
        if step.pattern != FLICKER:
            return judged(step, *self._averaged(step), earlier)
        self._tell("Hold still for flicker")
        frames: list[Frame] | None = [] if self._folder else None
        found = self._controls.flicker_for(for_flicker(snapshot.viewer), frames)
        self._record(FLICKER, frames or [])
        return judged_flicker(step, found)

    def _dark(self, step: Step, earlier: Sequence[Sight]) -> StepResult:
        """White shows where the panel is, before and after."""
        stage = self._station.stage
        before, doubts = self._show(WHITE, "white", earlier)
        stage.wants_stand = True
        if not doubts:
            before, doubts = self._on_stand()
        if not doubts and before.measured:
            stage.pose = before.measured.view
            doubts = self._show(step.code, step.title, earlier, before)[1]
        if doubts:
            return StepResult(step, warnings=tuple(doubts))
        dark, stage.pose = self._averaged(step), None
        after = self._show(WHITE, "white", earlier)[0]
        pair = [each.provenance.frame for each in (before, after) if each.provenance]
        self._record(STAND, pair)
        has_moved = not are_in_one_place([before, after])
        return judged(step, *dark, earlier, [warning.NEEDS_STAND] * has_moved)

    def _show(
        self, code: Code, name: str, earlier: Sequence[Sight], white: Snapshot | None = None
    ) -> tuple[Snapshot, list[str]]:
        """Wait until two frames in a row have it. A `white` just seen is one more to go by."""
        self._station.stage.code = code
        self._tell(
            f"Show {name}" + ", and do not touch the camera" * self._station.stage.wants_stand
        )
        run, last = 0, sight_of(white, WHITE) if white else None
        earlier = [*earlier, last] if last else earlier
        for snapshot in self._snapshots(OPERATOR_SECONDS):
            sight, codes = sight_of(snapshot, code), snapshot.live.warnings
            is_shown = shows(sight, earlier) if sight else white and warning.NO_SIGNAL in codes
            if (run := run + 1 if is_shown else 0) == 2:
                return snapshot, []
            if warning.NO_PANEL in codes:
                self._tell(f"Show {name}, and get all four edges of the panel in view")
        return snapshot, [warning.WRONG_PATTERN]

    def _on_stand(self) -> tuple[Snapshot, list[str]]:
        self._tell("Darken the room, and put the camera on a stand")
        latest: deque[Snapshot] = deque(maxlen=_STILL_FRAMES)
        for snapshot in self._snapshots(OPERATOR_SECONDS):
            latest.append(snapshot)
            if len(latest) == _STILL_FRAMES and are_in_one_place(latest, _STILL_PIXELS):
                return snapshot, []
        return snapshot, [warning.NEEDS_STAND]

    def _averaged(self, step: Step) -> tuple[Snapshot, Colours]:
        """Until the average is full and has a verdict, or it has had several times long enough."""
        station, kept, colours = self._station, Kept(), Colours()
        station.settings = replace(station.settings, limit=step.limit)
        most = station.most_averaged
        full, left = (
            (min(most, _LEAST_DARK), _MOST_DARK) if step.is_dark else (most, patience(most))
        )
        epoch = station.renew(keep_average=False)
        for snapshot in (each for each in self._snapshots() if each.epoch >= epoch):
            live, left = snapshot.live, left - 1
            colours.add(snapshot)
            if self._folder and snapshot.provenance:
                kept = kept if live.averaged > 1 else Kept()
                kept.add(snapshot.provenance.frame)
            is_still = step.is_dark or live.sweep is None or live.sweep >= FULL_SWEEP
            self._tell(
                f"{step.title.capitalize()}: "
                + ("hold still" if is_still else "move the camera slowly round a small circle")
            )
            is_unlit = step.is_dark and warning.NO_SIGNAL in live.warnings
            if not left or is_unlit or (live.averaged >= full and live.verdict != "cannot tell"):
                break
        self._record(step.pattern, kept.frames)
        return snapshot, colours

    def _snapshots(self, seconds: float = math.inf) -> Iterator[Snapshot]:
        """There is always one."""
        snapshot, end = self._station.latest, time.monotonic() + seconds
        while True:
            snapshot = self._controls.next_after(snapshot)
            yield snapshot
            if time.monotonic() > end:
                return

    def _record(self, name: str, frames: Sequence[Frame]) -> None:
        if self._folder:
            record(self._folder / name, frames, self._controls.settings)
