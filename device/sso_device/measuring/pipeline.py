"""From one raw frame to one reading: correct, find the target, average, measure, judge."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sso_device.calibration.correction import Correction
from sso_device.cameras.camera import Frame
from sso_device.measuring.flicker_bands import is_flicker
from sso_device.measuring.good_unit import Focus, GoodUnit
from sso_device.measuring.live_reading import LiveReading
from sso_device.measuring.provenance import Measured, Provenance
from sso_device.measuring.scene_average import SceneAverage
from sso_device.measuring.soft_focus import SoftFocus
from sso_device.measuring.tracked import Tracked
from sso_device.measuring.verdict import NOISE_MARGIN, bounds, judge
from sso_device.models.adaptation import Adapter
from sso_device.settings import LiveSettings
from sso_device.tracking.edge_blur import FINE_DETAIL
from sso_device.tracking.targets import SHORT, Target
from sso_device.tracking.view import View
from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import luminance_of
from sso_edge.common.errors import InputError
from sso_edge.images.exposure import exposure_warnings
from sso_edge.images.raster import Raster
from sso_edge.quality.cosine_measure import nill
from sso_edge.vision.reading import Point, is_at_an_edge, other_light

_SAME_FOCUS = 0.5  # dioptres
_NOMINAL_COLOURS = 1.3  # the factor by which they may put a reading out


class Pipeline:
    """`correct` gives the correction for a frame. `realtime` says that frames follow in time.

    `track` and `read` change nothing that the other uses, so one frame may be tracked while the one
    before it is read. The correction, target and adapter are the first's. All else is the second's.
    """

    def __init__(
        self,
        target: Target,
        correct: Callable[[Frame], Correction],
        *,
        realtime: bool = True,
        average: int = LiveSettings.average,
        good_unit: GoodUnit | None = None,
        limit: float | None = None,
        with_nill: bool = False,
        adapter: Adapter | None = None,
        soft_focus: SoftFocus | None = None,
        camera_distance: float | None = None,
    ) -> None:
        self._distance = camera_distance
        self._target, self._correct, self._realtime = target, correct, realtime
        self.most_averaged, self._good_unit, self.limit = average, good_unit, limit
        self.provenance: Provenance | None = None  # of the latest reading
        self._scene: SceneAverage | None = None
        self._with_nill, self._adapter, self._soft_focus = with_nill, adapter, soft_focus

    def measure(self, frame: Frame) -> LiveReading:
        """All the work for one frame."""
        return self.read(self.track(frame))

    def track(self, frame: Frame) -> Tracked:
        """The first half: correct it, find the target, and choose the model."""
        raster, correction = frame.raster, self._correct(frame)
        correction.repair(raster)
        view = self._target.view(raster, correction)
        if view and view.corners is None and frame.defocus:  # A panel's edges show the true blur.
            view = replace(view, blur=math.hypot(view.blur, frame.defocus / min(view.ppd)))
        exposure = exposure_warnings(view.raw if view else raster)
        if view and warning.NO_SIGNAL not in exposure and not view.source.any():
            exposure.append(warning.NO_SIGNAL)
        if view is None or warning.NO_SIGNAL in exposure:
            return Tracked(frame, correction, view, exposure)

        if view.model.spec.mode == "fixed" and correction.flat_field:
            raise InputError(
                "a fixed model's reference lacks the calibration that these frames get; use "
                "--save-reference and --reference, or --calibration none"
            )
        if self._good_unit:
            self._good_unit.require_fit(view.model.spec, correction.flat_field)
        planes = view.planes(colour=bool(view.model.spec.observer.chroma))
        view, is_near = self._adapt(view, planes, _candelas(frame, correction))
        return Tracked(frame, correction, view, exposure, planes, is_adapting=not is_near)

    def read(self, tracked: Tracked) -> LiveReading:
        """The second half: average, measure and judge."""
        frame, correction, view = tracked.frame, tracked.correction, tracked.view
        raster, exposure, planes = frame.raster, tracked.exposure, tracked.planes
        if soft := self._soft_focus:
            if soft.has_arrived(frame.focus):
                self.start_again()
            frame = replace(frame, focus=soft.sharp)
        self.provenance = Provenance(frame, correction.identity)
        standing = (*frame.warnings, *_camera_warnings(frame, correction, self._distance))
        rows, columns = raster.samples.shape
        result = LiveReading(frame.source, (columns, rows), frame.decoding, (*exposure, *standing))
        if view is None or not planes:
            self._scene = None
            if soft:
                soft.lose_panel()
            missing = () if warning.NO_SIGNAL in exposure else (warning.NO_PANEL,)
            verdict = None if self.limit is None else "cannot tell"
            warnings = (*missing, *result.warnings)
            return replace(
                result, warnings=warnings, ppd=view.ppd if view else None, verdict=verdict
            )

        scene, motion = self._average(
            view, planes, set(exposure), warning.UNCALIBRATED not in standing
        )
        scene.limit = self.limit
        if not motion:
            scene.check()
            if soft and scene.moire.is_sure:
                soft.note(scene.moire.frame_jnd)
        found = (
            *exposure,
            *motion,
            *[warning.ADAPTING] * tracked.is_adapting,
            *scene.findings,
            *_view_warnings(view, frame),
            *(_colour_warnings(raster, correction) if view.model.spec.observer.chroma else ()),
            *standing,
        )
        return self._judged(scene, replace(result, warnings=found), frame, correction)

    def start_again(self) -> None:
        """Forget the frames so far."""
        self._scene = None

    def recheck(self) -> None:
        """Keep the average only if the next few frames show the same target."""
        if self._scene and not self._scene.recheck(self.limit):
            self._scene = None

    @property
    def is_rechecking(self) -> bool:
        """Whether those frames are still to come."""
        return bool(self._scene and self._scene.is_rechecking)

    def _adapt(self, view: View, planes: list[Array], candelas: float | None) -> tuple[View, bool]:
        """The view with the model for this frame's luminance, and whether that one is ready."""
        if self._adapter is None or (candelas is None and self._adapter.is_optional):
            return view, True
        if candelas is None:
            raise InputError(
                "the adapted observer needs the target's luminance: state it with --luminance, or "
                "use raw frames with an exact exposure, after `sso-edge calibrate luminance`"
            )
        level = luminance_of(view.light([np.full((1, 1), each.mean()) for each in planes])).item()
        model, is_near = self._adapter.follow(view.model, candelas * level)
        return replace(view, model=model), is_near

    def _average(
        self, view: View, planes: list[Array], exposure: set[str], has_flat: bool
    ) -> tuple[SceneAverage, list[str]]:
        """The average that now holds this frame, and why it had to start again, if it moved."""
        old, motion = self._scene, []
        is_alone = self.most_averaged == 1 and not self._realtime
        # A clipped frame must not linger in an average that no longer says so.
        if not old or old.view.model is not view.model or old.exposure != exposure or is_alone:
            old = None
        elif not view.is_in_step or (self._realtime and _is_skewed(old.view, view)):
            motion = [warning.MOVING]
        elif old.add(view, planes, thorough=not self._realtime):
            return old, []
        elif self._realtime and not old.is_rechecking:
            motion = [warning.FLICKER if is_flicker(old.last_change(), view) else warning.MOVING]
        self._scene = SceneAverage(
            view,
            planes,
            self.most_averaged,
            exposure,
            self._good_unit,
            is_shaded=self._realtime and not has_flat,
            has_flat=has_flat,
        )
        if old:
            self._scene.follow(old, in_motion=bool(motion))
        return self._scene, motion

    def _judged(
        self, scene: SceneAverage, result: LiveReading, frame: Frame, correction: Correction
    ) -> LiveReading:
        view, spec, seen, floor = scene.view, scene.view.model.spec, scene.seen, scene.floor
        planes, (light, reference), reading = seen.planes, seen.inputs, seen.reading
        image, to_sensor = luminance_of(light), view.to_sensor.after(scene.average.to_latest)
        scene.jnd = reading.jnd
        outlook, undone = scene.solution.outlook, view.is_lens_undone
        focus = None if frame.focus is None else Focus(frame.focus, not frame.defocus)
        test = GoodUnit(planes[0], spec.ppd, scene.noise, correction.flat_field, outlook, undone)
        test = replace(
            test,
            focus=focus,
            colours=tuple(planes[1:]),
            is_one_colour=scene.has_unseen_colour is False,
        )
        measured = Measured(view.model, test, light, reference, to_sensor, view)
        self.provenance = Provenance(frame, correction.identity, measured)

        warnings, verdict = result.warnings, None
        if 1e-3 < reading.jnd <= NOISE_MARGIN * floor:
            warnings = (warning.NOISE_LIMITED, *warnings)
        elif reading.jnd >= 0.5 and is_at_an_edge(reading, spec.ppd, spec.observer):
            warnings = (warning.AT_EDGE, *warnings)
        candelas = _candelas(frame, correction)
        if warning.ADAPTING not in warnings and other_light(reading, image, spec.ppd, candelas):
            warnings = (*warnings, warning.OTHER_LUMINANCE)
        if scene.has_unseen_colour and reading.jnd <= (self.limit or 1):
            warnings = (warning.COLOUR_DIFFERENCE, *warnings)
        errors = scene.errors
        if warning.COLOUR_UNCALIBRATED in warnings:
            errors = errors._replace(scale=_NOMINAL_COLOURS)
        lower, upper, doubts = bounds(reading, errors, self.limit, warnings)
        if warning.BLURRED in doubts and reading.jnd <= (self.limit or 1):
            errors = errors._replace(kept=scene.kept_of_reading())
            lower, upper, doubts = bounds(reading, errors, self.limit, warnings)
        scene.bounds = lower, upper
        is_wide = reading.jnd <= (self.limit or 1) < scene.against_uniform()
        is_wide = is_wide and (not planes[1:] or scene.against_uniform() > NOISE_MARGIN * floor)
        warnings = (*doubts, *[warning.WIDE_BLEMISH] * is_wide, *warnings)
        if abs(scene.stretch) > SHORT:
            warnings = (warning.SHORT_SIDE, *warnings)
        if self.limit is not None:
            verdict = judge(lower, upper, self.limit, warnings)
        place = np.floor(to_sensor(np.array(reading.peak)) + 0.5).astype(int)
        return replace(
            result,
            warnings=warnings,
            ppd=view.ppd,
            reading=reading,
            peak=Point(*place.clip(0, np.subtract(result.size, 1)).tolist()),
            peak_degrees=(reading.peak.x / spec.ppd[0], reading.peak.y / spec.ppd[1]),
            jnd_lower=lower,
            jnd_upper=upper,
            sweep=scene.sweep.progress if scene.sweep and view.camera else None,
            noise_floor=floor,
            averaged=min(scene.average.count, self.most_averaged),
            max_frequency=_max_frequency(view),
            luminance=candelas and candelas * float(image.mean()),
            corners=None if view.corners is None else view.corners.round(1).tolist(),
            verdict=verdict,
            model_geometry=(spec.ppd, to_sensor),
            nill=nill(image, luminance_of(reference), spec.ppd).error
            if self._with_nill and reference is not None
            else None,
        )


def _candelas(frame: Frame, correction: Correction) -> float | None:
    """The cd/m² of a corrected value of 1. A file without its exact exposure has no scale."""
    return frame.candelas or (
        correction.profile.candelas if frame.raster.is_exposure_exact else None
    )


def _camera_warnings(frame: Frame, correction: Correction, distance: float | None) -> list[str]:
    profile, warnings = correction.profile, []
    if frame.raster.from_sensor and profile.gain is None:
        warnings.append(warning.UNCALIBRATED)
    if frame.focus is not None and profile.focus is not None:
        # A diffuser gives nothing to focus on, so a flat field may be taken by the distance alone.
        places = frame.focus, 1 / distance if distance else frame.focus
        if min(abs(place - profile.focus) for place in places) > _SAME_FOCUS:
            warnings.append(warning.FOCUS_CHANGED)
    if profile.candelas and not frame.raster.is_exposure_exact:
        warnings.append(warning.ROUGH_EXPOSURE)
    return warnings + [warning.SIMULATED] * frame.simulated


def _colour_warnings(raster: Raster, correction: Correction) -> list[str]:
    if not raster.from_sensor:
        return []
    is_nominal = correction.profile.to_xyz is None
    return [warning.COLOUR_UNCALIBRATED] * is_nominal if raster.bayer else [warning.MONOCHROME]


def _view_warnings(view: View, frame: Frame) -> list[str]:
    is_photograph = frame.raster.from_sensor or view.corners is not None
    warnings = [warning.LOW_RESOLUTION] * bool(is_photograph and _max_frequency(view) < FINE_DETAIL)
    is_alike = view.model.reference_encoding in (None, frame.encoding)
    warnings += [warning.EDGE_LINE] * view.has_edge_line
    return warnings + [warning.DIFFERENT_ENCODINGS] * (not is_alike)


def _max_frequency(view: View) -> float:
    """By the sampling, and by where a known blur is too great to undo."""
    observer = view.model.spec.observer
    undone = observer.mtf_scale * np.log(max(observer.mtf_cap, 2)) ** (1 / observer.mtf_power)
    return float(min(view.max_frequency, undone))


def _is_skewed(previous: View, view: View) -> bool:
    """Whether a rolling shutter and the camera's motion could have put a panel so out of shape."""
    if previous.corners is None or view.corners is None or view.whole is None:
        return False
    moves = (view.corners - previous.corners) / len(view.whole.samples)
    most = max(2 * np.abs(moves.mean(axis=0)).max(), np.abs(moves).max() / 4)
    return bool(SHORT < abs(view.stretch) < SHORT + most and most > SHORT / 2)
