"""Taking a survey's steps with the running instrument, which the operator holds."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

from sso_device.cameras.stage import Stage
from sso_device.station import settling
from sso_device.station.controls import Controls
from sso_device.station.errors import CancelledError, StoppedError
from sso_device.station.snapshot import Snapshot
from sso_device.survey import flicker_step, judging
from sso_device.survey.confirming import (
    PatternLight,
    are_in_one_place,
    light_of_average,
    light_of_frame,
    shows_pattern,
)
from sso_device.survey.recording import FrameSampler, Recorder
from sso_device.survey.sequence import STAND_FOLDER, WHITE, Step, is_grey
from sso_device.survey.step_result import StepResult
from sso_edge.common import warning
from sso_edge.common.errors import InputError
from sso_edge.common.verdict import Verdict
from sso_edge.measuring.live_reading import LiveReading
from sso_edge.sensor.frame import Frame

# Seconds that the operator has to show a pattern, or to find a stand. A judgement.
_OPERATOR_SECONDS = 120.0
# Frames in a row that must show a pattern, since one may catch the display changing. A judgement.
_CONFIRMING_FRAMES = 2
# Frames in a row that show the camera to be on a stand. A judgement.
_STILL_FRAMES = 8
# The sensor's pixels by which the panel's corners may move in those frames. A judgement.
_STILL_TOLERANCE_PIXELS = 1.0
# Frames that make a full average of a dark pattern, since each takes seconds. A judgement.
_DARK_AVERAGE_FRAMES = 4
# Readings of a dark pattern to wait for a verdict: up to two minutes. A judgement.
_MAX_DARK_READINGS = 12
# The settings that a survey changes as it goes, and puts back at its end.
_BORROWED_SETTINGS = ("reference", "keeps_colours", "limit", "colour")


class _Wait(NamedTuple):
    """How a wait for the operator ended."""

    snapshot: Snapshot  # the last one seen
    warnings: tuple[str, ...] = ()  # none if the operator did as asked in time


@contextmanager
def surveying(controls: Controls) -> Iterator[None]:
    """Within an action, show white and measure against a uniform reference until the block ends.

    Any held reading is released. At the end, the settings that a survey changes are put back.
    """
    station = controls.station
    settings_before = {name: getattr(station.settings, name) for name in _BORROWED_SETTINGS}
    controls.held = None
    try:
        changes = {"reference": "uniform", "keeps_colours": True}
        station.try_settings(changes, stage=Stage(code=WHITE))
        yield
    finally:
        with suppress(StoppedError):  # Whatever stopped the station is the error to raise.
            station.end_survey(settings_before)


class CameraSurveyor:
    """Takes steps with the station's camera, within `surveying`.

    `instruct` is given each instruction for the operator. Frames go to any `recorder`.
    """

    def __init__(
        self, controls: Controls, instruct: Callable[[str], None], recorder: Recorder | None = None
    ) -> None:
        self._controls = controls
        self._station = controls.station
        self._instruct = instruct
        self._recorder = recorder
        self._colour_for_greys = controls.station.settings.colour

    def take(self, step: Step, earlier: Sequence[PatternLight]) -> StepResult:
        """Have one pattern shown, and measure it. `earlier` is the light of the steps so far.

        An InputError gives an unmeasured result. A cancel, or a fault of the camera, is raised.
        """
        try:
            self._choose_observer(step)
            take_step = self._take_dark if step.is_dark else self._take_lit
            result = take_step(step, earlier)
        except CancelledError:
            raise
        except InputError as error:
            result = judging.unmeasured(step, error)
        with suppress(CancelledError):  # The step is done, and its result must not be lost.
            # Keep the pattern on show, but no longer ask for a stand or hold the panel's place.
            self._station.set_stage(Stage(code=self._station.stage.code))
        return result

    def _choose_observer(self, step: Step) -> None:
        """Use any colour observer for greys alone: a camera's matrix may leave a primary unlit.

        If that changes the station's `colour` setting, the camera is set up again.
        """
        colour = self._colour_for_greys if is_grey(step.code) else None
        if bool(colour) != bool(self._station.settings.colour):
            self._station.try_settings({"colour": colour})

    def _take_lit(self, step: Step, earlier: Sequence[PatternLight]) -> StepResult:
        """Measure a pattern that shows the panel's outline, with the camera in the hand.

        It is asked for first, and gives only warnings if it never shows. The flicker step measures
        flicker, and any other an average. Frames go to any recorder.
        """
        shown = self._show(Stage(code=step.code), step.title, earlier)
        if shown.warnings:
            return StepResult(step=step, warnings=(*shown.warnings, *shown.snapshot.live.warnings))
        if step.is_flicker:
            return self._take_flicker(step, earlier)
        return judging.judge_pattern(step, self._average(step), earlier)

    def _take_flicker(self, step: Step, earlier: Sequence[PatternLight]) -> StepResult:
        """Measure the flicker of the pattern that is on show, at that pattern's own luminance.

        That comes from a new average, since the last one may still hold the pattern before.
        """
        self._instruct("Hold still for flicker")
        min_frames = self._station.settings.usual_frames
        snapshots = settling.until_settled(
            self._controls.renewed_snapshots(may_keep_average=False),
            is_settled=lambda live: live.averaged >= min_frames,
            max_readings=settling.max_readings_for(min_frames),
        )
        (snapshot,) = deque(snapshots, maxlen=1)
        light = light_of_average(snapshot, step.code)
        if light is None:
            return StepResult(step=step, warnings=snapshot.live.warnings)

        viewer = flicker_step.viewer_of(light, self._station.settings)
        frames: list[Frame] = []
        flicker = self._controls.flicker_for(viewer, frames if self._recorder else None)
        self._record(step.pattern, frames)
        return flicker_step.judge_flicker(step, flicker, light, earlier)

    def _take_dark(self, step: Step, earlier: Sequence[PatternLight]) -> StepResult:
        """Measure a dark pattern from a stand. White shows where the panel is, before and after.

        The result has only warnings if the first white, the stand or the pattern does not come in
        time. It has `needs_stand` if the panel has moved between the two whites, which are recorded
        with the step's frames if there is a recorder.
        """
        white = self._show(Stage(code=WHITE), "white", earlier)
        if not white.warnings:
            white = self._wait_for_stand()
        if white.warnings:
            return StepResult(step=step, warnings=white.warnings)
        before = white.snapshot
        white_light = light_of_frame(before, WHITE)
        assert before.measured and white_light  # The stand was judged by the panel's corners.

        dark_stage = Stage(code=step.code, wants_stand=True, pose=before.measured.view)
        shown = self._show(dark_stage, step.title, [*earlier, white_light])
        if shown.warnings:
            return StepResult(step=step, warnings=shown.warnings)
        dark = self._average(step)

        after = self._show(Stage(code=WHITE, wants_stand=True), "white", earlier).snapshot
        whites = [before, after]
        self._record(STAND_FOLDER, [each.provenance.frame for each in whites if each.provenance])
        doubts = [] if are_in_one_place(whites) else [warning.NEEDS_STAND]
        return judging.judge_pattern(step, dark, [*earlier, white_light], doubts)

    def _show(self, stage: Stage, title: str, earlier: Sequence[PatternLight]) -> _Wait:
        """Ask for a stage's pattern, and wait until frames show it, going by `earlier` light.

        `title` names the pattern to the operator. If time runs out, the result has `wrong_pattern`.
        """
        assert stage.code
        self._station.set_stage(stage)
        if stage.wants_stand:
            self._instruct(f"Show {title}, and do not touch the camera")
        else:
            self._instruct(f"Show {title}")

        frames_in_a_row = 0
        for snapshot in self._while_operator_has_time():
            light = light_of_frame(snapshot, stage.code)
            if light:
                is_shown = shows_pattern(light, earlier)
            else:  # A black that gives no light at all has no reading.
                is_shown = bool(stage.pose) and warning.NO_SIGNAL in snapshot.live.warnings
            frames_in_a_row = frames_in_a_row + 1 if is_shown else 0
            if frames_in_a_row == _CONFIRMING_FRAMES:
                return _Wait(snapshot)
            if warning.NO_PANEL in snapshot.live.warnings:
                self._instruct(f"Show {title}, and get all four edges of the panel in view")
        return _Wait(snapshot, (warning.WRONG_PATTERN,))

    def _wait_for_stand(self) -> _Wait:
        """Ask for a stand, and wait until a white panel's corners stay where they are.

        If time runs out, the result has the warning `needs_stand`.
        """
        self._station.set_stage(Stage(code=WHITE, wants_stand=True))
        self._instruct("Darken the room, and put the camera on a stand")
        recent: deque[Snapshot] = deque(maxlen=_STILL_FRAMES)
        for snapshot in self._while_operator_has_time():
            recent.append(snapshot)
            if len(recent) == _STILL_FRAMES and are_in_one_place(recent, _STILL_TOLERANCE_PIXELS):
                return _Wait(snapshot)
        return _Wait(snapshot, (warning.NEEDS_STAND,))

    def _average(self, step: Step) -> Snapshot:
        """The last snapshot of a new average: full and with a verdict, or else long overdue.

        This also gives the station the step's limit, tells the operator what to do meanwhile, and
        adds a sample of the frames to any recording. A dark step waits for fewer frames.
        """
        min_frames = self._station.settings.usual_frames
        max_readings = settling.max_readings_for(min_frames)
        if step.is_dark:
            min_frames = min(min_frames, _DARK_AVERAGE_FRAMES)
            max_readings = _MAX_DARK_READINGS

        self._station.set_limit(step.limit)
        sampler = FrameSampler()
        for snapshot in settling.until_settled(
            self._controls.renewed_snapshots(may_keep_average=False),
            is_settled=lambda live: _is_finished(step, live, min_frames),
            max_readings=max_readings,
        ):
            if self._recorder and snapshot.provenance:
                if snapshot.live.averaged <= 1:  # The average has started again.
                    sampler = FrameSampler()
                sampler.add(snapshot.provenance.frame)
            self._instruct(_instruction_while_averaging(step, snapshot.live))
        self._record(step.pattern, sampler.frames)
        return snapshot

    def _while_operator_has_time(self) -> Iterator[Snapshot]:
        """The snapshots of the next two minutes. There is always at least one."""
        deadline = time.monotonic() + _OPERATOR_SECONDS
        for snapshot in self._controls.later_snapshots():
            yield snapshot
            if time.monotonic() > deadline:
                return

    def _record(self, subfolder: str, frames: Sequence[Frame]) -> None:
        """Write frames to a subfolder of the recording, if one is being made.

        They replace any earlier take, and the calibration is saved beside them.
        """
        if self._recorder:
            self._recorder.record(subfolder, frames, self._station.settings)


def _is_finished(step: Step, live: LiveReading, min_frames: int) -> bool:
    """Whether an average has `min_frames` and a verdict, or is of a black that gives no light."""
    if step.is_dark and warning.NO_SIGNAL in live.warnings:
        return True
    return live.averaged >= min_frames and live.verdict != Verdict.CANNOT_TELL


def _instruction_while_averaging(step: Step, live: LiveReading) -> str:
    """What the operator should do now: go on with a sweep, or hold still."""
    needs_sweep = not step.is_dark and live.sweep is not None and live.sweep < judging.FULL_SWEEP
    advice = "hold still"
    if needs_sweep:
        advice = "move the camera slowly round a circle a sixth of its distance across"
    return f"{step.title.capitalize()}: {advice}"
