"""The parameters of the Spatial Standard Observer (A. B. Watson, US 7,783,130)."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

from sso_edge.common.errors import InputError
from sso_edge.common.parameters import (
    check_parameters,
    choice,
    degrees,
    integers,
    number,
    parameters_of,
    switch,
)
from sso_edge.vision.adaptation import STANDARD_LUMINANCE, Adaptation
from sso_edge.vision.chroma import DIM_DETAIL, Chroma
from sso_edge.vision.timing import Timing

Edges = Literal["confined", "cyclic", "padded"]
AutoReference = Literal["smoothed", "uniform"]
Border = Literal["none", "aperture", "margin"]
MaskScaling = Literal["mean", "area", "sum"]

# These parameters fit the observer to an image or a camera, and say nothing of the eye.
FRAMING = (
    "crop",
    "downsample",
    "auto_reference",
    "border",
    "bgain",
    "bscale",
    "surround",
    "mtf_scale",
    "mtf_power",
    "mtf_cap",
)
# The parameters of the patent's mask, which the colour observer replaces with its own.
_PATENT_MASK = ("mgain", "mscale", "mask_a", "mask_b", "mask_scaling")


@dataclass(frozen=True, kw_only=True)
class Observer:
    """Every parameter of the model, under the patent's names. The defaults are the standard.

    A scale `s` is the width of the Gaussian `exp(-π (r/s)²)`. docs/model.md has the equations,
    and says which defaults were chosen where the patent leaves room.
    """

    # Eq. 2.1 to 2.5
    prefilter: bool = switch(False, "blur both images first")
    pscale: float = degrees(0.125, "pre-filter scale")
    prefilter_edges: Edges = choice("confined", Edges, "the pre-filter's convolution")
    crop: tuple[int, int, int, int] | None = integers(
        None, "measure only this part of the image, in pixels", x=0, y=0, width=1, height=1
    )
    downsample: tuple[int, int] = integers((1, 1), "keep every dx-th column, dy-th row", dx=1, dy=1)

    # Eq. 2.6 and 2.7
    auto_reference: AutoReference = choice(
        "smoothed", AutoReference, "the reference made from the test when none is given"
    )
    rscale: float = degrees(2.0, "smoothed reference scale")
    reference_edges: Edges = choice("confined", Edges, "the smoothed reference's convolution")

    # Eq. 5 to 8
    lscale: float = degrees(1.0, "local mean scale (inf: the image's mean)", or_inf=True)
    local_mean_edges: Edges = choice("confined", Edges, "the local mean's convolution")
    black_floor: float = number(0.01, 0.001, 1, "least local mean, over the reference's mean")

    # Eq. 22 to 24
    border: Border = choice("none", Border, "aperture fades the image's edges; margin frames it")
    bgain: float = number(1.0, 0, 1, "border aperture depth")
    bscale: float = degrees(0.5, "border aperture scale")
    surround: float = number(0.0, 0, 1000, "the margin's luminance, over the reference's mean")

    # Eq. 9 to 12
    csf_gain: float = number(373.1, 0.001, 1e4, "contrast sensitivity gain")
    csf_f0: float = number(4.173, 0.01, 1000, "high-frequency scale, cycles/degree")
    csf_p: float = number(0.7786, 0.1, 10, "high-frequency exponent")
    csf_loss: float = number(0.8493, 0, 1, "low-frequency loss")
    csf_f1: float = number(1.362, 0.01, 1000, "low-frequency scale, cycles/degree")
    oblique: bool = switch(True, "lower the sensitivity to oblique detail")
    oblique_corner: float = number(3.481, 0, 1000, "start of the oblique effect, cycles/degree")
    oblique_slope: float = number(13.57149, 0.01, 1000, "its frequency scale, cycles/degree")

    # Undoing a camera's blur, which is no part of the patent
    mtf_scale: float = number(
        math.inf, 0.01, 1e6, "where a camera's MTF is 1/e, cycles/degree (inf: none)", or_inf=True
    )
    mtf_power: float = number(2.0, 0.5, 4, "that MTF's exponent")
    mtf_cap: float = number(4.0, 1, 10, "the greatest gain that undoes it")

    # Eq. 14 to 17
    masking: bool = switch(True, "let contrast in the reference hide the difference")
    mgain: float = number(0.2, 0, 1000, "masking gain")
    mscale: float = degrees(0.1, "masking scale")
    mask_a: float = number(2.0, 0.1, 6, "masking exponent")
    mask_b: float = number(2.0, 0.1, 100, "masking root")
    mask_scaling: MaskScaling = choice("mean", MaskScaling, "how the masking kernel is scaled")
    mask_edges: Edges = choice("confined", Edges, "the mask's convolution")

    # Eq. 18 to 21
    beta: float = number(2.408, 1, 6, "exponent of summation under the window")
    wscale: float = degrees(1.013, "window scale")
    window_edges: Edges = choice("padded", Edges, "the window's convolution")
    psi: float = number(math.inf, 1, 1000, "pooling exponent (inf: the maximum)", or_inf=True)
    final_power: float = number(1.0, 0.25, 4, "power applied to the pooled reading")

    # What these hold is internal.
    adaptation: Adaptation | None = None  # set by `Observer.adapted`
    chroma: Chroma | None = None  # set by `Observer.colour`
    timing: Timing | None = None  # set by `video_visibility`

    def __post_init__(self) -> None:
        """Refuse a parameter that is out of range, or that does not suit this observer."""
        check_parameters(self)
        if not isinstance(self.adaptation, Adaptation | None):
            raise InputError("adaptation is not set directly; use Observer.adapted(luminance=...)")
        if not isinstance(self.timing, Timing | None):
            raise InputError("timing is not set directly; use video_visibility")
        if self.chroma is None:
            return
        if not (isinstance(self.chroma, Chroma) and self.adaptation):
            raise InputError("chroma is not set directly; use Observer.colour(luminance=...)")
        for name in changed_parameters(self):
            if name in _PATENT_MASK:
                raise InputError(f"{name} is of the patent's mask, which the colour observer lacks")

    @classmethod
    def adapted(cls, luminance: float, **parameters: Any) -> "Observer":
        """The observer whose eye is adapted to `luminance`, the target's mean in cd/m².

        Images may still be on any scale. docs/model.md has the equations.
        """
        return adapted_to(cls(**parameters), luminance)

    @classmethod
    def colour(cls, luminance: float = STANDARD_LUMINANCE, **parameters: Any) -> "Observer":
        """The adapted observer with colour vision, and with a mask that suits pictures and text.

        It takes H×W×3 CIE 1931 XYZ. An image of H×W luminance is taken to be grey.
        """
        return with_colour(cls.adapted(luminance, **parameters))

    @property
    def luminance(self) -> float | None:
        """The cd/m² that the eye is adapted to, or None for the standard observer."""
        return self.adaptation.luminance if self.adaptation else None

    @property
    def is_modified(self) -> bool:
        """Whether a constant of the eye was changed. A crop, a border and such do not count."""
        return any(name not in FRAMING for name in changed_parameters(self))

    @property
    def name(self) -> str:
        """`standard`, `adapted` or `colour`, after `modified` if a constant was changed."""
        if self.chroma:
            kind = "colour"
        elif self.adaptation:
            kind = "adapted"
        else:
            kind = "standard"
        return f"modified {kind}" if self.is_modified else kind


PARAMETERS = parameters_of(Observer)


def adapted_to(observer: Observer, luminance: float) -> Observer:
    """A copy of `observer` whose eye is adapted to `luminance` cd/m²."""
    adaptation = replace(observer.adaptation or Adaptation(), luminance=luminance)
    return replace(observer, adaptation=adaptation)


def with_colour(observer: Observer) -> Observer:
    """The colour observer that has the parameters and the luminance of another."""
    adaptation = replace(observer.adaptation or Adaptation(), dim_detail=DIM_DETAIL)
    return replace(observer, adaptation=adaptation, chroma=Chroma())


def with_timing(observer: Observer) -> Observer:
    """`observer` with the eye's response in time, which video needs, unless it has that already."""
    return observer if observer.timing else replace(observer, timing=Timing())


def changed_parameters(observer: Observer) -> dict[str, Any]:
    """The values, by name, of the parameters in which `observer` differs from the standard one.

    `adaptation`, `chroma` and `timing` are not among them.
    """
    changed = {}
    for parameter in PARAMETERS:
        value = getattr(observer, parameter.name)
        if value != parameter.default:
            changed[parameter.name] = value
    return changed


def observer_text(observer: Observer) -> str:
    """Name an observer for a reader, as in `adapted observer at 200 cd/m²`."""
    text = f"{observer.name} observer"
    if observer.luminance:
        text += f" at {observer.luminance:.7g} cd/m²"
    return text


def observer_record(observer: Observer | None) -> dict[str, Any]:
    """The keys that give the observer's name and its cd/m² in the JSON of every reading."""
    if observer is None:
        return {"observer": None, "observer_luminance": None}
    return {"observer": observer.name, "observer_luminance": observer.luminance}
