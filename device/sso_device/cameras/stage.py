"""What a survey asks of the display, the operator and the camera, from moment to moment."""

from collections.abc import Callable
from dataclasses import dataclass

from sso_edge.tracking.view import View

Code = tuple[int, int, int]  # 8-bit red, green and blue
# Seconds: the longest exposure for a black panel. A judgement of how long an operator will wait.
MAX_SECONDS_ON_STAND = 10.0


@dataclass(frozen=True, kw_only=True)
class Stage:
    """One moment of a survey. With no arguments, it says that no survey is under way."""

    code: Code | None = None  # the pattern that the display is to show
    wants_stand: bool = False  # whether the camera is to be on a stand
    wants_still_hand: bool = False  # whether a hand is to stop going round its circle
    pose: View | None = None  # where the panel was when lit, for frames that show no outline


# Gives the stage as it is now. Any thread may call it: the camera's does, before each frame.
CurrentStage = Callable[[], Stage]


def no_survey() -> Stage:
    """The `CurrentStage` of a camera that takes no part in a survey."""
    return Stage()
