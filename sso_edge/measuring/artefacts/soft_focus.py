"""Setting a motorised lens just off focus, so that it loses the display's pixels and their moiré.

The blur that this takes is about one of those pixels. The panel's edges show it, so it is undone.
"""

from collections.abc import Callable

# Dioptres between the positions that are tried. Tuned on the simulator.
_STEP_DIOPTRES = 0.2
# Positions that are tried. The last loses pixels of 0.4 mm at 15 cm.
_STEP_COUNT = 6
# Frames that must report the new focus before the lens counts as still. A judgement.
_SETTLING_FRAMES = 3
# Frames after which it is taken to have got as far as it will. A judgement.
_MAX_WAIT_FRAMES = 20
# A sharper position is preferred if its moiré is within this factor of the least. A judgement.
_AS_GOOD_FACTOR = 1.25


class SoftFocus:
    """Steps the lens away from the first frame's focus until the moiré has gone."""

    def __init__(self, set_focus: Callable[[float], None]) -> None:
        self.sharp_dioptres: float | None = None  # the first frame's focus
        self._set_focus = set_focus
        self._wanted_dioptres = 0.0
        self._moire_jnds: list[float] = []  # at each position that has been tried
        self._has_given_up = False  # whether no position lost all the moiré
        self._frames_waited: int | None = None  # since the lens was told to move; None if still
        self._frames_settled = 0

    def has_arrived(self, focus_dioptres: float | None) -> bool:
        """Take in a frame's focus, and give True just once after each move, when the lens is still.

        A lens that never reports its new focus counts as still after `_MAX_WAIT_FRAMES`. The first
        focus that is reported is kept as `sharp_dioptres`.
        """
        if self.sharp_dioptres is None:
            self.sharp_dioptres = focus_dioptres
        if self._frames_waited is None:
            return False
        self._frames_waited += 1
        if focus_dioptres is not None:
            is_there = abs(focus_dioptres - self._wanted_dioptres) < _STEP_DIOPTRES / 2
            if is_there:
                self._frames_settled += 1
        if self._frames_settled < _SETTLING_FRAMES and self._frames_waited < _MAX_WAIT_FRAMES:
            return False
        self._frames_waited = None
        return True

    def note_moire(self, moire_jnd: float) -> None:
        """Take in what one frame's moiré reads at the present focus, and move on if there is any.

        After the last position, go back to the sharpest that was about as good as any. Nothing is
        done while the lens is moving, or once the search has been given up.
        """
        if not moire_jnd or self._has_given_up or self._frames_waited is not None:
            return
        self._moire_jnds.append(moire_jnd)
        step = len(self._moire_jnds)
        if step > _STEP_COUNT:
            self._has_given_up = True
            good_jnd = _AS_GOOD_FACTOR * min(self._moire_jnds)
            step = next(index for index, jnd in enumerate(self._moire_jnds) if jnd <= good_jnd)
        self._move_to(step)

    def lose_panel(self) -> None:
        """If the search had failed, go back to sharp focus and begin again for the next panel.

        That one may be nearer or finer.
        """
        if self._has_given_up:
            self._has_given_up = False
            self._moire_jnds = []
            self._move_to(0)

    def _move_to(self, step: int) -> None:
        """Send the lens so many steps from sharp focus: further off, if infinity allows.

        Nothing is done until a frame has reported the sharp focus.
        """
        if self.sharp_dioptres is None:
            return
        direction = -1 if self.sharp_dioptres >= _STEP_DIOPTRES * _STEP_COUNT else 1
        self._wanted_dioptres = self.sharp_dioptres + direction * step * _STEP_DIOPTRES
        self._frames_waited = 0
        self._frames_settled = 0
        self._set_focus(self._wanted_dioptres)
