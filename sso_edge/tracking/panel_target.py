"""A lit panel as the target: it is found in each frame, and set square."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.images.raster import Raster
from sso_edge.models.spec import ModelSpec
from sso_edge.models.still_model import StillModel
from sso_edge.sensor.correction import Correction
from sso_edge.sensor.optics import focal_length_in_widths, stock_focal_length
from sso_edge.tracking.camera_image import CameraImage, whole_image
from sso_edge.tracking.edge_blur import frame_blur
from sso_edge.tracking.glints import find_glints
from sso_edge.tracking.left_out import Ignored
from sso_edge.tracking.model_choice import ModelChooser
from sso_edge.tracking.outline import Outline, Sight
from sso_edge.tracking.panel_finder import PanelFinder
from sso_edge.tracking.panel_geometry import PanelGeometry, centre_steps, rim_pixels
from sso_edge.tracking.panel_setup import PanelSetup
from sso_edge.tracking.pose import DistortionFit, Viewpoint, true_corners, viewpoint
from sso_edge.tracking.projection import Lens, Projection, homography_between, outline
from sso_edge.tracking.round_corners import corner_radii
from sso_edge.tracking.view import View

# The share of the diagonal that is left out beside an edge that was not seen. A judgement.
_UNSEEN_RIM_SHARE = 0.01
# The share of the evidence for the lens's distortion that is kept at each new fit. A judgement.
_DISTORTION_MEMORY = 0.95
# Frames after which that evidence is worth storing. A judgement.
_FRAMES_TO_LEARN_DISTORTION = 32
# The log of the ratio between the camera scales for which models are built. A judgement.
_SCALE_STEP = 0.02
# The log of the ratio by which the scale may drift before the model's blur is wrong. A judgement.
_SCALE_TOLERANCE = 0.08
# Frames for which the scale must hold before a new model is built. A judgement.
_STEADY_SCALE_FRAMES = 4

# Is told a frame and the distortion (k1, k2) of the lens that took it, once that is well known.
OnDistortion = Callable[[Raster, tuple[float, float]], None]


class PanelTarget:
    """Finds a panel in each frame, and learns the lens's distortion from its straight edges."""

    def __init__(
        self,
        models: ModelChooser,
        setup: PanelSetup,
        ignored: Ignored,
        on_distortion: OnDistortion | None = None,
    ) -> None:
        self._models = models
        self._setup = setup
        self._ignored = ignored
        self._finder = PanelFinder(setup)
        self._lens_learner = _LensLearner(on_distortion)
        self._model_scale = _ModelScale()

    def view(self, raster: Raster, correction: Correction) -> View | None:
        """The panel as this frame shows it, or None if it is not in the frame.

        Each frame adds to what is known of the lens's distortion, and a new scale may load a new
        model.
        """
        binning = raster.natural_binning
        image = whole_image(raster, correction, binning)
        focal_widths = focal_length_in_widths(
            raster.sensor, raster.samples.shape[1], self._setup.focal_length_metres
        )
        found = self._finder.find(Sight(image.luminance, binning, focal_widths, raster.from_sensor))
        if found is None:
            return None

        mtf = correction.profile.mtf
        is_model_current = mtf is None or self._model_scale.follow(found.ppd)
        model = self._models.for_panel(found.size_degrees, mtf, self._model_scale.ppd)
        lens = self._lens_learner.lens(found.distortion_fit, image, correction.profile.distortion)
        straight_corners = true_corners(found.edges, lens)
        if straight_corners is None:
            return None

        model_corners = outline(model.spec.shape)
        if self._undoes_lens(model):
            to_source = Projection(homography_between(model_corners, straight_corners), lens)
        else:
            to_source = Projection(homography_between(model_corners, found.corners))
        camera_place = self._camera_place(straight_corners, image, found, focal_widths)
        return self._view(model, image, found, to_source, camera_place, is_model_current)

    def _undoes_lens(self, model: StillModel) -> bool:
        """Whether to undo distortion and blur, which a fixed model's own reference has kept."""
        return self._setup.undoes_lens and model.spec.mode != "fixed"

    def _view(
        self,
        model: StillModel,
        image: CameraImage,
        found: Outline,
        to_source: Projection,
        camera_place: Viewpoint | None,
        is_model_current: bool,
    ) -> View:
        """Gather a found panel's scale, blur, rim and corners into its view.

        `to_source` maps the model's pixels to the image's. `is_model_current` says whether the
        model was built for the camera's present distance.
        """
        spec = model.spec
        model_corners = outline(spec.shape)
        to_sensor = to_source.scaled(image.raster.natural_binning)
        x_ppd, y_ppd = to_sensor.steps(model_corners.mean(axis=0)) * spec.ppd
        coarsest_ppd = (to_source.steps(model_corners) * spec.ppd).min()
        may_sharpen = self._undoes_lens(model) and image.is_from_sensor
        blur_degrees, undone_blur_degrees = frame_blur(
            found.edges, to_source, spec, undo=may_sharpen
        )
        magnification = float(1 / centre_steps(to_source, spec.shape).min())
        radii: Array = np.zeros(4)  # A fixed model's reference cannot be filled in to match.
        glints = None
        if spec.mode != "fixed" and found.has_true_edges:
            radii = corner_radii(image.luminance, to_source, spec.shape, magnification)
            glints = _glints_on(found, image, to_source, spec)
        panel = PanelGeometry(
            corners=to_sensor(model_corners),
            to_source=to_source,
            model_shape=spec.shape,
            model_ppd=spec.ppd,
            rim_pixels=_rim_pixels(found, spec, magnification, blur_degrees),
            corner_radii=radii,
            stretch=found.stretch,
            has_edge_line=any(edge.has_line for edge in found.edges),
            viewpoint=camera_place,
            is_lens_undone=self._undoes_lens(model),
            undone_blur_degrees=undone_blur_degrees,
            is_model_current=is_model_current,
            has_true_edges=found.has_true_edges,
            warnings=_outline_warnings(found, has_glint=glints is not None),
        )
        return View(
            model=model,
            image=image.aimed_at(panel.corners),
            to_sensor=to_sensor,
            ppd=(float(x_ppd), float(y_ppd)),
            max_frequency=min(coarsest_ppd, *spec.ppd) / 2,
            blur_degrees=blur_degrees,
            left_out=self._ignored.on(spec)
            if glints is None
            else self._ignored.and_also(glints, spec),
            panel=panel,
        )

    def _camera_place(
        self, corners: Array, image: CameraImage, found: Outline, focal_widths: float | None
    ) -> Viewpoint | None:
        """Where the camera is, from a panel's undistorted corners. None if the lens is unknown.

        It is None too with no viewing distance, which gives the panel's size in metres.
        `focal_widths` is the lens's focal length in widths of the frame.
        """
        setup = self._setup
        lens_metres = setup.focal_length_metres or stock_focal_length(image.raster.sensor)
        if not (focal_widths and lens_metres and setup.viewing_distance_metres):
            return None
        width_degrees, height_degrees = found.size_degrees
        shape = image.luminance.shape
        panel_metres = setup.viewing_distance_metres * math.radians(width_degrees)
        image_metres = found.ppd * width_degrees / shape[1] * lens_metres / focal_widths
        # By the thin-lens equation, a lens that is focused on the panel acts as a longer one.
        focused_widths = focal_widths * (1 + image_metres / panel_metres)
        wobble_pixels = max(edge.curve.wobble_pixels for edge in found.edges)
        aspect = width_degrees / height_degrees
        return viewpoint(corners, shape, aspect, focused_widths, wobble_pixels)


def _glints_on(
    found: Outline, image: CameraImage, to_source: Projection, spec: ModelSpec
) -> Array | None:
    """The model's pixels that glints cover, in a finished photograph of a panel in a dark bezel.

    None if there are none. A live camera's sweep finds its reflections instead.
    """
    if image.is_from_sensor or any(edge.sign < 0 for edge in found.edges):
        return None
    return find_glints(image.luminance, to_source, spec)


def _rim_pixels(found: Outline, spec: ModelSpec, magnification: float, blur_degrees: float) -> int:
    """The model's pixels along each edge that may be mixed with the bezel, or be part of it.

    `magnification` is the model's pixels along one source pixel, and `blur_degrees` is a σ.
    """
    glow_pixels = rim_pixels(spec, magnification, blur_degrees)
    if found.has_true_edges:
        return glow_pixels
    unseen_pixels = _UNSEEN_RIM_SHARE * math.hypot(*spec.shape)
    rim = math.ceil(max(glow_pixels, unseen_pixels, found.cropped_rim_pixels * magnification))
    return min(rim, (min(spec.shape) - 1) // 2)


def _outline_warnings(found: Outline, *, has_glint: bool) -> tuple[str, ...]:
    """The warnings that say why what is measured may not be the whole panel."""
    is_given = {
        warning.CROPPED: found.cropped_rim_pixels > 0,
        warning.UNSURE_OUTLINE: not found.is_sure,
        warning.GLINT: has_glint,
    }
    return tuple(code for code in is_given if is_given[code])


class _LensLearner:
    """Gathers the evidence for a lens's distortion from the edges of panels, frame by frame."""

    def __init__(self, on_distortion: OnDistortion | None) -> None:
        self.frame_count = 0
        self._on_distortion = on_distortion
        self._fit: DistortionFit | None = None

    def lens(
        self, fit: DistortionFit | None, image: CameraImage, calibrated: tuple[float, float] | None
    ) -> Lens:
        """The lens that best suits any `fit` to this frame, earlier frames and the calibration.

        `calibrated` is any stored (k1, k2). The evidence is kept for later frames. If it is ample
        at frame `_FRAMES_TO_LEARN_DISTORTION`, `on_distortion` is told the result.
        """
        if fit is None:
            assert self._fit  # The first frame always has one.
            fit = self._fit
        elif self._fit and image.is_from_sensor:  # Finished pictures may be by different cameras.
            fit = fit.plus(self._fit, _DISTORTION_MEMORY)
        self._fit = fit
        self.frame_count += 1
        distortion = fit.plus(DistortionFit.prior(calibrated)).distortion()
        is_learnt = self.frame_count == _FRAMES_TO_LEARN_DISTORTION and fit.is_ample
        if is_learnt and self._on_distortion:
            self._on_distortion(image.raster, distortion)
        return replace(Lens.centred_on(image.luminance.shape), distortion=distortion)


class _ModelScale:
    """The camera's pixels per degree for which the model was built, since it undoes their blur."""

    def __init__(self) -> None:
        self.ppd = 0.0  # until the first frame
        self._recent_ppd: deque[float] = deque(maxlen=_STEADY_SCALE_FRAMES)

    def follow(self, ppd: float) -> bool:
        """Take in a frame's scale, and give whether the model's is near enough to it.

        A new scale needs a new model, which is slow. So it is taken up once the camera is still.
        """
        recent = self._recent_ppd
        recent.append(ppd)
        if self.ppd and abs(math.log(ppd / self.ppd)) < _SCALE_TOLERANCE:
            return True
        is_still = len(recent) == recent.maxlen and max(recent) / min(recent) < 1 + _SCALE_STEP
        if self.ppd and not is_still:
            return False
        self.ppd = math.exp(round(math.log(ppd) / _SCALE_STEP) * _SCALE_STEP)
        return True
