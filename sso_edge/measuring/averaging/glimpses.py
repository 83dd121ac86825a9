"""A defect that blinks so plainly that it ends the average each time that it comes and goes."""

# Frames for which a glimpse is remembered, and the most that one lasts: about a second's.
_GLIMPSE_FRAMES = 32


class Glimpses:
    """What the brief pictures among a camera's recent frames have surely read."""

    def __init__(self) -> None:
        self._frame_count = 0
        self._changed_at: int | None = None  # the count of frames at the last change of picture
        self._jnds_by_count: dict[int, float] = {}

    @property
    def jnd(self) -> float:
        """The most that any of those pictures surely read, in JND, or 0 if there were none."""
        return max(self._jnds_by_count.values(), default=0)

    def count_frame(self) -> None:
        """Note that another frame has come, and forget the glimpses that are now too old."""
        self._frame_count += 1
        self._jnds_by_count.pop(self._frame_count - _GLIMPSE_FRAMES, None)

    def note_change(self, lower_jnd: float) -> None:
        """Note that this frame has ended a picture, whose reading was at least `lower_jnd`.

        That picture is remembered only if it also began with a change, a short while ago.
        """
        began_at = self._changed_at
        if began_at is not None and self._frame_count - began_at < _GLIMPSE_FRAMES:
            self._jnds_by_count[self._frame_count] = lower_jnd
        self._changed_at = self._frame_count
