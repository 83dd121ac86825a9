"""What is measured in each frame. Here: the whole frame, or a fixed region of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from sso_edge.images.raster import Raster, Region, cropped
from sso_edge.sensor.correction import Correction
from sso_edge.tracking.camera_image import region_image, whole_image
from sso_edge.tracking.edge_blur import MIN_BLUR_PIXELS
from sso_edge.tracking.left_out import Ignored
from sso_edge.tracking.model_choice import ModelChooser
from sso_edge.tracking.projection import Projection, affine
from sso_edge.tracking.view import View

# Takes a frame's shape, and gives its samples per degree (x, y). None leaves that to the model.
PpdOfShape = Callable[[tuple[int, ...]], tuple[float, float] | None]


class Target(Protocol):
    """Finds what is to be measured in each frame."""

    def view(self, raster: Raster, correction: Correction) -> View | None:
        """The target as this frame shows it, or None if it is not in the frame."""


@dataclass(frozen=True)
class FrameTarget:
    """The whole frame or a `region` of it, measured in its own pixels and never resampled."""

    models: ModelChooser
    ppd_of_shape: PpdOfShape
    region: Region | None
    ignored: Ignored

    def view(self, raster: Raster, correction: Correction) -> View:
        """The frame or the region, corrected, with the model of its size."""
        target_raster = cropped(raster, self.region) if self.region else raster
        stated_ppd = self.ppd_of_shape(raster.samples.shape)
        model, binning = self.models.for_frame(target_raster, stated_ppd, correction.profile.mtf)
        if self.region:
            image = region_image(raster, correction, binning, self.region)
        else:
            image = whole_image(raster, correction, binning)

        to_sensor = _from_binned_pixels(binning, self.region)
        x_ppd, y_ppd = model.spec.ppd
        # Colour filters leave one true sample in each tile, however finely the frame is binned.
        true_ppd = min(x_ppd, y_ppd) * binning / max(binning, raster.natural_binning)
        return View(
            model=model,
            image=image,
            to_sensor=to_sensor,
            ppd=(x_ppd * binning, y_ppd * binning),
            max_frequency=true_ppd / 2,
            blur_degrees=MIN_BLUR_PIXELS / true_ppd if raster.from_sensor else 0,
            left_out=self.ignored.on(model.spec, to_sensor),
            panel=None,
            is_region=self.region is not None,
        )


def _from_binned_pixels(binning: int, region: Region | None) -> Projection:
    """The way from a region's binned pixels to the frame's samples at their centres."""
    left, top = region[:2] if region else (0, 0)
    centre = (binning - 1) / 2
    x = left // binning * binning + centre
    y = top // binning * binning + centre
    return Projection(affine(binning, x, y))
