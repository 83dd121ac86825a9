"""Taking steps from recorded frames, in a subfolder for each pattern."""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from sso_device.calibration.lookup import corrector
from sso_device.cameras.replay import ReplayCamera
from sso_device.cameras.stage import Stage
from sso_device.flicker.capture import Viewer, flicker_in_files
from sso_device.settings import LiveSettings
from sso_device.station.adjustments import Adjustments
from sso_device.station.assembly import set_up
from sso_device.station.readings import readings
from sso_device.station.snapshot import Snapshot
from sso_device.survey.confirming import Colours, Sight, are_in_one_place
from sso_device.survey.judging import for_flicker, judged, judged_flicker, unmeasured
from sso_device.survey.recording import CALIBRATION
from sso_device.survey.result import StepResult
from sso_device.survey.sequence import FLICKER, STAND, Step, is_grey, plain_name
from sso_edge.common import warning
from sso_edge.common.errors import InputError
from sso_edge.common.verdict import severity
from sso_edge.images.folders import listed

Scene = tuple[Snapshot, Colours]


class FromFolder:
    """`steps` are those that it has frames for, and `skipped` is whatever else may be a picture."""

    def __init__(
        self, settings: LiveSettings, steps: Sequence[Step], line: float | None = None
    ) -> None:
        top, self._line = Path(settings.source), line
        if not top.is_dir():
            raise InputError(f"{top} is not a folder; --source is picamera, demo or a folder")
        settings.refuse_for_a_file()
        listing, names = listed(top), [step.pattern for step in steps]
        self._folders: dict[str, Path] = {}
        for path in sorted(each for each in top.iterdir() if each.is_dir()):
            if (name := plain_name(path.name)) in self._folders:
                raise InputError(f"{self._folders[name]} and {path} are both {name}")
            if name in (*names, STAND):
                self._folders[name] = path
        if not self._folders.keys() - {STAND}:
            raise InputError(f"{top} has no subfolder named as a pattern: {', '.join(names)}")
        # A sequence that was asked for by name must be all there.
        self.steps = [step for step in steps if settings.sequence or step.pattern in self._folders]
        if settings.least_luminance and not any(step.least_luminance for step in self.steps):
            raise InputError(f"--least-luminance needs white, which {top} does not have")
        known = [*self._folders.values(), top / CALIBRATION, Path(settings.calibration or top)]
        others = (*listing.pictures, *listing.unread)
        self.skipped = [p.name for p in others if p.resolve() not in map(Path.resolve, known)]
        if not settings.calibration and (top / CALIBRATION).is_file():
            settings = replace(settings, calibration=str(top / CALIBRATION))
        corrector(settings)  # A profile that cannot be read is refused now, and not at each step.
        self._settings = replace(settings, reference="uniform")
        self._lit: list[Snapshot] = []

    def take(self, step: Step, earlier: Sequence[Sight]) -> StepResult:
        """If the picture changes among its frames, the worst counts."""
        if step.pattern not in self._folders:
            return StepResult(step)
        try:
            if step.pattern == FLICKER:
                viewer = for_flicker(self._lit[0].viewer if self._lit else Viewer())
                frames = iter(ReplayCamera(self._folders[FLICKER]).read, None)
                return judged_flicker(step, flicker_in_files(frames, viewer, self._line))
            scenes, doubts = self._scenes(step.pattern, step.limit), list[str]()
            if not step.is_dark:
                self._lit += [scenes[-1][0]] * bool(scenes[-1][0].measured)
            elif not all(each.measured for each, _ in scenes):
                scenes, doubts = self._in_a_lit_pose(step) or (scenes, [])
            results = [judged(step, *scene, earlier, doubts) for scene in reversed(scenes)]
        except InputError as error:
            return unmeasured(step, error)
        return max(results, key=lambda each: severity(each.verdict))

    def _in_a_lit_pose(self, step: Step) -> tuple[list[Scene], list[str]] | None:
        """It is trusted if the nearest lit patterns, or the frames in `stand`, agree on it."""
        later = (s.pattern for s in self.steps[self.steps.index(step) :] if not s.is_dark)
        if STAND in self._folders:
            lit = [each for each, _ in self._scenes(STAND, 1, average=1)]
        elif name := next((n for n in later if n != FLICKER and n in self._folders), None):
            lit = self._lit[-1:]
            with suppress(InputError):  # Its own step will say why.
                lit.append(self._scenes(name, 1)[-1][0])
        else:
            lit = self._lit[-2:]
        if not (lit and lit[0].measured):
            return None
        scenes = self._scenes(step.pattern, step.limit, Stage(pose=lit[0].measured.view))
        return scenes, [warning.NEEDS_STAND] * (not are_in_one_place(lit))

    def _scenes(
        self, name: str, limit: float, stage: Stage | None = None, average: int | None = None
    ) -> list[Scene]:
        """The last reading of each average in that folder."""
        settings = replace(self._settings, source=str(self._folders[name]), limit=limit)
        if any(step.pattern == name and not is_grey(step.code) for step in self.steps):
            settings = replace(settings, colour=None)  # A camera's matrix may leave blue no light.
        settings, scenes = replace(settings, average=average or settings.average), list[Scene]()
        with ExitStack() as stack:
            camera, pipeline = set_up(settings, stack, stage=stage)
            for live in readings(camera, pipeline, held_view=lambda: stage.pose if stage else None):
                snapshot = Snapshot(live, Adjustments.of(settings), pipeline.provenance)
                colours = scenes.pop()[1] if live.averaged > 1 else Colours()
                colours.add(snapshot)
                scenes.append((snapshot, colours))
        return scenes
