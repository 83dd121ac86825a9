"""Advice as the page gives it: in terms of its own controls, and with this panel's distances."""

import re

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
    warning.UNCALIBRATED: "Press Calibrate.",
    warning.UNMEASURED: "",
}
# A region cannot be swept, so the usual cure for the angle of view does not help it.
_REGION_ANGLE_CURE = "Under Settings, press Clear the region. Or move the camera back."
# What the page calls the control that does the work of each flag.
_CONTROLS = {
    "adapted": "Observer",
    "camera-distance": "Camera distance",
    "colour": "Observer",
    "corners": "Corners",
    "ignore": "Leave out",
    "limit": "Limit",
    "luminance": "Luminance",
    "panel": "Panel size",
    "reference": "Reference",
    "region": "Choose a region",
    "resolution": "Panel pixels",
    "viewing-distance": "Viewing distance",
}
# Patterns of the phrases that need more than a new name for each flag, and the page's own words.
_PHRASES = {
    r"state it with --luminance, or use raw frames .*": (
        "under Calibrate, do the luminance step, or give Luminance under Settings"
    ),
    r", as in --panel \S+ --viewing-distance \S+": "; give both under Settings",
    r"run `sso-edge calibrate (\w+)`": r"under Calibrate, do the \1 step",
    r"--region does not go with a survey": (
        "a survey needs the whole panel; under Settings, press Clear the region"
    ),
    r"name the profile to write, as in --calibration \S+": (
        'calibration = "none" in the configuration turns calibration off'
    ),
    r"an? --panel's size": "Panel size",
    r"--ignore (?=covers|\d)": "the left-out part ",
}
_FLAG = re.compile(r"(?<![\w-])--([a-z][a-z-]*)")


def in_page_terms(text: str) -> str:
    """A message with the page's controls in place of flags and commands.

    A setting that has no control is named by its key in the configuration. The flags of other
    programs stay as they are.
    """
    for pattern, words in _PHRASES.items():
        text = re.sub(pattern, words, text)
    return _FLAG.sub(_control_for, text)


def _control_for(flag: re.Match[str]) -> str:
    """The page's name for a flag that has been found in a message."""
    name = flag[1]
    key = name.replace("-", "_")
    if name in _CONTROLS:
        return _CONTROLS[name]
    if key in LiveSettings.rules():
        return f"the configuration's {key}"
    return flag[0]


def warning_advice(
    code: str, placement: Placement | None = None, *, has_region: bool = False
) -> str:
    """What the warning `code` means, and what to do about it at the page."""
    entry = warning.WARNINGS[code]
    cure = placed_cure(code, placement) or _PAGE_CURES.get(code, entry.cure)
    if has_region and code == warning.VIEW_ANGLE:
        cure = _REGION_ANGLE_CURE
    return in_page_terms(f"{entry.words} {cure}".rstrip())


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
