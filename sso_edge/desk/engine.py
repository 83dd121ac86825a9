"""What does the measuring: the NumPy pipeline, or an exported model."""

from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from sso_edge.common.arrays import Array, require_light
from sso_edge.common.errors import InputError
from sso_edge.desk.settings import DeskSettings
from sso_edge.images.encoding import checked_transfer
from sso_edge.models.model import load_model, require_luminance_input
from sso_edge.vision.channels import OPPONENTS, Channel
from sso_edge.vision.defects import Response
from sso_edge.vision.display import Display
from sso_edge.vision.geometry import Grid, measured_part, ppd_text, same_ppd, working_grid
from sso_edge.vision.observer import Observer, adapted_to, changed_parameters, observer_text
from sso_edge.vision.reading import Reading
from sso_edge.vision.reference import Background, make_background, respond, run_stages, to_suit
from sso_edge.vision.viewing import View


@dataclass(frozen=True, eq=False)
class Engine:
    """The NumPy pipeline."""

    settings: DeskSettings
    observer: Observer
    has_reference: bool
    # The latest reference and its branch, which its copies for other lights share.
    _kept: list[tuple[Array, Background]] = field(default_factory=list, repr=False)

    @property
    def stored_encoding(self) -> str | None:
        """How the reference inside a fixed model was decoded."""
        return None

    @property
    def stored_reference(self) -> Array | None:
        """That reference."""
        return None

    @property
    def own_black(self) -> float:
        """That of the display inside a model, over its white."""
        return 0

    @property
    def follows_light(self) -> bool:
        """Whether the observer is to be adapted to each image on its display."""
        return self.settings.follows_light

    def display(self, *, is_picture: bool) -> Display | None:
        """The one that shows the images, if any."""
        return self.settings.display(is_picture=is_picture)

    def for_image(self, light: Array) -> "Engine":
        """The engine whose observer is adapted to `light`, in cd/m², if it `follows_light`."""
        if not self.follows_light:
            return self
        measured = light[measured_part(light.shape, self.observer)]
        require_light(measured, "the image")
        return replace(
            self, observer=adapted_to(self.observer, float(f"{measured.mean(dtype=float):.3g}"))
        )

    def view(self, shape: tuple[int, ...], aspect: float = 1) -> View:
        """How an image of `shape` is seen. `aspect` is a pixel's height over its width."""
        return self.settings.view_of(shape, aspect)

    def measure(
        self, test: Array, reference: Array | None, ppd: tuple[float, float]
    ) -> tuple[Reading, Response]:
        """The reading, and what is needed to find the defects."""
        response = Response(working_grid(test.shape, ppd, self.observer), self.observer)
        if reference is None:
            return run_stages(test, None, response.grid, self.observer, response), response
        background = self._background(
            to_suit(test, reference, response.grid, self.observer), response.grid
        )
        return respond(test, background, response), response

    def _background(self, reference: Array, grid: Grid) -> Background:
        """Many tests against one reference share its work."""
        wanted = grid, self.observer, reference.dtype
        found = [
            kept
            for image, kept in self._kept[:]  # A cluster's worker may have several threads.
            if (kept.grid, kept.observer, image.dtype) == wanted
            and np.array_equal(image, reference)
        ]
        if not found:
            self._kept.clear()
            found.append(make_background(reference, grid, self.observer))
            self._kept[:] = [(reference, found[0])]
        return found[0]

    def __str__(self) -> str:
        changed = changed_parameters(self.observer)
        changed.pop("auto_reference", None)
        listed = ", ".join(f"{name}={value}" for name, value in changed.items())
        text = observer_text(self.observer) + f" with {listed}" * bool(changed)
        return text if self.has_reference else f"{self.observer.auto_reference} reference; {text}"


class _ModelEngine(Engine):
    def __init__(self, settings: DeskSettings, has_reference: bool) -> None:
        from sso_edge.models.probe import Probe, stored_reference  # onnx is slow to import.

        assert settings.model
        self._model = require_luminance_input(load_model(settings.model), settings.model)
        spec = self._model.spec
        if (spec.mode == "pair") != has_reference:
            wanted = "compare needs pair" if has_reference else "inspect needs single or fixed"
            raise InputError(f"{settings.model} is of {spec.mode} mode, and {wanted} mode")
        settings.require_same_observer(spec.observer, settings.model)
        if settings.solve_distance:
            raise InputError("a model is for one distance, so --solve-distance does not go with it")
        if spec.mode == "fixed" and settings.peak_luminance:
            raise InputError("a display cannot be applied to the reference inside a fixed model")
        settings = replace(settings, colour=bool(spec.observer.chroma))
        super().__init__(settings, spec.observer, has_reference or spec.mode == "fixed")
        self._channels = (Channel.LUMINANCE, *OPPONENTS * bool(spec.observer.chroma))
        stages = "contrast_difference", "filtered_difference", "mask_squared"
        names = [channel.stage(stage) for channel, stage in product(self._channels, stages)]
        self._probe = Probe(self._model, ["adaptation", *names])
        self._reference = stored_reference(self._model) if spec.mode == "fixed" else None
        if spec.black and self._reference is not None:  # As its file had it.
            self._reference = Display(1, spec.black).picture_of(self._reference)

    @property
    def own_black(self) -> float:
        return self._model.spec.black

    @property
    def stored_reference(self) -> Array | None:
        return self._reference

    def display(self, *, is_picture: bool) -> Display | None:
        return super().display(is_picture=is_picture and self._reference is None)

    @property
    def stored_encoding(self) -> str | None:
        return self._model.reference_encoding

    def view(self, shape: tuple[int, ...], aspect: float = 1) -> View:
        own = self._model.spec.ppd
        if not self.settings.has_geometry:
            return View(own)
        stated = super().view(shape, aspect)
        if not same_ppd(stated.ppd, own):
            raise InputError(f"the model is for {ppd_text(own)} px/deg, not {stated}")
        return View(own, stated.pixel_pitch, stated.distance)

    def measure(
        self, test: Array, reference: Array | None, ppd: tuple[float, float]
    ) -> tuple[Reading, Response]:
        reading = self._model.measure(test, reference)
        stages = self._probe.run(self._model.inputs(test, reference))
        if not {"contrast_difference", "filtered_difference"} <= set(stages):
            raise InputError("the model has lost the names of its stages; export it again")
        response = Response(self._model.spec.grid, self.observer)
        shape = stages["contrast_difference"].shape
        response("adaptation", np.broadcast_to(stages.get("adaptation", 1), shape))
        for channel in self._channels:
            # The two colour channels share one mask.
            masked_as = Channel.RED_GREEN if channel in OPPONENTS else channel
            mask = np.sqrt(stages.get(masked_as.stage("mask_squared"), 1))
            response(
                channel.stage("contrast_difference"), stages[channel.stage("contrast_difference")]
            )
            response(
                channel.stage("masked_difference"),
                stages[channel.stage("filtered_difference")] / mask,
            )
        return reading, response

    def __str__(self) -> str:
        stored = f", its reference {self.stored_encoding}" if self.stored_encoding else ""
        return f"{super().__str__()}; {self._model.spec.mode} ONNX model{stored}"


def make_engine(settings: DeskSettings, *, has_reference: bool) -> Engine:
    """Everything that can be checked before an image is read is checked here."""
    checked_transfer(settings.transfer)
    settings.display(is_picture=True)
    settings.check_scale()
    if settings.model:
        return _ModelEngine(settings, has_reference)
    usual = {"border": "aperture"} if getattr(settings, "panel", None) else {}
    return Engine(settings, settings.chosen_observer(**usual), has_reference)
