"""A known-good unit, stored as the reference for later ones."""

from dataclasses import dataclass, field

import cv2
import numpy as np

from sso_device.archive import read_archive, write_archive
from sso_device.averaging import shrunk
from sso_device.registration import laid_on, register
from sso_edge.arrays import Array, checked_luminance, size_text
from sso_edge.errors import InputError
from sso_edge.files import PathLike
from sso_edge.geometry import checked_ppd, ppd_text, same_ppd
from sso_edge.model_spec import ModelSpec

FORMAT_VERSION = 1
_KIND = "reference"
_LEAST_DETAIL = 0.01  # RMS contrast. With less there is nothing to register by, and no need.


@dataclass(frozen=True, eq=False)
class GoodUnit:
    """Averaged luminance in the model's pixels."""

    image: Array = field(repr=False)
    ppd: tuple[float, float]
    variance: float  # of its noise, over that of one frame
    calibrated: bool  # whether a flat field was applied

    def require_fit(self, spec: ModelSpec, calibrated: bool) -> None:
        """Refuse a target that was not taken in the same way."""
        if self.image.shape != spec.shape or not same_ppd(self.ppd, spec.ppd):
            raise InputError(
                f"the reference is {size_text(self.image.shape)} at {ppd_text(self.ppd)} px/deg "
                f"but the target is {size_text(spec.shape)} at {ppd_text(spec.ppd)}; use the same "
                "geometry, or save the reference again"
            )
        if self.calibrated != calibrated:
            had = "with" if self.calibrated else "without"
            raise InputError(f"the reference was saved {had} a flat field; save it again")

    def laid_under(self, test: Array) -> Array | None:
        """The reference, registered to `test`. None if the two do not match."""
        small = shrunk(self.image, 4)
        if np.std(small - cv2.blur(small, (15, 15))) < _LEAST_DETAIL * small.mean():
            return self.image
        rough = register(test, self.image, shrink=4)
        matrix = None if rough is None else register(test, self.image, shrink=2, guess=rough)
        if matrix is None:
            return None
        scaled_test = test * np.float32(self.image.mean() / test.mean())
        return np.maximum(laid_on(self.image, matrix, scaled_test), 0)


def save_good_unit(path: PathLike, unit: GoodUnit) -> None:
    """docs/calibration.md describes the file."""
    about = {"ppd": unit.ppd, "variance": unit.variance, "calibrated": unit.calibrated}
    write_archive(path, _KIND, FORMAT_VERSION, about, {"image": unit.image})


def load_good_unit(path: PathLike) -> GoodUnit:
    """Read back what `save_good_unit` wrote."""
    with read_archive(path, _KIND, FORMAT_VERSION) as (about, arrays):
        image = checked_luminance(arrays["image"], str(path), np.float32)
        ppd = checked_ppd(about["ppd"])
        return GoodUnit(image, ppd, float(about["variance"]), bool(about["calibrated"]))
