"""One spell of measuring, from opening the camera to closing it."""

from contextlib import ExitStack, closing
from enum import Enum, auto
from typing import NamedTuple

from sso_device.cameras.camera import OnWait
from sso_device.cameras.stage import CurrentStage
from sso_device.settings import LiveSettings
from sso_device.station.assembly import set_up
from sso_device.station.heartbeat import Heartbeat
from sso_device.station.readings import readings
from sso_edge.measuring.live_reading import LiveReading
from sso_edge.measuring.provenance import Provenance

# Frames that may have been exposed before a request: one being captured, and one being tracked.
_FRAMES_IN_FLIGHT = 2
# Frames in an average that show the target to be still enough to focus on. A judgement.
_STEADY_FRAMES = 2


class Focusing(Enum):
    """Why a session's lens is focused as it opens, if no focus is locked."""

    FIRST_TRY = auto()  # There may be no target in view yet.
    SECOND_TRY = auto()  # A target has come into view since the first.
    REQUESTED = auto()  # The user has asked, so whatever is in view will do.


class _Renewal(NamedTuple):
    """A request for a new epoch that has not yet taken effect."""

    epoch: int
    may_keep_average: bool
    first_frame: int  # the session's first that must have been exposed after the request


class Session:
    """An open camera and its pipeline. Only the station's thread uses it."""

    def __init__(
        self,
        settings: LiveSettings,
        *,
        focusing: Focusing,
        epoch: int,
        current_stage: CurrentStage,
        heartbeat: Heartbeat,
        on_wait: OnWait,
    ) -> None:
        """Open, expose and focus the camera, and build its pipeline.

        `epoch` is how many times the average has been renewed so far. A Pi's camera calls `on_wait`
        while it waits for a frame.
        """
        self.epoch = epoch  # of the latest reading
        self.found_focus: float | None = None  # dioptres, if autofocus succeeded on a target
        self._settings = settings
        self._focusing = focusing
        self._is_awaiting_target = False  # whether the lens was focused with no target in view
        self._frame_count = 0
        self._renewal: _Renewal | None = None

        # A service may start with nobody there to aim the camera.
        is_unattended = settings.keep_running or settings.remember
        is_aimed = focusing is Focusing.REQUESTED or not is_unattended
        with ExitStack() as stack:
            self._camera, self._pipeline = set_up(
                settings, stack, on_wait, is_aimed=is_aimed, current_stage=current_stage
            )
            stream = readings(
                self._camera,
                self._pipeline,
                heartbeat,
                latest_request=lambda: (self._renewal, current_stage().pose),
                held_view=lambda: current_stage().pose,
            )
            self._readings = stack.enter_context(closing(stream))
            self._stack = stack.pop_all()

    @property
    def provenance(self) -> Provenance:
        """What the latest reading was made from."""
        assert self._pipeline.provenance
        return self._pipeline.provenance

    def close(self) -> None:
        """Stop capturing, and release the camera."""
        self._stack.close()

    def set_limit(self, limit: float | None) -> None:
        """Judge later frames by this limit in JND."""
        self._pipeline.limit = limit

    def renew_average(self, epoch: int, *, may_keep_average: bool) -> None:
        """Enter `epoch` once the frames that may predate this call have gone by.

        The average then starts again, unless `may_keep_average` and new frames bear it out.
        """
        # Until the first frame has been read, the camera may hold one more from when it opened.
        first_frame = max(self._frame_count, 1) + _FRAMES_IN_FLIGHT
        self._renewal = _Renewal(epoch, may_keep_average, first_frame)

    def next_reading(self) -> LiveReading | None:
        """Measure one more frame. None means that the files have ended.

        Any renewal of the average that is due comes first. The first reading also judges autofocus.
        """
        if self._renewal:
            self._advance(self._renewal)
        live = next(self._readings, None)
        if live and self._frame_count == 0:
            self._check_focus(live)
        self._frame_count += 1
        return live

    def should_refocus(self, live: LiveReading) -> bool:
        """Whether `live` shows a steady target, which was not there when the lens was focused."""
        is_steady = live.averaged >= min(_STEADY_FRAMES, self._settings.usual_frames)
        return self._is_awaiting_target and is_steady and self._camera.realtime

    def _advance(self, renewal: _Renewal) -> None:
        """Restart or recheck the average when it is time to, and then enter the new epoch."""
        if self._frame_count == renewal.first_frame:
            if renewal.may_keep_average:
                self._pipeline.recheck()
            else:
                self._pipeline.start_again()
        if self._frame_count >= renewal.first_frame and not self._pipeline.is_rechecking:
            self.epoch = renewal.epoch

    def _check_focus(self, first: LiveReading) -> None:
        """Judge from the `first` reading whether autofocus is to be trusted, or tried again.

        A sharp focus on a target becomes `found_focus`. A first try with no target in view is
        marked for a second. A focus that is locked already, or a lens with no motor, is left alone.
        """
        frame = self.provenance.frame
        if self._settings.focus is not None or frame.focus is None:
            return
        had_target = first.reading or frame.simulated or self._focusing is Focusing.REQUESTED
        if not had_target:
            self._is_awaiting_target = self._focusing is Focusing.FIRST_TRY
        elif not frame.defocus:
            self.found_focus = frame.focus
