"""The parameters of the Spatial Standard Observer (A. B. Watson, US 7,783,130)."""

import math
from dataclasses import Field, dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Literal, get_args

from sso_edge.errors import InputError

Edges = Literal["confined", "cyclic", "padded"]
AutoReference = Literal["smoothed", "uniform"]
Border = Literal["none", "aperture", "margin"]
MaskScaling = Literal["mean", "area", "sum"]


def _number(default: float, low: float, high: float, doc: str, *, or_inf: bool = False) -> Any:
    return field(default=default, metadata={"doc": doc, "range": (low, high), "or_inf": or_inf})


def _degrees(default: float, doc: str, *, or_inf: bool = False) -> Any:
    return _number(default, 0.001, 90, f"{doc}, degrees", or_inf=or_inf)


def _choice(default: str, choices: object, doc: str) -> Any:
    return field(default=default, metadata={"doc": doc, "choices": get_args(choices)})


def _switch(default: bool, doc: str) -> Any:
    return field(default=default, metadata={"doc": doc})


def _integers(default: tuple[int, ...] | None, doc: str, **minimums: int) -> Any:
    return field(default=default, metadata={"doc": doc, "minimums": minimums})


@dataclass(frozen=True, kw_only=True)
class Observer:
    """Every parameter of the model, under the patent's names. The defaults are the standard.

    A scale `s` is the width of the Gaussian `exp(-π (r/s)²)`. docs/model.md has the equations.
    """

    prefilter: bool = _switch(False, "blur both images first")
    pscale: float = _degrees(0.125, "pre-filter scale")
    prefilter_edges: Edges = _choice("confined", Edges, "the pre-filter's convolution")
    crop: tuple[int, int, int, int] | None = _integers(
        None, "rectangle of interest, in image pixels", x=0, y=0, width=1, height=1
    )
    downsample: tuple[int, int] = _integers(
        (1, 1), "keep every dx-th column, dy-th row", dx=1, dy=1
    )

    auto_reference: AutoReference = _choice(
        "smoothed", AutoReference, "the reference made from the test when none is given"
    )
    rscale: float = _degrees(2.0, "smoothed reference scale")
    reference_edges: Edges = _choice("confined", Edges, "the smoothed reference's convolution")

    lscale: float = _degrees(1.0, "local mean scale (inf: the image's mean)", or_inf=True)
    local_mean_edges: Edges = _choice("confined", Edges, "the local mean's convolution")
    black_floor: float = _number(0.01, 0.001, 1, "least local mean, over the reference's mean")

    border: Border = _choice("none", Border, "treatment of a border round the image")
    bgain: float = _number(1.0, 0, 1, "border aperture depth")
    bscale: float = _degrees(0.5, "border aperture scale")
    surround: float = _number(0.0, 0, 1000, "the margin's luminance, over the reference's mean")

    csf_gain: float = _number(373.1, 0.001, 1e4, "contrast sensitivity gain")
    csf_f0: float = _number(4.173, 0.01, 1000, "high-frequency scale, cycles/degree")
    csf_p: float = _number(0.7786, 0.1, 10, "high-frequency exponent")
    csf_loss: float = _number(0.8493, 0, 1, "low-frequency loss")
    csf_f1: float = _number(1.362, 0.01, 1000, "low-frequency scale, cycles/degree")
    oblique: bool = _switch(True, "lower the sensitivity to oblique detail")
    oblique_corner: float = _number(3.481, 0, 1000, "start of the oblique effect, cycles/degree")
    oblique_slope: float = _number(13.57149, 0.01, 1000, "its frequency scale, cycles/degree")
    mtf_scale: float = _number(
        math.inf, 0.01, 1e6, "where a camera's MTF is 1/e, cycles/degree (inf: none)", or_inf=True
    )
    mtf_power: float = _number(2.0, 0.5, 4, "that MTF's exponent")
    mtf_cap: float = _number(4.0, 1, 10, "the greatest gain that undoes it")

    masking: bool = _switch(True, "let contrast in the reference hide the difference")
    mgain: float = _number(0.2, 0, 1000, "masking gain")
    mscale: float = _degrees(0.1, "masking scale")
    mask_a: float = _number(2.0, 0.1, 6, "masking exponent")
    mask_b: float = _number(2.0, 0.1, 100, "masking root")
    mask_scaling: MaskScaling = _choice("mean", MaskScaling, "how the masking kernel is scaled")
    mask_edges: Edges = _choice("confined", Edges, "the mask's convolution")

    beta: float = _number(2.408, 1, 6, "exponent of summation under the window")
    wscale: float = _degrees(1.013, "window scale")
    window_edges: Edges = _choice("padded", Edges, "the window's convolution")
    psi: float = _number(math.inf, 1, 1000, "pooling exponent (inf: the maximum)", or_inf=True)
    final_power: float = _number(1.0, 0.25, 4, "power applied to the pooled reading")

    def __post_init__(self) -> None:
        for parameter in fields(self):
            checked = _checked(parameter, getattr(self, parameter.name))
            object.__setattr__(self, parameter.name, checked)


def _checked(parameter: Field[Any], value: Any) -> Any:
    """The value as a plain Python object, so that equal observers are stored alike."""
    rule = parameter.metadata
    if "range" in rule:
        low, high = rule["range"]
        if is_number(value) and (low <= value <= high or (rule["or_inf"] and value == math.inf)):
            return float(value)
        wanted = f"a number from {low:g} to {high:g}" + (", or inf" if rule["or_inf"] else "")
    elif "choices" in rule:
        if isinstance(value, str) and value in rule["choices"]:
            return str(value)
        wanted = "one of " + ", ".join(rule["choices"])
    elif "minimums" in rule:
        if value is None and parameter.default is None:
            return None
        if _are_integers(value, list(rule["minimums"].values())):
            return tuple(int(item) for item in value)
        limits = ", ".join(f"{name} >= {least}" for name, least in rule["minimums"].items())
        wanted = f"whole numbers ({limits})"
    else:
        if isinstance(value, bool):
            return value
        wanted = "True or False"
    raise InputError(f"{parameter.name} must be {wanted}, not {value!r}")


def changed_parameters(observer: Observer) -> dict[str, Any]:
    """Those that are not the standard observer's."""
    values = ((parameter, getattr(observer, parameter.name)) for parameter in fields(observer))
    return {parameter.name: value for parameter, value in values if value != parameter.default}


def is_number(value: object) -> bool:
    """True for Python's and NumPy's real numbers, but not for a bool."""
    return isinstance(value, Real) and not isinstance(value, bool)


def _are_integers(value: object, minimums: list[int]) -> bool:
    return (
        isinstance(value, tuple | list)
        and len(value) == len(minimums)
        and all(
            is_number(item) and isinstance(item, Integral) and int(item) >= least
            for item, least in zip(value, minimums, strict=True)
        )
    )
