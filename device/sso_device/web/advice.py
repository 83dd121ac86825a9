"""Advice as the page gives it: in terms of its own controls, and with this panel's distances."""

from sso_device.settings import LiveSettings
from sso_device.station.placing import needed_camera_distance
from sso_edge.common import warning
from sso_edge.sensor.placement import (
    Placement,
    holding_advice,
    length_text,
    placed_cure,
    sweeping_advice,
)

_CHOOSE_COLOUR = "Under Settings, set Observer to Colour."
# The page's own cure for each warning whose usual one names a flag or a command. Where the page
# has no control, the cure names the key of the configuration.
_PAGE_CURES = {
    warning.NO_PANEL: "Show all four edges, and check Panel size under Settings, or press Corners.",
    warning.UNSURE_OUTLINE: "Show all four edges on a bright picture, and face the panel squarely. "
    "Under Settings, check Panel size, or press Mark the corners.",
    warning.FLICKER: 'Set flicker = "auto" in the configuration, and restart.',
    warning.TOO_CLOSE: "Move it back, and correct Camera distance under Settings.",
    warning.OTHER_LUMINANCE: "Measure that part alone: under Settings, press Choose a region.",
    warning.COLOUR_DIFFERENCE: _CHOOSE_COLOUR,
    warning.MASKED_DETAIL: _CHOOSE_COLOUR,
    warning.CHANGING: "Press Contrast, and look for a shimmer or a crawl.",
    warning.WIDE_BLEMISH: "Under Reference, choose Uniform, and sweep the camera.",
    warning.AT_EDGE: "Aim so that it lies further in, or give Panel size under Settings.",
    warning.COLOUR_UNCALIBRATED: "Under Calibrate, do the colour step on this kind of display.",
    warning.NO_LUMINANCE: "Under Calibrate, do the luminance step.",
}


def warning_advice(code: str, placement: Placement | None = None) -> str:
    """What the warning `code` means, and what to do about it at the page."""
    entry = warning.WARNINGS[code]
    cure = placed_cure(code, placement) or _PAGE_CURES.get(code, entry.cure)
    return f"{entry.words} {cure}".rstrip()


def placement_advice(settings: LiveSettings, placement: Placement | None) -> dict[str, str | None]:
    """The page's words for where to `hold` the camera, its `sweep`, and that `circle`'s width.

    The result is empty if there is no placement.
    """
    if placement is None:
        return {}
    hold = holding_advice(placement)
    camera_distance = needed_camera_distance(settings, placement)
    if camera_distance:
        hold += f" Under Settings, set Camera distance to {length_text(camera_distance)}."
    diameter = placement.sweep_diameter
    return {
        "hold": hold,
        "sweep": sweeping_advice(placement),
        "circle": length_text(diameter) if diameter else None,
    }
