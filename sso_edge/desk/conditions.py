"""The line that says how a reading was made, so that it can be quoted and repeated."""

from importlib.metadata import version

from sso_edge.desk.settings import InspectSettings
from sso_edge.desk.showing import Shown
from sso_edge.sensor.profile import calibration_text


def conditions_text(shown: Shown) -> str:
    """The size, scale, decoding, display, observer and version, with semicolons between them."""
    rows, columns = shown.test.luminance.shape
    geometry = f"{columns}x{rows} at {shown.view}"
    if shown.test.panel:
        geometry = f"panel set square as {geometry}"
    parts = [geometry]
    parts += [f"{role} {decoding}" for role, decoding in decodings(shown).items()]
    parts += [f"ignoring {text}" for text in shown.engine.settings.ignore or ()]
    panel = shown.test.panel
    if panel and panel.calibration:
        parts.append(f"calibration {calibration_text(panel.calibration, panel.calibration_date)}")
    settings = shown.engine.settings
    if isinstance(settings, InspectSettings) and settings.defect_rules:
        parts.append(f"rules {settings.defect_rules.identity}")
    parts += [_display_text(shown), str(shown.engine), f"sso-edge {version('sso-edge')}"]
    return "; ".join(parts)


def decodings(shown: Shown) -> dict[str, str]:
    """How the "test" was decoded, and the "reference" if there is one."""
    by_role = {"test": shown.test.decoding}
    if shown.reference:
        by_role["reference"] = shown.reference.decoding
    return by_role


def _display_text(shown: Shown) -> str:
    """What turned the images' values into light, in a few words."""
    display = shown.display
    if shown.engine.black_share:
        return f"black at {shown.engine.black_share:.2%} of white"
    if display is None:
        return "ideal display"
    if not all(each.candelas for each in shown.subjects):
        return str(display)
    if display.black_in_room:
        return f"at its own cd/m², over a black of {display.black_in_room:.2g}"
    return "at its own cd/m²"
