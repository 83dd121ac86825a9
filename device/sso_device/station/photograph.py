"""`inspect --panel`: one photograph, measured as the instrument's first frame would be."""

from pathlib import Path

from sso_device.cameras.replay import frame_of
from sso_device.settings import LiveSettings
from sso_device.station.assembly import for_photographs
from sso_edge.common import warning
from sso_edge.common.errors import InputError
from sso_edge.desk.photograph import Panel
from sso_edge.desk.settings import InspectSettings
from sso_edge.images.picture import Image


def find_panel(image: Image, name: str, given: InspectSettings) -> Panel:
    """`name` is for errors."""
    settings = LiveSettings(
        source=str(Path(name).absolute()),
        panel=given.panel,
        viewing_distance=given.distance,
        ignore=given.ignore,
        calibration=str(given.calibration or "none"),
        limit=given.limit,
        observer=given.observer,
        colour=given.colour,
        luminance=given.luminance,
        parameters=given.parameters,
    )
    pipeline = for_photographs(settings)
    live = pipeline.measure(frame_of(image, name))
    if not (pipeline.provenance and (measured := pipeline.provenance.measured)):
        code = live.warnings[0]
        advice = " If the picture is cropped to the panel, give --width instead of --panel."
        raise InputError(f"{name}: {warning.describe(code)}{advice * (code == warning.NO_PANEL)}")
    assert live.corners and live.jnd_lower is not None and live.jnd_upper is not None
    bounds = (live.jnd_lower, live.jnd_upper)
    return Panel(
        measured.light, measured.test.ppd, live.corners, *bounds, live.verdict, live.warnings
    )
