"""One picture, for as long as it stays the same: its average, and the checks that run on it."""

import math
from dataclasses import dataclass

from sso_edge.common.arrays import Array
from sso_edge.measuring.artefacts import unseen_colour
from sso_edge.measuring.artefacts.moire import Moire
from sso_edge.measuring.averaging.accumulator import FrameAccumulator
from sso_edge.measuring.averaging.change_check import (
    MOVING_PATTERN_FACTOR,
    ChangeCheck,
    negligible_change_jnd,
)
from sso_edge.measuring.averaging.recheck import Recheck, plan_recheck
from sso_edge.measuring.averaging.running_mean import Checkpoint
from sso_edge.measuring.averaging.unsteadiness import Unsteadiness
from sso_edge.measuring.bounds import NOISE_MARGIN, Bounds
from sso_edge.measuring.corrected_image import CorrectedImage
from sso_edge.measuring.correcting import SceneCorrector
from sso_edge.measuring.detail.full_detail import (
    FullDetail,
    HeldReading,
    has_full_detail,
    is_reading_due,
    out_to_the_edges,
    shows_pattern,
)
from sso_edge.measuring.detail.reading import DetailOptions
from sso_edge.measuring.good_unit import GoodUnit
from sso_edge.tracking.view import View
from sso_edge.vision.reading import Reading

# Frames between the checks that cost a run of the model. A judgement, for speed.
_FRAMES_PER_CHECK = 8
# Frames between the slower checks, of moiré, colour and registration. A judgement, for speed.
_FRAMES_PER_SLOW_CHECK = 32
# How far moiré can make two frames differ, over what it reads in one. Tuned on the simulator.
_MOIRE_CHANGE_FACTOR = 4
# The variance of a flat field's own noise, over one frame's. Tuned on the simulator.
_FLAT_FIELD_VARIANCE = 1 / 128


@dataclass(frozen=True, kw_only=True)
class SceneOptions:
    """How a pipeline averages."""

    max_frames: int
    good_unit: GoodUnit | None
    # Whether frames are a camera's, one after another. If not, any file may be of another unit.
    is_continuous: bool
    detail: DetailOptions | None  # None if only the preview's model may be run


class Scene:
    """Starts with one frame. `add` takes in more, until one shows another picture."""

    def __init__(
        self, view: View, planes: list[Array], options: SceneOptions, *, has_flat_field: bool
    ) -> None:
        self.options = options
        self.frames = FrameAccumulator(
            view,
            planes,
            options.max_frames,
            has_flat_field=has_flat_field,
            is_shading_moving=options.is_continuous and not has_flat_field,
        )
        self.corrector = SceneCorrector(self.frames, options.good_unit)
        self.moire = Moire(view)
        self.changes = ChangeCheck(self.frames)
        self.unsteadiness = Unsteadiness(self.frames.luminance)
        # Small copies of a recent frame's three planes. None if its sensor sees no colours.
        self.rough_colours = unseen_colour.rough_colours(view, self.frames.to_latest)
        self.has_looked_for_colour = False  # that an observer of luminance misses
        self.colour_warning: str | None = None  # if it found any
        self.frames_needed: int | None = None  # for a verdict at full detail, if that is known
        self._recheck: Recheck | None = None
        self._may_have_detail = has_full_detail(view)
        self._detail: FullDetail | None = None
        self._is_checked = True  # whether the model has looked at the latest frame
        self._is_colour_due = False

    @property
    def view(self) -> View:
        """The target as the latest frame shows it."""
        return self.frames.view

    @property
    def image(self) -> CorrectedImage:
        """The average as it is now, corrected, with the model's reading of it."""
        return self.corrector.image

    @property
    def held(self) -> HeldReading | None:
        """The latest reading at full detail. None if there is only the preview's, `image`."""
        return self._detail.held if self._detail else None

    @property
    def reading(self) -> Reading:
        """The latest reading at full detail, or else the preview's."""
        return self.held.detail.reading if self.held else self.image.reading

    @property
    def noise_jnd(self) -> float:
        """What the noise of the average and of any good unit would give as the `reading`."""
        return self.held.noise_jnd if self.held else self._preview_noise_jnd

    @property
    def is_rechecking(self) -> bool:
        """Whether a test of the average on new frames has been asked for, and is not yet done."""
        return self._recheck is not None

    def follow(self, earlier: "Scene", *, is_moving: bool) -> None:
        """Take over from the scene that this one's first frame has ended.

        While the picture `is_moving` nothing is worth measuring anew, so the earlier scene's noise
        and its registration of the good unit are kept.
        """
        self.changes.follow(earlier.changes, keep_noise=is_moving)
        if is_moving:
            self.corrector.keep_registration_of(earlier.corrector)

    def add(self, view: View, planes: list[Array], limit: float | None, *, is_last: bool) -> bool:
        """Take in another frame, or give False if the picture has changed.

        The accumulator spots a gross change at once. A fine or faint one shows only to the model.
        That looks at every few frames, at any that stands out from the rest, at one that `is_last`
        and at every finished picture. A recheck that falls due is made here too. `limit`, in JND,
        is for its look for colour.
        """
        reading_jnd = self.reading.jnd ** (1 / view.spec.observer.final_power)
        previous_frame = self.frames.checkpoints()
        levelled, levelling_error = self.corrector.level(view, planes[0])
        if not self.frames.add(view, planes, levelled, levelling_error, self.moire.contrast):
            self.changes.forget_restarts()
            return False
        self.moire.add(view, self.frames.luminance)

        is_check_due = _is_due(self.frames.frame_count, _FRAMES_PER_CHECK)
        stands_out = self.unsteadiness.stands_out(self.frames.departure, is_check_due=is_check_due)
        # Any file may be of another unit. A finished one's noise is no guide to what stands out.
        is_file = not self.options.is_continuous
        is_suspect_file = is_file and (stands_out or is_last or not view.image.is_from_sensor)
        self._is_checked = is_check_due or stands_out or is_suspect_file
        self._is_colour_due = self._is_colour_due or is_suspect_file
        if is_check_due or is_suspect_file:
            self.corrector.update(self.moire)
            is_steady = self._misfit_of_sweep is None and self.changes.is_steady(
                self.image,
                previous_frame if is_suspect_file else None,
                reading_jnd=reading_jnd,
                explained_jnd=self._explained_change_jnd,
                measure_noise=is_check_due,
            )
            if not is_steady:
                return False
        if is_check_due or stands_out:
            self._check_unsteadiness(previous_frame, reading_jnd)
        return self._passes_any_recheck(limit)

    def run_slow_checks(self, limit: float | None) -> None:
        """If it is time, line up the good unit, and look for moiré and for a patch of colour.

        The first frame also gets its corrections and a guess at its noise. `limit` is in JND.
        """
        frame_count = self.frames.frame_count
        if _is_due(frame_count, _FRAMES_PER_SLOW_CHECK):
            if frame_count == 1:
                self.corrector.update(self.moire)
            self.corrector.register_good_unit()
            if frame_count == 1:
                self.changes.guess_noise(self.image)
            if self.view.image.is_from_sensor or self.view.panel:
                self._measure_moire()
            self._is_colour_due = True
        if self._is_colour_due and not self._is_too_noisy_to_pass(limit):
            self._look_for_colour(limit)

    def add_detail(self, limit: float | None, *, is_last: bool) -> None:
        """Take the latest frame into a panel's full-detail average, and measure that if it is time.

        Nothing is done for any other target, or beside a good unit that shows a pattern. It is
        always time if the frame `is_last`. Otherwise the preview serves for the first few frames,
        while its noise alone is over the `limit` in JND.
        """
        options = self.options
        if self._detail is None:
            if not (options.detail and self._may_have_detail):
                return
            if options.good_unit and shows_pattern(options.good_unit, self.view):
                self._may_have_detail = False
                return
            self._detail = FullDetail(self.view, options.detail, options.good_unit)
        self._detail.average.add(self.view, self.frames.luminance.weight)
        frame_count = self.frames.frame_count
        if self.held is None:
            is_due = frame_count >= _FRAMES_PER_CHECK or not self._is_too_noisy_to_pass(limit)
        else:
            has_drifted = self._is_checked and self.held.has_drifted(self.image.reading)
            luminance = self.frames.luminance
            has_enough = luminance.frames_held in (self.frames_needed, luminance.max_frames)
            is_longer = luminance.frames_held > self.held.frame_count
            is_due = has_drifted or (has_enough and is_longer) or is_reading_due(frame_count)
        if is_due or is_last:
            size = self.view.spec.size_degrees
            block_noise = self.changes.noise_contrast * math.sqrt(self.frames.luminance.variance)
            self._detail.held = HeldReading(
                detail=self._detail.read(self.image, block_noise),
                frame_count=self.frames.luminance.frames_held,
                preview=self.image.reading,
                preview_noise_jnd=self._preview_noise_jnd,
                doubts=tuple(out_to_the_edges(each, size) for each in self.corrector.doubts),
            )

    def begin_recheck(self, bounds: Bounds, limit: float | None) -> bool:
        """Have `add` test the average on a few new frames. False if only a new average will do.

        `bounds` are the latest reading's. They and `limit` are in JND.
        """
        jnd = self.image.reading.jnd
        self._recheck = plan_recheck(self.frames, jnd, bounds, self.changes.frame_noise_jnd, limit)
        return self._recheck is not None

    def last_change(self) -> Array:
        """How the frame that ended the scene differed from the average, as a map of any size."""
        misfit = self._misfit_of_sweep
        return self.frames.departure if misfit is None else misfit

    def _is_too_noisy_to_pass(self, limit: float | None) -> bool:
        """Whether the preview's noise alone is over `limit`, in JND, so that nothing can pass yet.

        None stands for 1. It is False once an average is full, since it will get no better.
        """
        luminance = self.frames.luminance
        is_growing = luminance.frames_held < luminance.max_frames
        return is_growing and self._preview_noise_jnd > (limit or 1)

    @property
    def _preview_noise_jnd(self) -> float:
        """What the noise of the preview's average and of any good unit would read."""
        variance = self.frames.luminance.variance  # over that of one frame
        if self._detail and self.frames.has_flat_field:  # A moving camera averages that away too.
            variance += _FLAT_FIELD_VARIANCE * self._detail.average.stillness**2
        good_unit = self.options.good_unit
        if good_unit and self.changes.noise_contrast:
            variance += (good_unit.noise / self.changes.noise_contrast) ** 2
        linear_jnd = self.changes.frame_noise_jnd * math.sqrt(variance)
        return linear_jnd**self.view.spec.observer.final_power

    @property
    def _misfit_of_sweep(self) -> Array | None:
        """How a sweep's newest frame fails to fit the others, unless moving shading explains it."""
        return None if self.frames.is_speckled else self.corrector.sweep_solution.misfit

    def _check_unsteadiness(self, previous_frame: list[Checkpoint], reading_jnd: float) -> None:
        """Measure how the latest frame departed from `previous_frame`, the average before it.

        That average read `reading_jnd`, before any final power.
        """
        margin = MOVING_PATTERN_FACTOR if self.frames.is_speckled else NOISE_MARGIN
        self.unsteadiness.check(
            self.frames.changes_since(previous_frame),
            self.image,
            pixel_noise_jnd=margin * self.changes.pixel_noise_jnd,
            explained_jnd=self._explained_change_jnd,
            negligible_jnd=negligible_change_jnd(reading_jnd),
        )

    @property
    def _explained_change_jnd(self) -> float:
        """The JND by which moiré and moving reflections may make a frame differ from the rest."""
        reflection_jnd = self.corrector.sweep_solution.reflection_jnd
        return _MOIRE_CHANGE_FACTOR * self.moire.frame_jnd + reflection_jnd

    def _passes_any_recheck(self, limit: float | None) -> bool:
        """False if a recheck has fallen due, and the new frames do not bear the average out.

        One that passes is cleared, and colour is looked for again against `limit`, in JND.
        """
        recheck = self._recheck
        if recheck is None or self.frames.frame_count < recheck.due_count:
            return True
        if not self.changes.is_only_noise_since(recheck.checkpoints, self.image):
            return False
        if not recheck.is_borne_out(self.frames, self.image):
            return False
        self._recheck = None
        self._look_for_colour(limit)
        return True

    def _measure_moire(self) -> None:
        """Measure the moiré in the average, and solve the sweep again if that has changed."""
        earlier_jnd = self.moire.frame_jnd
        self.moire.check(self.image, self.frames.luminance, self.changes.pixel_noise_jnd)
        if self.corrector.sweep and self.moire.frame_jnd != earlier_jnd:
            self.corrector.sweep.is_stale = True
            self.corrector.update(self.moire)

    def _look_for_colour(self, limit: float | None) -> None:
        """Look for a change of colour in the latest frame, if the observer sees only luminance.

        The answer goes in `colour_warning`. `limit` is in JND, and None stands for 1.
        """
        self._is_colour_due = False
        self.has_looked_for_colour = True
        view = self.view
        if view.spec.observer.chroma:
            return
        if self.frames.frame_count > 1:
            self.rough_colours = unseen_colour.rough_colours(view, self.frames.to_latest)
        if self.rough_colours is None:
            return
        self.colour_warning = unseen_colour.colour_warning(
            view,
            self.rough_colours,
            self._reference_colours(self.rough_colours),
            limit or 1,
            has_flat_field=self.frames.has_flat_field,
        )

    def _reference_colours(self, planes: list[Array]) -> list[Array] | None:
        """A good unit's or a fixed model's colours, laid under a frame's. None if it kept none."""
        view = self.view
        good_unit = self.options.good_unit
        reference = good_unit.colours_to_check if good_unit else None
        if view.model.reference_colours is not None:
            reference = unseen_colour.planes_of_xyz(view.model.reference_colours, view)
        if reference is None:
            return None
        registration = self.corrector.registration
        to_reference = registration.matrix if registration else None
        return unseen_colour.lined_up(reference, planes, view, to_reference)


def _is_due(frame_count: int, frames_per_check: int) -> bool:
    """Whether a check is due: at each power of two, for a quick start, and then regularly."""
    return frame_count % frames_per_check == 0 or frame_count.bit_count() == 1
