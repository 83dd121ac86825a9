"""Keeping an average's corrections up to date: for angle, reflections, colour and the good unit."""

from collections.abc import Callable
from functools import cache, partial

from sso_edge.common.arrays import Array
from sso_edge.measuring.artefacts.colour_shading import (
    DEFAULT_GRID,
    ColourShading,
    find_colour_shading,
)
from sso_edge.measuring.artefacts.moire import Moire
from sso_edge.measuring.artefacts.sweep import Levelled, Sweep
from sso_edge.measuring.artefacts.sweep_solution import SweepSolution, solve_sweep
from sso_edge.measuring.averaging.accumulator import FrameAccumulator
from sso_edge.measuring.bounds import MapDoubt
from sso_edge.measuring.corrected_image import CorrectedImage, Corrections
from sso_edge.measuring.good_unit import GoodUnit, Registration
from sso_edge.tracking.view import View
from sso_edge.vision.coarse import against_uniform


class SceneCorrector:
    """Turns an accumulator's means into the image that the viewer would see."""

    def __init__(self, frames: FrameAccumulator, good_unit: GoodUnit | None) -> None:
        view = frames.view
        self.sweep = Sweep(view, frames.luminance.image) if view.panel else None
        self.sweep_solution = SweepSolution()
        self.registration: Registration | None = None  # of the good unit, if there is one
        if good_unit:
            self.registration = Registration(good_unit.planes[: len(frames.means)], warnings=[])
        # Gives what a uniform reference would read, where a smoothed one is used. Few readings ask.
        self.uniform_reference_jnd: Callable[[], float] = lambda: 0.0
        self._frames = frames
        self._good_unit = good_unit
        self._colour_shading = ColourShading()
        self._image: CorrectedImage | None = None

    @property
    def image(self) -> CorrectedImage:
        """The corrected average. It is kept until a frame is added or a correction changes."""
        corrections = Corrections(
            gain=self.sweep_solution.gain,
            colour_gains=self._colour_shading.gains,
            good_planes=self.registration.planes if self.registration else None,
            good_gain=self.sweep_solution.good_gain,
        )
        image = self._image
        if not (image and image.view is self._frames.view and image.corrections.are(corrections)):
            image = CorrectedImage(self._frames.view, self._frames.images, corrections)
            self._image = image
        return image

    @property
    def doubts(self) -> tuple[MapDoubt, ...]:
        """How far the corrections for angle, reflections and colour shading may be out."""
        return self.sweep_solution.doubts + self._colour_shading.doubts

    def level(self, view: View, luminance: Array) -> Levelled:
        """A new frame's luminance, without the smooth change that the camera's motion explains.

        The sweep, if there is one, takes the frame in, and the cached `image` is dropped.
        """
        self._image = None  # It is about to be outdated, and holds several whole images.
        if self.sweep is None:
            return Levelled(luminance, error=0)
        return self.sweep.level(view, luminance)

    def update(self, moire: Moire) -> None:
        """Work out the corrections for angle and reflections again, allowing for `moire`.

        If the model makes its own reference, also find the colour shading, and point
        `uniform_reference_jnd` at the present average.
        """
        frames = self._frames
        spec = frames.view.spec
        if self.sweep and self.sweep.is_stale:
            self.sweep_solution = solve_sweep(self.sweep, moire, self._good_unit)
            self.sweep.is_stale = False
        if spec.mode != "single":
            return
        if len(frames.means) > 1 and frames.view.image.is_from_sensor:
            self._colour_shading = find_colour_shading(
                frames.first_view,
                frames.images,
                self.sweep.grid.shape if self.sweep else DEFAULT_GRID,
                has_flat_field=frames.has_flat_field,
            )
        if spec.observer.auto_reference == "smoothed":
            measure = partial(against_uniform, self.image.inputs.test, spec.ppd, spec.observer)
            self.uniform_reference_jnd = cache(measure)

    def register_good_unit(self) -> None:
        """Line the good unit up with the average again, if there is one."""
        if self._good_unit:
            self.registration = self._good_unit.registered_to(self.image.planes, self._frames.view)

    def keep_registration_of(self, earlier: "SceneCorrector") -> None:
        """Use the good unit as it was lined up for an earlier scene, but without its warnings."""
        if earlier.registration:
            self.registration = earlier.registration._replace(warnings=[])
