"""Changing settings while the instrument runs. The rules of `LiveSettings` parse every value."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from sso_device.settings import LiveSettings
from sso_edge.common.errors import InputError
from sso_edge.common.settings import Values
from sso_edge.measuring.settings import MADE_REFERENCES
from sso_edge.tracking.rough_corners import checked_corners
from sso_edge.vision.geometry import pixels_per_degree

# The settings that a user may change while the instrument runs.
CHANGEABLE = (
    "limit",
    "viewing_distance",
    "camera_distance",
    "panel",
    "resolution",
    "corners",
    "region",
    "reference",
    "adapted",
    "colour",
    "luminance",
    "ignore",
    "operator",
)
_LENGTHS = ("viewing_distance", "camera_distance")

Pair = tuple[float, float]


def settings_record(settings: LiveSettings) -> dict[str, Any]:
    """The settings that can change, as the API, the log and the remembered file give them.

    `panel` is always the whole panel's, and `region_size` is any region's, in metres. `focus` is
    the locked focus, in dioptres.
    """
    return {
        "limit": settings.limit,
        "viewing_distance": settings.viewing_distance,
        "camera_distance": settings.camera_distance,
        "panel": settings.whole_panel,
        "region": settings.region,
        "region_size": settings.panel if settings.region else None,
        "reference": settings.reference,
        "focus": settings.focus,
        "ignore": settings.ignore or None,
        "adapted": settings.adapted,
        "luminance": settings.luminance,
        "colour": settings.colour,
        "resolution": settings.resolution,
        "corners": settings.corners,
        "operator": settings.operator,
    }


def with_record(settings: LiveSettings, record: Mapping[str, Any]) -> LiveSettings:
    """A copy of `settings` whose `settings_record` is `record`. A key that it lacks is cleared."""
    values: Values = {name: record.get(name) for name in (*CHANGEABLE, "focus")}
    values["panel_before_region"] = None
    # With a region, the setting `panel` holds the region's size.
    if record.get("region"):
        values["panel"] = record.get("region_size")
        values["panel_before_region"] = record.get("panel")
    return replace(settings, **values)


def differences(old: LiveSettings, new: LiveSettings) -> Values:
    """The fields in which `new` differs from `old`, with their new values."""
    return {name: value for name, value in vars(new).items() if value != getattr(old, name)}


def parse_changes(given: Mapping[str, Any]) -> Values:
    """Parse changeable settings, spelt in any way that `open_instrument` takes them.

    The result has each under its own name, not an alias. A value of None clears its setting.
    A setting that is unknown, malformed or given twice is an InputError.
    """
    changes: Values = {}
    for key, value in given.items():
        name = _changeable_name(key)
        if name in changes:
            raise InputError(f"{key} is given twice, under two names")
        changes[name] = _parse_change(name, value)
    return changes


def with_metres(values: Mapping[str, Any]) -> dict[str, Any]:
    """Settings from JSON, spelt as the flags take them: a length that is a number gains its `m`."""
    spelt = dict(values)
    for name in _LENGTHS:
        if name in spelt:
            spelt[name] = _length_text(spelt[name])
    if isinstance(spelt.get("panel"), list):
        spelt["panel"] = [_length_text(side) for side in spelt["panel"]]
    return spelt


def apply_changes(current: LiveSettings, changes: Values, ppd: Pair | None) -> LiveSettings:
    """The `current` settings with parsed `changes`, and with all that follows from those.

    `ppd` is the frame's pixels per degree in the latest reading, which a new region inherits.
    Raises an InputError if a change would spoil a good unit, a region's scale, or the places of the
    parts that are left out.
    """
    new = replace(current, **(_implied_changes(current, changes) | changes))
    whole_panel = changes.get("panel", current.whole_panel)
    if new.corners:
        _require_usable_corners(new.corners, has_panel=bool(whole_panel and not new.region))
    _require_compatible(current, new, is_panel_changed=whole_panel != current.whole_panel)
    if new.region != current.region and new.ignore and "ignore" not in changes:
        raise InputError("the parts that are left out would move with the region; clear them first")

    if not new.region:
        return replace(new, panel=whole_panel, panel_before_region=None)
    # With a region, `panel` holds the region's size, and the whole panel's is kept aside.
    if new.region == current.region:
        return replace(new, panel=current.panel)
    region_size = _region_size_metres(current, new.region, ppd)
    return replace(new, panel=region_size, panel_before_region=whole_panel)


def _changeable_name(key: str) -> str:
    """The changeable setting that has `key` as its name or its alias, or raise an InputError."""
    rules = LiveSettings.rules()
    for name in CHANGEABLE:
        if key in (name, rules[name].alias):
            return name
    raise InputError(
        f"there is no setting {key!r} that can be changed; there are {', '.join(CHANGEABLE)}"
    )


def _parse_change(name: str, value: Any) -> Any:
    """Parse one setting's value by its rule. None, empty text and no boxes all give None.

    A value that the rule refuses is an InputError.
    """
    if value is None or (isinstance(value, str) and not value):
        return None
    try:
        # Over the defaults, since a change must not void other settings as a later flag does.
        parsed = getattr(LiveSettings().overridden({name: value}), name)
    except InputError as error:
        # The dashboard shows the message beside a label that has spaces.
        raise InputError(str(error).replace(name, name.replace("_", " "), 1)) from None
    return None if parsed == () else parsed


def _length_text(length: Any) -> Any:
    """A number of metres as text with its unit. Text and None are returned as they are."""
    return length if isinstance(length, str | None) else f"{length}m"


def _implied_changes(current: LiveSettings, changes: Values) -> Values:
    """The settings that must be cleared, because `changes` contradict or outdate them.

    Turning `adapted` off clears `luminance` and `colour`, and giving either clears an `adapted`
    that is off. A new camera distance clears the locked focus. A region, or the end of the panel,
    clears its corners.
    """
    implied: Values = {}
    needs_adaptation = changes.get("luminance") or changes.get("colour")
    if changes.get("adapted") is False:
        implied["luminance"] = None
        implied["colour"] = None
    elif needs_adaptation and current.adapted is False:
        implied["adapted"] = None
    if changes.get("camera_distance", current.camera_distance) != current.camera_distance:
        implied["focus"] = None
    if changes.get("region") or not changes.get("panel", current.whole_panel):
        implied["corners"] = None
    return implied


def _require_usable_corners(corners: Sequence[Pair], *, has_panel: bool) -> None:
    """Raise an InputError unless there is a panel to find, and these corners run round one."""
    if not has_panel:
        raise InputError("corners need the panel's size, and no region")
    try:
        checked_corners(corners)
    except InputError as error:
        raise InputError(str(error).removeprefix("--")) from None  # The page has no flags.


def _require_compatible(old: LiveSettings, new: LiveSettings, *, is_panel_changed: bool) -> None:
    """Raise an InputError if the new geometry would spoil a good unit, or a region's scale."""
    is_camera_moved = new.camera_distance != old.camera_distance
    is_geometry_changed = (
        is_panel_changed
        or is_camera_moved
        or new.viewing_distance != old.viewing_distance
        or new.region != old.region
    )
    keeps_good_unit = new.reference not in MADE_REFERENCES and new.reference == old.reference
    if keeps_good_unit and is_geometry_changed:
        raise InputError(
            "the good unit holds only for the present geometry; choose another reference first"
        )
    is_scale_from_panel = bool(old.panel or old.whole_panel)
    if new.region and (is_panel_changed or (is_camera_moved and is_scale_from_panel)):
        raise InputError(
            "the region's scale came from the panel and the camera's distance; clear it first"
        )


def _region_size_metres(
    current: LiveSettings, region: tuple[int, ...], ppd: Pair | None
) -> Pair | None:
    """A new region's (width, height) in metres, if the present scale came from a known size.

    `region` is (x, y, width, height) in the frame's pixels, of which `ppd` make a degree.
    The result is None if it did not. With a known size but no reading yet, this is an InputError.
    """
    if not isinstance(current.panel, tuple):
        return None
    if not (ppd and current.viewing_distance):
        raise InputError("aim at the panel first: its size gives the region's scale")
    mm_per_degree = pixels_per_degree(0.001, current.viewing_distance)  # for pixels of 1 mm
    metres_per_degree = mm_per_degree / 1000
    _, _, width_pixels, height_pixels = region
    x_ppd, y_ppd = ppd
    return width_pixels / x_ppd * metres_per_degree, height_pixels / y_ppd * metres_per_degree
