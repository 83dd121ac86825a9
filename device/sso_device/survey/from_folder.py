"""Taking a survey's steps from recorded frames, which are in a subfolder for each pattern."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path

from sso_device.calibration.lookup import corrector
from sso_device.cameras.replay import ReplayCamera
from sso_device.flicker.capture import flicker_in_files
from sso_device.settings import LiveSettings
from sso_device.station.assembly import set_up
from sso_device.station.readings import readings
from sso_device.station.snapshot import Snapshot
from sso_device.survey import flicker_step, judging
from sso_device.survey.confirming import PatternLight, are_in_one_place, light_of_average
from sso_device.survey.recording import CALIBRATION_NAME, draft_name
from sso_device.survey.recording_index import INDEX_NAME, read_index
from sso_device.survey.sequence import STAND_FOLDER, WHITE, Step, is_grey, plain_name, steps_for
from sso_device.survey.step_result import StepResult
from sso_edge.common import warning
from sso_edge.common.coverage import Gap
from sso_edge.common.errors import InputError
from sso_edge.common.verdict import severity
from sso_edge.images.folders import list_entries
from sso_edge.sensor.frame import Frame
from sso_edge.tracking.view import View


class FolderSurveyor:
    """Takes steps from the folder that is the settings' source.

    `line_seconds` is the time from row to row of its flicker frames, if they do not state it.
    """

    def __init__(self, settings: LiveSettings, line_seconds: float | None = None) -> None:
        """Find the steps, their subfolders and any recorded calibration, or raise an InputError."""
        top = Path(settings.source)
        if not top.is_dir():
            raise InputError(f"{top} is not a folder; --source is picamera, demo or a folder")
        settings.refuse_for_a_file()
        listing = list_entries(top)
        self._index = read_index(top)
        steps = steps_for(settings, self._index.steps)
        patterns = [step.pattern for step in steps]
        self._folders = _pattern_folders(top, patterns)
        # A sequence that was asked for or recorded must be all there. Otherwise the folder is one.
        expected = {*self._folders, *(step.pattern for step in self._index.steps)}
        self.steps = [step for step in steps if settings.sequence or step.pattern in expected]
        if settings.least_luminance and not any(step.least_luminance for step in self.steps):
            raise InputError(f"--least-luminance needs white, which {top} does not have")
        if settings.most_svm and not any(step.is_flicker for step in self.steps):
            raise InputError(f"--most-svm needs flicker, which {top} does not have")

        used = [*self._folders.values(), top / CALIBRATION_NAME, top / INDEX_NAME]
        used.append(Path(settings.calibration or top))
        resolved = {path.resolve() for path in used}
        drafts = [top / draft_name(name) for name in (*patterns, STAND_FOLDER)]
        contents = (*listing.pictures, *listing.unread, *filter(Path.is_dir, drafts))
        # The names of whatever else may be a picture, and of any take that was cut short.
        self.skipped = [path.name for path in contents if path.resolve() not in resolved]

        if not settings.calibration and (top / CALIBRATION_NAME).is_file():
            settings = replace(settings, calibration=str(top / CALIBRATION_NAME))
        corrector(settings)  # A profile that cannot be read is refused now, and not at each step.
        self._settings = replace(settings, reference="uniform", keeps_colours=True)
        self._line_seconds = line_seconds
        self._lit_snapshots: list[Snapshot] = []  # the last of each lit step so far
        self._measured_ahead: dict[str, list[Snapshot]] = {}  # by pattern, for a dark step's pose

    def take(self, step: Step, earlier: Sequence[PatternLight]) -> StepResult:
        """Measure one step's subfolder. `earlier` is the light of the steps so far.

        A step with no subfolder stays not taken, and an InputError gives an unmeasured result.
        """
        if step.pattern not in self._folders:
            return StepResult(step=step)
        try:
            if step.is_flicker:
                result = self._take_flicker(step, earlier)
            elif step.is_dark:
                result = self._take_dark(step, earlier)
            else:
                result = self._take_lit(step, earlier)
            return result.with_gaps(*self._recording_gaps(step))
        except InputError as error:
            return judging.unmeasured(step, error)

    def _recording_gaps(self, step: Step) -> list[Gap]:
        """The gaps left by any of a step's subfolders that is not as the recording's index says."""
        names = [step.pattern]
        if step.is_dark and STAND_FOLDER in self._folders:
            names.append(STAND_FOLDER)
        return [gap for name in names for gap in self._index.gaps_in(name, self._folders[name])]

    def _take_flicker(self, step: Step, earlier: Sequence[PatternLight]) -> StepResult:
        """Measure flicker, at the luminance that its own frames show."""

        def frames() -> Iterator[Frame]:
            """The step's frames, read afresh so that only one is held at a time."""
            return iter(ReplayCamera(self._folders[step.pattern]).read, None)

        light = flicker_step.light_in_frames(frames(), step.code, self._settings)
        viewer = flicker_step.viewer_of(light, self._settings)
        flicker = flicker_in_files(frames(), viewer, self._line_seconds)
        return flicker_step.judge_flicker(step, flicker, light, earlier)

    def _take_lit(self, step: Step, earlier: Sequence[PatternLight]) -> StepResult:
        """Measure a pattern that shows the panel's outline, and give its worst average's result.

        Its last snapshot is kept, to place the panel for dark steps.
        """
        averages = self._measured_ahead.pop(step.pattern, None) or self._measure_step(step)
        if averages[-1].measured:
            self._lit_snapshots.append(averages[-1])
        return _worst_result(step, averages, earlier)

    def _take_dark(self, step: Step, earlier: Sequence[PatternLight]) -> StepResult:
        """Measure a dark pattern by its own outline, or else where lit frames show the panel.

        Those are the `stand` subfolder's, or else the nearest lit steps'. A later step may be
        measured now for that, and kept for its turn. The worst average's result is given. One that
        is placed by lit frames has the warning `needs_stand`, unless several of those agree.
        The stand's whites also confirm that the pattern is dark.
        """
        stand = self._stand_snapshots()
        whites = [light_of_average(snapshot, WHITE) for snapshot in stand]
        earlier = [*earlier, *filter(None, whites)]
        averages = self._measure_step(step)
        if all(snapshot.measured for snapshot in averages):
            return _worst_result(step, averages, earlier)
        lit = stand or self._lit_around(step)
        if not (lit and lit[0].measured):
            return _worst_result(step, averages, earlier)
        averages = self._measure_step(step, pose=lit[0].measured.view)
        doubts = [] if are_in_one_place(lit) else [warning.NEEDS_STAND]
        return _worst_result(step, averages, earlier, doubts)

    def _stand_snapshots(self) -> list[Snapshot]:
        """A snapshot of each white in the `stand` subfolder, or none if there is no such."""
        if STAND_FOLDER not in self._folders:
            return []
        stand = str(self._folders[STAND_FOLDER])
        # An average of one keeps each white apart. Their verdicts are not used.
        return _measure_averages(replace(self._settings, source=stand, limit=1, average=1))

    def _lit_around(self, dark_step: Step) -> list[Snapshot]:
        """The snapshots of the lit steps nearest to a dark one, which say where the panel was.

        A later lit step is measured now if need be, and kept for its own turn.
        """
        next_step = self._next_lit_step(dark_step)
        if next_step is None:
            return self._lit_snapshots[-2:]
        lit = self._lit_snapshots[-1:]
        with suppress(InputError):  # Its own step will say why.
            if next_step.pattern not in self._measured_ahead:
                self._measured_ahead[next_step.pattern] = self._measure_step(next_step)
            lit.append(self._measured_ahead[next_step.pattern][-1])
        return lit

    def _next_lit_step(self, dark_step: Step) -> Step | None:
        """The first step after a dark one whose recorded frames can show the panel's outline."""
        for step in self.steps[self.steps.index(dark_step) :]:
            if not (step.is_dark or step.is_flicker) and step.pattern in self._folders:
                return step
        return None

    def _measure_step(self, step: Step, pose: View | None = None) -> list[Snapshot]:
        """The last snapshot of each average in a step's subfolder, with the panel in any `pose`.

        `pose` is where the panel was when lit, for frames that show no outline.
        """
        settings = replace(
            self._settings,
            source=str(self._folders[step.pattern]),
            limit=step.limit,
            # A camera's matrix may leave a primary no light, so those go by luminance alone.
            colour=self._settings.colour if is_grey(step.code) else None,
        )
        return _measure_averages(settings, pose)


def _pattern_folders(top: Path, patterns: Collection[str]) -> dict[str, Path]:
    """The subfolders of `top` that are named as one of the `patterns`, or as `stand`, by name.

    Raises an InputError if two have one name, or if none is a pattern's.
    """
    folders: dict[str, Path] = {}
    for path in sorted(top.iterdir()):
        if not path.is_dir():
            continue
        name = plain_name(path.name)
        if name in folders:
            raise InputError(f"{folders[name]} and {path} are both {name}")
        if name in patterns or name == STAND_FOLDER:
            folders[name] = path
    if not folders.keys() - {STAND_FOLDER}:
        raise InputError(f"{top} has no subfolder named as a pattern: {', '.join(patterns)}")
    return folders


def _measure_averages(settings: LiveSettings, pose: View | None = None) -> list[Snapshot]:
    """Measure the files of the settings' source, and give the last snapshot of each average.

    `pose` is where the panel was when lit, for frames that show no outline.
    """
    snapshots: list[Snapshot] = []
    with ExitStack() as stack:
        camera, pipeline = set_up(settings, stack)
        stream = stack.enter_context(closing(readings(camera, pipeline, held_view=lambda: pose)))
        for live in stream:
            if live.averaged > 1:  # It supersedes the one before, which is of the same average.
                snapshots.pop()
            snapshots.append(Snapshot(live, settings, pipeline.provenance))
    return snapshots


def _worst_result(
    step: Step,
    averages: Sequence[Snapshot],
    earlier: Sequence[PatternLight],
    doubts: Sequence[str] = (),
) -> StepResult:
    """Judge each of a step's averages, and give the worst result. Among equals the last counts.

    `earlier` is the light of the steps before, and `doubts` are any warnings from taking this one.
    """
    results = [judging.judge_pattern(step, each, earlier, doubts) for each in reversed(averages)]
    return max(results, key=lambda result: severity(result.verdict))
