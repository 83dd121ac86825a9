"""The step that measures the camera's own blur."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sso_edge.common import warning
from sso_edge.common.errors import InputError
from sso_edge.images.exposure import exposure_warnings
from sso_edge.images.raster import Raster, Region, cropped
from sso_edge.quality.edge import Edge, slanted_edge
from sso_edge.sensor.blur import FREQUENCIES, USEFUL, fit_blur
from sso_edge.sensor.correction import Correction
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.profile import Profile, require_match

_MOST_MISFIT = 0.1  # of the MTF's own value


def edge_in_frame(frame: Frame, correction: Correction, region: Region | None = None) -> Edge:
    """In `region`, or else in the middle. A pixel is one Bayer tile."""
    raster, binning = frame.raster, frame.raster.natural_binning
    region = region or _middle_of(raster)
    correction.repair(raster)
    is_clipped = warning.CLIPPED in exposure_warnings(cropped(raster, region))
    light = correction.luminance(raster, binning)[region.slices(binning)]
    return slanted_edge(light, is_clipped=is_clipped)


def _middle_of(raster: Raster) -> Region:
    """A square of a third of the frame's height."""
    rows, columns = raster.samples.shape
    side = min(rows, columns) // 6 * 2
    return Region((columns - side) // 4 * 2, (rows - side) // 4 * 2, side, side)


def calibrate_mtf(frames: Iterable[Frame], profile: Profile) -> tuple[Profile, list[str]]:
    """Each frame is measured alone, since a hand's shake would blur their average."""
    if profile.gain is None:
        raise InputError("mtf needs a flat field; run `sso-edge calibrate flat` first")
    correction, curves = Correction(profile), []
    for frame in frames:
        if frame.defocus:
            raise InputError("autofocus failed; put the edge at the camera distance, in good light")
        try:
            require_match(profile, frame.raster, "the calibration")
            curves.append(edge_in_frame(frame, correction).mtf(FREQUENCIES))
        except InputError as error:
            raise InputError(f"{frame.source}, in the middle of the frame: {error}") from None
    values = np.mean(curves, axis=0)
    if values[3] < USEFUL:
        raise InputError("the edge is too blurred to correct; focus on it")
    (scale, power), misfit = fit_blur(values)
    if misfit > _MOST_MISFIT:
        raise InputError(
            "the edge's blur is unlike that of any lens; use a sharp, matt edge in even light"
        )
    found = (
        f"MTF50 is {scale * np.log(2) ** (1 / power):.3f} cycles per pixel of the luminance image"
    )
    return replace(profile, mtf=(scale, power)), [found]
