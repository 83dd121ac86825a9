"""The step that ties the camera's values to a luminance meter's cd/m²."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sso_device.calibration.steps import Outcome, checked_raster, is_even, require_well_exposed
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.images.raster import cropped
from sso_edge.sensor.correction import Correction, middle_tenth
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.profile import Profile


def calibrate_luminance(frames: Iterable[Frame], profile: Profile, candelas: float) -> Outcome:
    """Put into `profile` the scale at which the frames' middle tenth reads `candelas` cd/m².

    Raises an `InputError` if there is no flat field, or the middle is uneven or badly exposed.
    """
    if profile.gain is None:
        raise InputError("luminance needs a flat field; run `sso-edge calibrate flat` first")
    correction = Correction(profile)
    patch = np.mean([_middle_patch(frame, correction) for frame in frames], axis=0)
    if not is_even(patch):
        raise InputError(
            "the middle of the frame is not even; aim it at a plain part of the target"
        )
    scale = candelas / float(patch.mean())
    note = f"the middle of the frame is {candelas:g} cd/m²"
    return Outcome(replace(profile, candelas=scale), [note])


def _middle_patch(frame: Frame, correction: Correction) -> Array:
    """The corrected relative luminance of a frame's middle tenth, if it is fit to be used.

    A bad or roughly recorded exposure is an `InputError`. Bad pixels are mended in place.
    """
    raster = checked_raster(frame, correction.profile)
    if not raster.is_exposure_exact:
        raise InputError(
            f"{frame.source} records its exposure only roughly, so it cannot give cd/m²; "
            "calibrate with the camera itself, or with rpicam-still's DNGs"
        )
    correction.repair(raster)
    middle = middle_tenth(correction.profile)
    require_well_exposed(cropped(raster, middle), frame.source)
    binning = raster.natural_binning
    return correction.luminance(raster, binning)[middle.slices(binning)]
