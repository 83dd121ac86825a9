"""Which faults the station waits out, and for how long."""

from dataclasses import dataclass

from sso_edge.common.errors import DeviceError, InputError

# Seconds before each new try, of which the last is repeated. A judgement.
BACK_OFF_SECONDS = (0.1, 0.25, 0.5, 1, 2, 4)


@dataclass(frozen=True, kw_only=True)
class RetryPolicy:
    """When to try again after a fault. A camera that fails after it has worked always is tried."""

    at_start: bool  # whether to try again before there has been any frame
    for_ever: bool  # or else only once for each of BACK_OFF_SECONDS
    after_bad_setup: bool  # which helps if someone can change the settings

    def delay_seconds(self, error: Exception, *, retries: int, has_worked: bool) -> float | None:
        """How long to wait after `error` and so many `retries` in a row, or None to give up.

        `has_worked` is whether any frame has been measured. Only a DeviceError or an InputError is
        ever tried again.
        """
        if not isinstance(error, DeviceError | InputError):
            return None
        if isinstance(error, InputError) and not self.after_bad_setup:
            return None
        if not (has_worked or self.at_start):
            return None
        if retries < len(BACK_OFF_SECONDS):
            return BACK_OFF_SECONDS[retries]
        return BACK_OFF_SECONDS[-1] if self.for_ever else None
