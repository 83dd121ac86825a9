"""The warnings that one frame and its camera give rise to, before anything is measured."""

import math

from sso_edge.common import warning
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.placement import FINE_DETAIL_CPD
from sso_edge.sensor.profile import Profile
from sso_edge.tracking.view import View

# Dioptres by which the focus may differ from that of the flat field. A judgement.
_FOCUS_TOLERANCE_DIOPTRES = 0.5


def camera_warnings(frame: Frame, profile: Profile, distance_metres: float | None) -> list[str]:
    """The frame's own warnings, and those for a calibration that is missing or does not suit it.

    `distance_metres` is from the lens to the target, if it was stated. A simulated frame gets a
    warning too.
    """
    codes = list(frame.warnings)
    if frame.raster.from_sensor and profile.gain is None:
        codes.append(warning.UNCALIBRATED)
    if _has_focus_changed(frame, profile, distance_metres):
        codes.append(warning.FOCUS_CHANGED)
    if profile.candelas and not frame.raster.is_exposure_exact:
        codes.append(warning.ROUGH_EXPOSURE)
    if frame.simulated:
        codes.append(warning.SIMULATED)
    return codes


def view_warnings(view: View, frame: Frame, profile: Profile, finest_cpd: float) -> list[str]:
    """The warnings for detail, an edge or colours that this view of the target cannot measure.

    `finest_cpd` is the finest detail that is measured, in cycles per degree. One more warning is
    given if the frame was not decoded as a fixed model's reference was.
    """
    raster = frame.raster
    codes = []
    is_photograph = raster.from_sensor or view.panel is not None
    if is_photograph and finest_cpd < FINE_DETAIL_CPD:
        codes.append(warning.LOW_RESOLUTION)
    if view.panel and view.panel.has_edge_line:
        codes.append(warning.EDGE_LINE)
    if view.panel:
        codes += view.panel.warnings
    if view.model.reference_encoding not in (None, frame.encoding):
        codes.append(warning.DIFFERENT_ENCODINGS)
    if view.spec.observer.chroma and raster.from_sensor:
        if not raster.bayer:
            codes.append(warning.MONOCHROME)
        elif profile.to_xyz is None:
            codes.append(warning.COLOUR_UNCALIBRATED)
    return codes


def max_frequency(view: View) -> float:
    """The finest detail that a view's own model measures, in cycles per degree.

    It is set by the sampling, or by where a calibrated blur becomes too great to undo.
    """
    observer = view.spec.observer
    # Even with little or no gain to undo it, detail counts until blur has halved it.
    max_log_gain = math.log(max(observer.mtf_cap, 2))
    finest_restored = observer.mtf_scale * max_log_gain ** (1 / observer.mtf_power)
    return float(min(view.max_frequency, finest_restored))


def _has_focus_changed(frame: Frame, profile: Profile, distance_metres: float | None) -> bool:
    """Whether the flat field was taken at neither the lens's focus nor the stated distance.

    False if the frame or the flat field does not record its focus.
    """
    if frame.focus is None or profile.focus is None:
        return False
    # A diffuser gives nothing to focus on, so a flat field may be taken by the distance alone.
    focuses = [frame.focus]
    if distance_metres:
        focuses.append(1 / distance_metres)
    return all(abs(focus - profile.focus) > _FOCUS_TOLERANCE_DIOPTRES for focus in focuses)
