"""Where to hold the camera that is in use, for the panel that the settings name."""

from sso_device.settings import LiveSettings
from sso_device.station.notices import Notices
from sso_device.station.snapshot import Snapshot
from sso_edge.common import warning
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.placement import Placement, place_camera, shortfall_advice

# The factor by which a stated camera distance may differ from the advised one. Beyond it, the
# stated one may overrule autofocus, as docs/live.md says under Focus.
_MAX_DISTANCE_FACTOR = 1.5


def placement_for(settings: LiveSettings, frame: Frame) -> Placement | None:
    """The best place for the camera that took `frame`. None without a whole panel's size."""
    if settings.region or not (isinstance(settings.panel, tuple) and settings.viewing_distance):
        return None
    rows, columns = frame.raster.samples.shape[:2]
    return place_camera(
        settings.panel,
        settings.viewing_distance,
        sensor=frame.raster.sensor,
        frame_size=(columns, rows),
        focal_length=settings.focal_length,
    )


def placement_of(snapshot: Snapshot | None) -> Placement | None:
    """The best place for a snapshot's camera. None without a frame, or a whole panel's size."""
    if not (snapshot and snapshot.provenance):
        return None
    return placement_for(snapshot.settings, snapshot.provenance.frame)


def needed_camera_distance(settings: LiveSettings, placement: Placement) -> float | None:
    """The metres to which `camera_distance` must change, or the lens would misfocus from there.

    None if it is near enough, or was not given.
    """
    if not (settings.camera_distance and placement.distance):
        return None
    nearer, further = sorted([settings.camera_distance, placement.distance])
    return placement.distance if further > _MAX_DISTANCE_FACTOR * nearer else None


class ResolutionWatch:
    """Keeps a notice up, from the first frame, if one view cannot resolve the panel."""

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._disproved: Placement | None = None  # one that a reading has done better than

    def note(self, snapshot: Snapshot) -> None:
        """Put the notice up or take it down. The station calls this with every snapshot.

        A camera that is held tighter than is advised may resolve the panel after all.
        """
        if not snapshot.provenance:
            return
        placement = placement_of(snapshot)
        if snapshot.live.reading and warning.LOW_RESOLUTION not in snapshot.live.warnings:
            self._disproved = placement
        shortfall = None
        if placement and placement != self._disproved:
            shortfall = shortfall_advice(placement)
        self._notices.set("placement", shortfall)
