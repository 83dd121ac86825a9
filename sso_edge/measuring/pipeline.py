"""From one frame to one reading: correct it, find the target, average, and measure."""

import math
from dataclasses import replace

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import luminance_of
from sso_edge.common.rule_check import check_rules
from sso_edge.common.verdict import Measurement
from sso_edge.measuring.artefacts.flicker_bands import is_flicker
from sso_edge.measuring.artefacts.soft_focus import SoftFocus
from sso_edge.measuring.averaging.glimpses import Glimpses
from sso_edge.measuring.averaging.mean_colours import with_frames_colours
from sso_edge.measuring.bounds import Bounds
from sso_edge.measuring.detail.reading import DetailOptions
from sso_edge.measuring.doubts import error_budget, measure_scene, with_glimpse
from sso_edge.measuring.faults import evidence_of
from sso_edge.measuring.frame_warnings import camera_warnings, max_frequency, view_warnings
from sso_edge.measuring.frames_needed import frames_for_accuracy, frames_needed
from sso_edge.measuring.good_unit import Focus, GoodUnit
from sso_edge.measuring.live_reading import LiveReading
from sso_edge.measuring.provenance import Measured, Provenance
from sso_edge.measuring.scene import Scene, SceneOptions
from sso_edge.measuring.settings import PipelineSettings
from sso_edge.measuring.tracker import TrackedFrame, Tracker, candelas_per_unit
from sso_edge.quality.cosine_measure import nill
from sso_edge.sensor.correction import Correction
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.profile import calibration_date, is_overdue
from sso_edge.tracking.panel_geometry import STRETCH_TOLERANCE
from sso_edge.tracking.view import View
from sso_edge.vision.reading import Point


class Pipeline:
    """Measures a source's frames, one after another. `build_pipeline` makes one.

    `track` and `read` change nothing that the other uses, so one frame may be tracked on another
    thread while the one before it is read. All else belongs to the thread that reads.
    """

    def __init__(
        self,
        tracker: Tracker,
        settings: PipelineSettings,
        soft_focus: SoftFocus | None,
        *,
        is_continuous: bool,
    ) -> None:
        self.limit = settings.limit  # It may be changed between frames.
        self.provenance: Provenance | None = None  # of the latest reading
        self._tracker = tracker
        self._settings = settings
        self._soft_focus = soft_focus
        self._options = SceneOptions(
            max_frames=settings.usual_frames,
            good_unit=tracker.good_unit,
            is_continuous=is_continuous,
            detail=_detail_options(settings, tracker),
        )
        self._scene: Scene | None = None
        self._scene_exposure: set[str] = set()  # the warnings that all the scene's frames share
        self._bounds = Bounds(0, math.inf)  # of the latest reading
        self._glimpses = Glimpses()

    @property
    def max_frames(self) -> int:
        """How many frames a full average has, unless its verdict needs more."""
        return self._options.max_frames

    @property
    def is_rechecking(self) -> bool:
        """Whether the frames that `recheck` asked for are still to come."""
        return bool(self._scene and self._scene.is_rechecking)

    def measure(self, frame: Frame, held_view: View | None = None) -> LiveReading:
        """Find the target in a frame, add it to the running average, and measure that.

        With a `held_view`, the panel is taken to be where that shows it, and is not looked for.
        """
        return self.read(self.track(frame, held_view))

    def track(self, frame: Frame, held_view: View | None = None) -> TrackedFrame:
        """Correct a frame and find the target. A `held_view` says where a black panel is."""
        return self._tracker.track(frame, held_view)

    def read(self, tracked: TrackedFrame) -> LiveReading:
        """Add a tracked frame to the average, and measure that.

        A new average begins if the picture has changed, and a frame with no target gives no
        reading. It also sets `provenance`, and may move a motorised lens against moiré.
        """
        frame = self._with_sharp_focus(tracked.frame)
        profile = tracked.correction.profile
        of_camera = camera_warnings(frame, profile, self._settings.camera_distance)
        if is_overdue(profile, self._settings.recalibrate_after):
            of_camera.append(warning.OLD_CALIBRATION)
        if tracked.view is None or not tracked.planes:
            self.provenance = Provenance(frame, tracked.correction.identity)
            return self._lose_target(tracked, of_camera)

        has_flat_field = warning.UNCALIBRATED not in of_camera
        scene, motion = self._average(tracked, tracked.view, has_flat_field=has_flat_field)
        self._glimpses.count_frame()
        if motion:
            self._glimpses.note_change(self._bounds.lower)
        else:
            scene.run_slow_checks(self.limit)
            scene.add_detail(self.limit, is_last=frame.is_last)
            if self._soft_focus and scene.moire.is_sure:
                self._soft_focus.note_moire(scene.moire.frame_jnd)
        warnings = [*tracked.exposure_warnings, *motion]
        if tracked.is_adapting:
            warnings.append(warning.ADAPTING)
        warnings += _scene_warnings(scene)
        warnings += view_warnings(tracked.view, frame, profile, _finest_cpd(scene))
        warnings += of_camera

        measured = self._measured(scene, frame, tracked.correction)
        measured = replace(measured, budget=error_budget(scene, warnings))
        self.provenance = Provenance(frame, tracked.correction.identity, measured)
        measurement = measure_scene(scene, tuple(warnings), self.limit, measured.candelas)
        measurement = with_glimpse(measurement, self._glimpses.jnd, self.limit)
        self._bounds = Bounds(measurement.lower, measurement.upper)
        live = self._reading(frame, scene, measured, measurement)
        live = replace(
            self._with_detail(live, scene, measurement),
            calibration=tracked.correction.identity,
            calibration_date=calibration_date(profile),
        )
        rules = self._settings.defect_rules
        if rules is None or not measurement.is_reliable:
            return live
        evidence = evidence_of(live, measured, self._settings, measurement.lower)
        return live.with_rules(check_rules(rules, evidence))

    def start_again(self) -> None:
        """Forget the frames so far, so that the next begins a new average."""
        self._scene = None
        self._glimpses = Glimpses()

    def recheck(self) -> None:
        """Keep the average only if the next few frames show the same target.

        If so few frames could not tell, the average is dropped at once. So it is with rules on
        defects, which count things far fainter than the limit.
        """
        if self._settings.defect_rules:
            self._scene = None
        self._glimpses = Glimpses()  # They may be of the unit before this one.
        if self._scene and not self._scene.begin_recheck(self._bounds, self.limit):
            self._scene = None

    def close(self) -> None:
        """Wait for any model that is being built in the background."""
        if self._tracker.adapter:
            self._tracker.adapter.close()

    def _with_sharp_focus(self, frame: Frame) -> Frame:
        """A frame that reports the focus from before the lens was softened against moiré.

        A new average begins when the lens has arrived at a new focus.
        """
        if self._soft_focus is None:
            return frame
        if self._soft_focus.has_arrived(frame.focus):
            self.start_again()
        return replace(frame, focus=self._soft_focus.sharp_dioptres)

    def _lose_target(self, tracked: TrackedFrame, of_camera: list[str]) -> LiveReading:
        """End the average, and give the result for a frame that is dark or shows no panel.

        `of_camera` is the camera's warnings. A soft focus that had failed is sent back to sharp.
        """
        self.start_again()
        if self._soft_focus:
            self._soft_focus.lose_panel()
        warnings = (*tracked.exposure_warnings, *of_camera)
        if warning.NO_SIGNAL not in warnings:
            warnings = (warning.NO_PANEL, *warnings)
        frame = tracked.frame
        return LiveReading(
            source=frame.source,
            size=_size_of(frame),
            decoding=frame.decoding,
            warnings=warnings,
            ppd=tracked.view.ppd if tracked.view else None,
            limit=self.limit,
        )

    def _average(
        self, tracked: TrackedFrame, view: View, *, has_flat_field: bool
    ) -> tuple[Scene, list[str]]:
        """Add a frame to the scene, or start a new scene with it. Give that scene, and any warning.

        The warning says that motion or flicker has ended the earlier scene.
        """
        is_continuous = self._options.is_continuous
        earlier = self._scene if self._may_continue(tracked, view) else None
        motion = []
        if earlier:
            is_model_stale = view.panel and not view.panel.is_model_current
            if is_model_stale or (is_continuous and _is_skewed_by_motion(earlier.view, view)):
                motion = [warning.MOVING]
            elif earlier.add(view, tracked.planes, self.limit, is_last=tracked.frame.is_last):
                return earlier, []
            elif is_continuous and not earlier.is_rechecking:
                is_banded = is_flicker(earlier.last_change(), view)
                motion = [warning.FLICKER if is_banded else warning.MOVING]
        self._scene = Scene(view, tracked.planes, self._options, has_flat_field=has_flat_field)
        self._scene_exposure = set(tracked.exposure_warnings)
        if earlier:
            self._scene.follow(earlier, is_moving=bool(motion))
        return self._scene, motion

    def _may_continue(self, tracked: TrackedFrame, view: View) -> bool:
        """Whether there is an average that a frame could join: same model, same exposure warnings.

        A clipped frame must not linger in an average that no longer says so.
        """
        is_each_file_alone = self.max_frames == 1 and not self._options.is_continuous
        if self._scene is None or is_each_file_alone:
            return False
        is_same_model = self._scene.view.model is view.model
        return is_same_model and self._scene_exposure == set(tracked.exposure_warnings)

    def _measured(self, scene: Scene, frame: Frame, correction: Correction) -> Measured:
        """The model's inputs for a scene, with the average as a good unit would keep it."""
        view = scene.view
        frames = scene.frames
        luminance, *colours = scene.image.planes
        focus = None if frame.focus is None else Focus(frame.focus, is_checked=not frame.defocus)
        as_good_unit = GoodUnit(
            image=luminance,
            ppd=view.spec.ppd,
            noise=scene.changes.noise_contrast * math.sqrt(frames.luminance.variance),
            flat_field=correction.flat_field,
            angle_correction=scene.corrector.sweep_solution.angle_correction,
            is_lens_undone=view.panel.is_lens_undone if view.panel else True,
            focus=focus,
            colours=tuple(colours),
            rough_colours=tuple(scene.rough_colours or ()),
        )
        mean_colours = None
        if self._settings.keeps_colours:
            previous = self.provenance.measured if self.provenance else None
            earlier_mean = previous.mean_colours if previous else None
            mean_colours = with_frames_colours(earlier_mean, view, frames.frame_count)
        return Measured(
            model=view.model,
            test=as_good_unit,
            light=scene.image.inputs.test,
            reference=scene.image.inputs.reference,
            to_sensor=view.to_sensor.after(frames.to_latest),
            view=view,
            candelas=candelas_per_unit(frame, correction),
            mean_colours=mean_colours,
            rim_degrees=_rim_degrees(scene),
            detail=scene.held.detail.inputs if scene.held else None,
        )

    def _reading(
        self, frame: Frame, scene: Scene, measured: Measured, measurement: Measurement
    ) -> LiveReading:
        """A measurement with all that is reported beside it: its place, conditions and figures."""
        view = scene.view
        reading = scene.reading
        x_ppd, y_ppd = view.spec.ppd
        luminance = luminance_of(measured.light)
        nill_error = None
        if self._settings.nill and measured.reference is not None:
            nill_error = nill(luminance, luminance_of(measured.reference), view.spec.ppd).error
        rim_mm = 1000 * (self._settings.viewing_distance or 0) * math.radians(measured.rim_degrees)
        sweep = scene.corrector.sweep
        can_sweep = view.panel and view.panel.viewpoint
        return LiveReading(
            source=frame.source,
            size=_size_of(frame),
            decoding=frame.decoding,
            warnings=measurement.warnings,
            ppd=view.ppd,
            reading=reading,
            peak=_nearest_pixel(measured.to_sensor(np.array(reading.peak)), _size_of(frame)),
            peak_degrees=(reading.peak.x / x_ppd, reading.peak.y / y_ppd),
            jnd_lower=measurement.lower,
            jnd_upper=measurement.upper,
            coverage=measurement.coverage,
            limit=self.limit,
            sweep=sweep.progress if sweep and can_sweep else None,
            noise_floor=scene.noise_jnd,
            averaged=scene.frames.luminance.frames_held,
            max_frequency=_finest_cpd(scene),
            luminance=measured.candelas * float(luminance.mean()) if measured.candelas else None,
            corners=view.panel.corners.round(1).tolist() if view.panel else None,
            model_geometry=(view.spec.ppd, measured.to_sensor),
            nill=nill_error,
            rim_mm=round(rim_mm, 2) if view.panel and rim_mm else None,
        )

    def _with_detail(
        self, live: LiveReading, scene: Scene, measurement: Measurement
    ) -> LiveReading:
        """A reading with what its full detail shows, if it has any, and with its progress.

        The scene's average is lengthened if more frames should bring a verdict, or a truer reading.
        """
        held = scene.held
        if held is None:
            return live
        observer = scene.view.spec.observer
        needed = frames_needed(
            measurement,
            self.limit or 1,
            noise_jnd=held.noise_jnd,
            power=observer.beta / observer.final_power,
            frame_count=held.frame_count,
            most_frames=self._settings.most_frames,
        )
        scene.frames_needed = needed
        for_accuracy = frames_for_accuracy(measurement.jnd, held.noise_jnd, held.frame_count)
        scene.frames.lengthen(max(needed or 0, min(for_accuracy, self._settings.most_frames)))
        to_frame = scene.view.to_sensor
        return replace(
            live,
            progress=min(live.averaged / (needed or scene.frames.luminance.max_frames), 1),
            detection_limit=held.detail.detection_limit,
            pixel_defects=tuple(each.seen_in(to_frame) for each in held.detail.pixel_defects),
        )


def _detail_options(settings: PipelineSettings, tracker: Tracker) -> DetailOptions | None:
    """How to measure a panel at full detail. None with `--model`, which has a size of its own."""
    if settings.model:
        return None
    return DetailOptions(
        load=tracker.models.load,
        resolution=settings.resolution,
        viewing_distance_metres=settings.viewing_distance,
        keeps_observers_blur=tracker.models.observer.mtf_scale < math.inf,
    )


def _rim_degrees(scene: Scene) -> float:
    """The width along a panel's edges that is not measured in full; 0 for any other target.

    Without full detail it is all that the border aperture fades.
    """
    view = scene.view
    if scene.held or view.panel is None:
        return scene.held.detail.rim_degrees if scene.held else 0
    observer = view.spec.observer
    faded_degrees = observer.bscale if observer.border == "aperture" else 0
    return max(view.panel.rim_pixels / min(view.spec.ppd), faded_degrees)


def _finest_cpd(scene: Scene) -> float:
    """The finest detail that a scene's reading takes in, in cycles per degree."""
    return scene.held.detail.max_frequency if scene.held else max_frequency(scene.view)


def _scene_warnings(scene: Scene) -> list[str]:
    """The warnings from a scene's latest slow checks: of the good unit's fit, and of moiré."""
    registration = scene.corrector.registration
    codes = list(registration.warnings) if registration else []
    if scene.moire.jnd > 0:
        codes.append(warning.MOIRE)
    return codes


def _size_of(frame: Frame) -> tuple[int, int]:
    """A frame's (width, height), in samples."""
    rows, columns = frame.raster.samples.shape
    return columns, rows


def _nearest_pixel(place: Array, size: tuple[int, int]) -> Point:
    """The pixel nearest to an (x, y) place, in a frame of `size` (width, height)."""
    rounded = np.floor(place + 0.5).astype(int)
    return Point(*rounded.clip(0, np.subtract(size, 1)).tolist())


def _is_skewed_by_motion(previous: View, view: View) -> bool:
    """Whether a panel that looks short could have been put out of shape by a rolling shutter.

    The shutter reads the rows one after another, so a panel that moves is stretched by about its
    movement in a frame over the frame's height.
    """
    if not (previous.panel and view.panel):
        return False
    frame_rows = view.image.frame_shape[0]
    movements = (view.panel.corners - previous.panel.corners) / frame_rows
    # The stretch allowed for: twice the corners' mean movement, or a quarter of the largest one's.
    by_shift = 2 * np.abs(movements.mean(axis=0)).max()
    by_turn = np.abs(movements).max() / 4
    max_skew = max(by_shift, by_turn)
    excess_stretch = abs(view.panel.stretch) - STRETCH_TOLERANCE
    return bool(max_skew > STRETCH_TOLERANCE / 2 and 0 < excess_stretch < max_skew)
