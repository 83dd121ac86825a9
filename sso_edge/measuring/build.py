"""The one way to build a pipeline. `live`, `inspect --panel`, surveys and benchmarks all use it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from sso_edge.common.boxes import BOXES
from sso_edge.common.errors import InputError
from sso_edge.images.raster import Region
from sso_edge.images.reader import read_mask
from sso_edge.measuring.adapter import Adapter
from sso_edge.measuring.artefacts.soft_focus import SoftFocus
from sso_edge.measuring.good_unit import GoodUnit, load_good_unit
from sso_edge.measuring.pipeline import Pipeline
from sso_edge.measuring.settings import MADE_REFERENCES, PipelineSettings
from sso_edge.measuring.tracker import Tracker
from sso_edge.models.model import load_model, require_still_light_input
from sso_edge.models.spec import Mode
from sso_edge.models.still_model import ModelLoader
from sso_edge.sensor.correction import Correction
from sso_edge.sensor.frame import Frame
from sso_edge.tracking.left_out import Ignored
from sso_edge.tracking.model_choice import ModelChooser
from sso_edge.tracking.panel_setup import PanelSetup
from sso_edge.tracking.panel_target import OnDistortion, PanelTarget
from sso_edge.tracking.rough_corners import checked_corners
from sso_edge.tracking.targets import FrameTarget, PpdOfShape, Target
from sso_edge.vision.geometry import checked_ppd, pixels_per_degree
from sso_edge.vision.viewing import PIXEL_SIZES

# Degrees of a panel's side. Beyond these, a length has most likely been given in the wrong unit.
_PANEL_DEGREES_RANGE = (0.5, 120)


@dataclass(frozen=True, kw_only=True)
class FrameSource:
    """What a pipeline needs to know of where its frames come from."""

    correct: Callable[[Frame], Correction]  # gives each frame's correction
    # Whether frames are, or were, a camera's, one after another. If not, they are separate files.
    is_continuous: bool
    can_wait: bool  # whether frames wait to be read, so that there is time to build a model
    may_be_cropped: bool = False  # whether a picture may show a panel's inside and nothing else
    ppd: float | None = None  # its samples per degree of the viewer's angle, if it knows
    set_focus: Callable[[float], None] | None = None  # moves a motorised lens, to so many dioptres
    on_distortion: OnDistortion | None = None  # is told the lens's distortion, to store it


def stored_good_unit(settings: PipelineSettings) -> GoodUnit | None:
    """The good unit that `--reference` names, or None if the model makes its own reference."""
    if settings.reference in MADE_REFERENCES:
        return None
    return load_good_unit(str(settings.reference))


def build_pipeline(
    settings: PipelineSettings,
    source: FrameSource,
    load: ModelLoader,
    good_unit: GoodUnit | None = None,
) -> Pipeline:
    """A pipeline for a source's frames. Settings that do not go together are refused.

    `load` makes a model from its spec, and `good_unit` is what the target is compared with.
    """
    models = _model_chooser(settings, load, has_good_unit=good_unit is not None)
    if good_unit:
        models.keep_size(good_unit.image.shape, good_unit.ppd)
    target = _target(settings, source, models, good_unit)
    adapter = None
    if settings.follows_light:
        adapter = Adapter(
            models, can_wait=source.can_wait, requires_luminance=settings.requires_luminance
        )
    soft_focus = None
    if source.set_focus and settings.finds_panel:  # Only a panel's edges show the blur to undo.
        soft_focus = SoftFocus(source.set_focus)
    tracker = Tracker(
        correct=source.correct, target=target, models=models, adapter=adapter, good_unit=good_unit
    )
    return Pipeline(tracker, settings, soft_focus, is_continuous=source.is_continuous)


def _model_chooser(
    settings: PipelineSettings, load: ModelLoader, *, has_good_unit: bool
) -> ModelChooser:
    """What gives each frame its model: the file that `--model` names, or else `load`.

    A model's file is loaded here, and refused if it does not suit the settings.
    """
    if not settings.model:
        defaults = {}
        if settings.reference and not has_good_unit:
            defaults["auto_reference"] = settings.reference
        if settings.finds_panel:
            defaults["border"] = "aperture"  # A bezel hides what is beside it.
        mode: Mode = "pair" if has_good_unit else "single"
        return ModelChooser(mode, settings.chosen_observer(**defaults), load)

    exported = load_model(settings.model, threads=settings.threads, provider=settings.provider)
    require_still_light_input(exported, settings.model)
    settings.require_same_observer(exported.spec.observer, settings.model)
    if not has_good_unit:
        settings.refuse("reference", cause="--model, which has its own")
    if (exported.spec.mode == "pair") != has_good_unit:
        raise InputError("--model must be of single or fixed mode, or pair with --reference FILE")
    return ModelChooser(exported.spec.mode, exported.spec.observer, load, exported)


def _target(
    settings: PipelineSettings,
    source: FrameSource,
    models: ModelChooser,
    good_unit: GoodUnit | None,
) -> Target:
    """What is measured in each frame: a panel that is found, a region, or the whole frame.

    Settings that do not go with that kind of target are refused.
    """
    if settings.corners and not settings.finds_panel:
        raise InputError("--corners needs --panel, and does not go with --region")
    if isinstance(settings.panel, tuple):
        size_degrees = _panel_degrees(settings, settings.panel)
        if settings.region:
            settings.refuse("focal_length", cause="a region's size, which gives the scale")
            region = Region(*settings.region)
            ppd = (region.width / size_degrees[0], region.height / size_degrees[1])
            return FrameTarget(models, lambda shape: ppd, region, _ignored(settings))
        setup = PanelSetup(
            size_degrees=size_degrees,
            viewing_distance_metres=settings.viewing_distance,
            focal_length_metres=settings.focal_length,
        )
    elif (
        settings.finds_panel and (settings.width or settings.diagonal) and not source.is_continuous
    ):
        setup = _setup_from_one_length(settings)
    else:
        ppd_of_shape = _stated_scale(settings, source)
        if not settings.panel:
            part = Region(*settings.region) if settings.region else None
            return FrameTarget(models, ppd_of_shape, part, _ignored(settings))
        settings.refuse("width", "diagonal", "region", cause="--panel auto")
        setup = PanelSetup(sample_ppd=ppd_of_shape((1, 1)))  # It is the same for any shape.
    setup = replace(setup, may_be_cropped=source.may_be_cropped)
    if settings.corners:
        setup = replace(setup, rough_corners=checked_corners(settings.corners))
    if good_unit:
        setup = replace(setup, undoes_lens=good_unit.is_lens_undone)
    return PanelTarget(models, setup, _ignored(settings), source.on_distortion)


def _setup_from_one_length(settings: PipelineSettings) -> PanelSetup:
    """A panel of which only the width or the diagonal is stated. An absurd one is refused."""
    settings.check_geometry()
    assert settings.distance
    length_metres = settings.width or settings.diagonal or 0
    degrees = length_metres * _degrees_per_metre(settings.distance)
    smallest, largest = _PANEL_DEGREES_RANGE
    if not smallest <= degrees <= largest:
        raise InputError(f"the panel would be {degrees:.3g}° across; check the units")
    setup = PanelSetup(
        viewing_distance_metres=settings.distance, focal_length_metres=settings.focal_length
    )
    if settings.width:
        return replace(setup, width_degrees=degrees)
    return replace(setup, diagonal_degrees=degrees)


def _degrees_per_metre(viewing_distance_metres: float) -> float:
    """The scale at the middle of a panel, from the degrees that one millimetre subtends."""
    return 1000 / pixels_per_degree(0.001, viewing_distance_metres)


def _panel_degrees(
    settings: PipelineSettings, size_metres: tuple[float, float]
) -> tuple[float, float]:
    """A panel's (width, height) as its viewer sees it, at the scale that holds at its centre.

    A missing viewing distance, a second source of scale and an absurd size are refused.
    """
    settings.refuse("ppd", *PIXEL_SIZES, cause="a --panel's size, which gives the scale")
    if not settings.viewing_distance:
        raise InputError("a --panel's size needs --viewing-distance")
    degrees_per_metre = _degrees_per_metre(settings.viewing_distance)
    width, height = (side * degrees_per_metre for side in size_metres)
    smallest, largest = _PANEL_DEGREES_RANGE
    if not (smallest <= width <= largest and smallest <= height <= largest):
        raise InputError(f"the panel would be {width:.3g}° by {height:.3g}°; check the units")
    return width, height


def _stated_scale(settings: PipelineSettings, source: FrameSource) -> PpdOfShape:
    """A function from a frame's shape to its samples per degree, where no panel's size gives them.

    They come from how files are shown, from `--ppd`, from a camera's lens, or from a model's file.
    It gives None in that last case. If nothing gives the scale, an InputError is raised.
    """
    has_pixel_size = settings.setup or any(getattr(settings, name) for name in PIXEL_SIZES)
    if has_pixel_size and not source.is_continuous:
        settings.check_geometry()  # The files are shown as `inspect` would take them.
        return lambda shape: settings.view_of(shape).ppd

    settings.refuse(*PIXEL_SIZES, cause="a camera; give the target's size with --panel")
    if settings.ppd or not source.is_continuous:
        settings.refuse("viewing_distance", cause="--ppd or a file, unless a size is given too")
    stated_ppd = settings.ppd or source.ppd
    if stated_ppd:
        ppd = checked_ppd(stated_ppd)
        return lambda shape: ppd
    if settings.model and not (settings.panel or settings.viewing_distance):
        return lambda shape: None
    if source.is_continuous:
        raise InputError("this camera's lens is unknown; give --focal-length (as in 6mm) or --ppd")
    raise InputError(
        "a file does not say how large it looks; give --panel with --viewing-distance, or --ppd"
    )


def _ignored(settings: PipelineSettings) -> Ignored:
    """What `--ignore` leaves out: boxes, the shapes on stored good units, and masks in pictures."""
    boxes = []
    good_images = []
    masks = []
    for text in settings.ignore or ():
        if text in BOXES:
            boxes.append(text)
        elif text.lower().endswith(".npz"):
            good_images.append(load_good_unit(text).image)
        else:
            masks.append(read_mask(text))
    return Ignored(boxes, good_images, settings.distance, masks)
