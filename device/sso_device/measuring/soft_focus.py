"""Setting a motorised lens just off focus, so that it loses the display's pixels and their moiré.

The blur that this takes is about one of those pixels. The panel's edges show it, so it is undone.
"""

from collections.abc import Callable

_STEP, _STEPS = 0.2, 6  # dioptres. The last loses pixels of 0.4 mm at 15 cm.
_SETTLING, _PATIENCE = 3, 20  # frames
_ARRIVED = _STEP / 2
_AS_GOOD = 1.25


class SoftFocus:
    """It steps away from the first frame's focus until the moiré has gone."""

    def __init__(self, set_focus: Callable[[float], None]) -> None:
        self._set_focus = set_focus
        self.sharp: float | None = None  # dioptres
        self._wanted = 0.0
        self._found: list[float] = []  # the moiré at each step
        self._is_spent = False  # No step lost it all.
        self._waited: int | None = None  # frames since the lens was told to move
        self._settled = 0

    def has_arrived(self, focus: float | None) -> bool:
        """True for the one frame with which an average at the new focus can start."""
        self.sharp = focus if self.sharp is None else self.sharp
        if self._waited is None:
            return False
        self._waited += 1
        self._settled += focus is not None and abs(focus - self._wanted) < _ARRIVED
        if self._settled < _SETTLING and self._waited < _PATIENCE:
            return False
        self._waited = None
        return True

    def note(self, moire: float) -> None:
        """The JND of one frame's moiré, at the present focus."""
        if not moire or self._is_spent or self._waited is not None:
            return
        self._found.append(moire)
        step = len(self._found)
        if step > _STEPS:
            self._is_spent, good = True, _AS_GOOD * min(self._found)
            step = next(at for at, found in enumerate(self._found) if found <= good)
        self._move(step)

    def lose_panel(self) -> None:
        """The next may be nearer or finer, so a search that failed is worth another try."""
        if self._is_spent:
            self._is_spent, self._found = False, []
            self._move(0)

    def _move(self, step: int) -> None:
        if self.sharp is not None:
            way = -1 if self.sharp >= _STEP * _STEPS else 1  # No lens focuses beyond infinity.
            self._wanted, self._waited, self._settled = self.sharp + way * step * _STEP, 0, 0
            self._set_focus(self._wanted)
