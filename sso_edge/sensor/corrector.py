"""Choosing the correction for each frame, from the calibration of the camera that took it."""

from collections.abc import Callable
from typing import NamedTuple

from sso_edge.sensor.correction import Correction
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.profile import Profile, blank_profile, require_match, turned_profile


class NamedProfile(NamedTuple):
    """A camera's calibration, and what errors should call it."""

    profile: Profile
    name: str


class Corrector:
    """Call it with a frame to get that frame's correction, which is kept while the mode lasts.

    `find_profile` takes a sensor's name, and gives its calibration if there is one. With no flat
    field, the frame's own coarse shading table stands in, unless `uses_shading_table` is false.
    """

    def __init__(
        self, find_profile: Callable[[str], NamedProfile | None], *, uses_shading_table: bool = True
    ) -> None:
        self._find_profile = find_profile
        self._uses_shading_table = uses_shading_table
        self._mode: tuple[object, ...] | None = None
        self._correction: Correction | None = None

    def __call__(self, frame: Frame) -> Correction:
        raster = frame.raster
        shape = raster.samples.shape
        mode = (raster.sensor, shape, raster.bayer, raster.from_sensor, raster.orientation)
        if self._correction is None or mode != self._mode:
            shading = frame.shading if self._uses_shading_table else None
            self._correction = Correction(self._profile_for(frame), shading)
            self._mode = mode
        return self._correction

    def _profile_for(self, frame: Frame) -> Profile:
        """The calibration turned as the frame is, or a blank one. Refuse another camera's."""
        stored = self._find_profile(frame.raster.sensor)
        if stored is None:
            return blank_profile(frame.raster)
        profile = turned_profile(stored.profile, frame.raster.orientation)
        require_match(profile, frame.raster, stored.name)
        return profile
