"""What does the measuring: the NumPy pipeline, or an exported model."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array, require_light
from sso_edge.common.errors import InputError
from sso_edge.desk.settings import DeskSettings, InspectSettings
from sso_edge.desk.subject import StoredReference
from sso_edge.images.encoding import checked_transfer
from sso_edge.models.model import load_model, require_still_light_input
from sso_edge.models.spec import ModelSpec
from sso_edge.vision.channels import OPPONENTS, Channel
from sso_edge.vision.defects import Response
from sso_edge.vision.display import Display
from sso_edge.vision.geometry import Grid, measured_part, ppd_text, same_ppd, working_grid
from sso_edge.vision.observer import Observer, adapted_to, changed_parameters, observer_text
from sso_edge.vision.reading import Reading
from sso_edge.vision.reference import (
    Background,
    make_background,
    matched_reference,
    respond,
    run_stages,
)
from sso_edge.vision.viewing import View

# The inner stages of each channel of an exported model from which defects are found.
_PROBED_STAGES = ("contrast_difference", "filtered_difference", "mask_squared")


class Measured(NamedTuple):
    """A reading, and the observer's inner response, in which its defects can be found."""

    reading: Reading
    response: Response


class _BackgroundCache:
    """Keeps the work done on the latest reference, so that many tests can share it."""

    def __init__(self) -> None:
        self._latest: tuple[Array, Background] | None = None

    def background_of(self, reference: Array, grid: Grid, observer: Observer) -> Background:
        """The observer's adaptation and masks for a reference, made afresh only if it is new."""
        background = self._cached(reference, grid, observer)
        if background is None:
            self._latest = None  # Two are never held at once.
            background = make_background(reference, grid, observer)
            self._latest = (reference, background)
        return background

    def _cached(self, reference: Array, grid: Grid, observer: Observer) -> Background | None:
        """The latest background, if it was made from this very reference, grid and observer."""
        latest = self._latest  # Read once, since a cluster's worker may have several threads.
        if latest is None:
            return None
        image, background = latest
        is_same_model = background.grid == grid and background.observer == observer
        if is_same_model and image.dtype == reference.dtype and np.array_equal(image, reference):
            return background
        return None


@dataclass(frozen=True, eq=False)
class Engine:
    """Measures with the NumPy pipeline. As text, it is the observer's part of the conditions."""

    settings: DeskSettings
    observer: Observer
    has_reference: bool
    # Copies of the engine that are adapted to other lights share this.
    _cache: _BackgroundCache = field(default_factory=_BackgroundCache, repr=False)

    @property
    def stored_reference(self) -> Array | None:
        """The reference inside a fixed model, as its file had it; None for any other engine."""
        return None

    @property
    def stored_encoding(self) -> str | None:
        """How the reference inside a fixed model was decoded; None for any other engine."""
        return None

    @property
    def stored(self) -> StoredReference | None:
        """The reference inside a fixed model, with its colours; None for any other engine."""
        return None

    @property
    def black_share(self) -> float:
        """The black of the display inside an exported model, over its white; 0 if there is none."""
        return 0

    def display(self, *, is_picture: bool) -> Display | None:
        """The display that shows the images, or None if their values are taken as they are."""
        return self.settings.display(is_picture=is_picture)

    def adapted_to_image(self, luminance: Array) -> "Engine":
        """A copy whose observer is adapted to the mean of an image in cd/m², to three figures."""
        measured = luminance[measured_part(luminance.shape, self.observer)]
        require_light(measured, "the image")
        mean_luminance = float(f"{measured.mean(dtype=float):.3g}")
        return replace(self, observer=adapted_to(self.observer, mean_luminance))

    def view(self, shape: tuple[int, ...], aspect: float = 1) -> View:
        """How an image of `shape` is seen. `aspect` is a pixel's height over its width."""
        return self.settings.view_of(shape, aspect)

    def measure(self, test: Array, reference: Array | None, ppd: tuple[float, float]) -> Measured:
        """Run the observer on the light of a test and of any reference.

        With no reference the observer makes its own. The work on a reference is kept for the next
        call.
        """
        grid = working_grid(test.shape, ppd, self.observer)
        response = Response(grid, self.observer)
        if reference is None:
            return Measured(run_stages(test, None, grid, self.observer, response), response)
        reference = matched_reference(test, reference, grid, self.observer)
        background = self._cache.background_of(reference, grid, self.observer)
        return Measured(respond(test, background, response), response)

    def __str__(self) -> str:
        text = observer_text(self.observer)
        changed = changed_parameters(self.observer)
        changed.pop("auto_reference", None)  # It is named below, and only where it matters.
        if changed:
            text += " with " + ", ".join(f"{name}={value}" for name, value in changed.items())
        if self.has_reference:
            return text
        return f"{self.observer.auto_reference} reference; {text}"


class _ModelEngine(Engine):
    """Measures with the exported model that `--model` names, and probes it to find defects."""

    def __init__(self, settings: DeskSettings, *, has_reference: bool) -> None:
        from sso_edge.models.probe import Probe, stored_reference  # onnx is slow to import.

        assert settings.model
        self._model = require_still_light_input(load_model(settings.model), settings.model)
        spec = self._model.spec
        _require_model_suits(spec, settings, has_reference=has_reference)
        sees_colour = bool(spec.observer.chroma)
        is_fixed = spec.mode == "fixed"
        super().__init__(
            replace(settings, colour=sees_colour), spec.observer, has_reference or is_fixed
        )

        self._channels = (Channel.LUMINANCE, *OPPONENTS) if sees_colour else (Channel.LUMINANCE,)
        names = [channel.stage(stage) for channel in self._channels for stage in _PROBED_STAGES]
        self._probe = Probe(self._model, ["adaptation", *names])
        self._reference = stored_reference(self._model) if is_fixed else None
        if spec.black and self._reference is not None:
            self._reference = Display.relative(spec.black).picture_of(self._reference)

    @property
    def stored_reference(self) -> Array | None:
        """The reference inside a fixed model, without its display's black; else None."""
        return self._reference

    @property
    def stored_encoding(self) -> str | None:
        """How the reference inside a fixed model was decoded; else None."""
        return self._model.reference_encoding

    @property
    def stored(self) -> StoredReference | None:
        """The reference inside a fixed model, with any colours that it kept; else None."""
        if self._reference is None:
            return None
        return StoredReference(self._reference, self._model.reference_colours)

    @property
    def black_share(self) -> float:
        """The black of the display inside the model, over its white; 0 if there is none."""
        return self._model.spec.black

    def display(self, *, is_picture: bool) -> Display | None:
        """The display that shows the images. A fixed model has none, as its reference had none."""
        return super().display(is_picture=is_picture and self._reference is None)

    def view(self, shape: tuple[int, ...], aspect: float = 1) -> View:
        """The view at the model's own pixels per degree. Settings that disagree are refused."""
        model_ppd = self._model.spec.ppd
        if not self.settings.has_geometry:
            return View(model_ppd)
        stated = super().view(shape, aspect)
        if not same_ppd(stated.ppd, model_ppd):
            raise InputError(f"the model is for {ppd_text(model_ppd)} px/deg, not {stated}")
        return View(model_ppd, stated.pixel_pitch, stated.distance)

    def measure(self, test: Array, reference: Array | None, ppd: tuple[float, float]) -> Measured:
        """Run the model for its reading, and then its probe for the inner response.

        `ppd` is not used, since a model has its own.
        """
        reading = self._model.measure(test, reference)
        stages = self._probe.run(self._model.inputs(test, reference))
        if "contrast_difference" not in stages or "filtered_difference" not in stages:
            raise InputError("the model has lost the names of its stages; export it again")

        # A response fills itself from the stages that it is called with.
        response = Response(self._model.spec.grid, self.observer)
        shape = stages["contrast_difference"].shape
        response("adaptation", np.broadcast_to(stages.get("adaptation", 1), shape))
        for channel in self._channels:
            # The two colour channels share one mask.
            masked_as = Channel.RED_GREEN if channel in OPPONENTS else channel
            mask = np.sqrt(stages.get(masked_as.stage("mask_squared"), 1))
            contrast = stages[channel.stage("contrast_difference")]
            filtered = stages[channel.stage("filtered_difference")]
            response(channel.stage("contrast_difference"), contrast)
            response(channel.stage("masked_difference"), filtered / mask)
        return Measured(reading, response)

    def __str__(self) -> str:
        text = f"{super().__str__()}; {self._model.spec.mode} ONNX model"
        if self.stored_encoding:
            text += f", its reference {self.stored_encoding}"
        return text


def make_engine(settings: DeskSettings, *, has_reference: bool) -> Engine:
    """Make the engine for these settings, and refuse all that can be before an image is read."""
    checked_transfer(settings.transfer)
    settings.display(is_picture=True)  # This checks the display's settings.
    settings.check_scale()
    if settings.model:
        return _ModelEngine(settings, has_reference=has_reference)
    if isinstance(settings, InspectSettings) and settings.panel:
        observer = settings.chosen_observer(border="aperture")  # A bezel hides what is beside it.
    else:
        observer = settings.chosen_observer()
    return Engine(settings, observer, has_reference)


def _require_model_suits(spec: ModelSpec, settings: DeskSettings, *, has_reference: bool) -> None:
    """Refuse a model of the wrong mode for the command, and settings that it cannot obey."""
    if (spec.mode == "pair") != has_reference:
        wanted = "compare needs pair" if has_reference else "inspect needs single or fixed"
        raise InputError(f"{settings.model} is of {spec.mode} mode, and {wanted} mode")
    settings.require_same_observer(spec.observer, settings.model)
    if settings.solve_distance:
        raise InputError("a model is for one distance, so --solve-distance does not go with it")
    if spec.mode == "fixed" and settings.peak_luminance:
        raise InputError("a display cannot be applied to the reference inside a fixed model")
