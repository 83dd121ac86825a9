"""What a survey asks of the display, the operator and the camera, from moment to moment."""

from dataclasses import dataclass
from typing import Any

Code = tuple[int, int, int]  # 8-bit red, green and blue
LONGEST_ON_A_STAND = 10.0  # seconds


@dataclass
class Stage:
    """The survey writes it. The pattern page, the demo and the measuring thread read it."""

    code: Code | None = None  # None between surveys
    wants_stand: bool = False
    pose: Any = None  # a lit panel's `View`, which then serves for frames that show no outline
