"""The settings from which a pipeline is built. `live` has them all as flags."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from sso_edge.common import units
from sso_edge.common.boxes import ignore_setting
from sso_edge.common.errors import InputError
from sso_edge.common.rules import Rules, rules_setting
from sso_edge.common.settings import setting, switch
from sso_edge.models.settings import ModelSettings
from sso_edge.vision.observer_settings import parameter_rules
from sso_edge.vision.viewing import Viewing

MADE_REFERENCES = (None, "smoothed", "uniform")  # Any other reference is a stored good unit.
# Frames in an average, by default: about a second's, which leave a sixth of one frame's noise.
_USUAL_AVERAGE = 32
# The most frames to which that average grows. A judgement: a flat field's own noise then dominates.
_LONGEST_AVERAGE = 256

_target = partial(
    setting,
    group="target: For a display, give --panel and --viewing-distance. By default it is the whole "
    "frame.",
)


def panel_size(text: str) -> tuple[float, float] | str:
    """Parse `--panel`: a (width, height) in metres, or the word "auto"."""
    return text if text == "auto" else units.dimensions(text)


def _point(text: str) -> tuple[float, float]:
    """Parse one of `--corners`: an (x, y) in pixels. A pair from TOML or Python comes as XxY."""
    try:
        x, y = map(float, re.split("[,x]", text))
    except ValueError:
        raise InputError(f"{text!r} is not a place in pixels, such as 207,67") from None
    if not math.isfinite(x + y):
        raise InputError(f"{text!r} is not a finite place")
    return x, y


def corners_setting(declare: Callable[..., Any]) -> Any:
    """Declare the field of `--corners`, with `setting` or a partial of it that names a group."""
    return declare(
        _point,
        ("X,Y",) * 4,
        "roughly where the panel's corners are, in pixels, clockwise from its top left",
    )


def resolution_setting(declare: Callable[..., Any]) -> Any:
    """Declare the field of `--resolution`, with `setting` or a partial of it that names a group."""
    return declare(
        units.size, "WxH", "the panel's pixels, as in 2560x1440, to name a defect's column and row"
    )


def calibration_age_setting(declare: Callable[..., Any]) -> Any:
    """Declare the field of `--recalibrate-after`, with a partial of `setting` that has a group."""
    return declare(units.count, "DAYS", "warn of a calibration that is older than this")


@dataclass(frozen=True, kw_only=True)
class PipelineSettings(Viewing, ModelSettings):
    """What is to be measured in each frame, and how. Lengths are in metres."""

    # The first two count the model's pixels, which a camera's user never sees.
    PARAMETERS: ClassVar = parameter_rules(without=("crop", "downsample", "auto_reference"))

    limit: float | None = setting(units.positive, "JND", "the highest reading that passes")
    defect_rules: Rules | None = rules_setting(setting)
    average: int | None = setting(
        units.count,
        "N",
        f"frames to average (default: {_USUAL_AVERAGE}, or up to {_LONGEST_AVERAGE} if a panel's "
        "verdict needs them)",
    )
    reference: str | None = setting(
        str,
        "smoothed|uniform|FILE",
        "what a perfect target looks like: this one smoothed (default), perfectly uniform, or a "
        "stored good unit",
        path_unless=MADE_REFERENCES[1:],
    )
    nill: bool = switch("also give Nill's measure against the good unit", is_rare=True)
    threads: int = setting(units.count, "N", "for the model and OpenCV", 1, is_rare=True)
    provider: str | None = setting(str, "NAME", "ONNX Runtime's execution provider", is_rare=True)

    panel: tuple[float, float] | str | None = _target(
        panel_size,
        "WxH|auto",
        "find a lit panel of this size, as in 154x86mm, and measure it with --border aperture",
    )
    corners: tuple[tuple[float, float], ...] | None = corners_setting(_target)
    resolution: tuple[int, int] | None = resolution_setting(_target)
    region: tuple[int, ...] | None = _target(
        units.integer, ("X", "Y", "W", "H"), "measure only this part of the frame, in pixels"
    )
    ignore: tuple[str, ...] | None = ignore_setting(_target)

    camera_distance: float | None = setting(
        units.length, "LENGTH", "from the lens to the target; it guides autofocus", group="camera"
    )
    focal_length: float | None = setting(
        units.length,
        "LENGTH",
        "of a lens that is not the module's own",
        group="camera",
        is_rare=True,
    )
    recalibrate_after: int | None = calibration_age_setting(partial(setting, group="camera"))
    keeps_colours: bool = False  # whether to average a small picture of the colours too; no flag

    @property
    def usual_frames(self) -> int:
        """The frames in a full average, unless its verdict needs more."""
        return self.average or _USUAL_AVERAGE

    @property
    def most_frames(self) -> int:
        """The frames to which an average may grow, while noise keeps its verdict open."""
        return self.average or _LONGEST_AVERAGE

    @property
    def finds_panel(self) -> bool:
        """Whether the target is a panel that is found by its edges, and not a part of the frame."""
        return bool(self.panel and not self.region)
