"""The keywords that choose and tune the observer, for editors and type checkers."""

from typing import TypedDict

from sso_edge.common.keywords import Box, Number, Pair
from sso_edge.vision.observer import Observer


class ObserverKeywords(TypedDict, total=False):
    """The choice of an observer, and its parameters. docs/model.md describes each."""

    colour: bool | None
    color: bool | None
    adapted: bool | None
    luminance: Number
    observer: Observer | None
    prefilter: bool | None
    oblique: bool | None
    masking: bool | None
    prefilter_edges: str | None
    reference_edges: str | None
    local_mean_edges: str | None
    border: str | None
    mask_scaling: str | None
    mask_edges: str | None
    window_edges: str | None
    pscale: Number
    rscale: Number
    lscale: Number
    black_floor: Number
    bgain: Number
    bscale: Number
    surround: Number
    csf_gain: Number
    csf_f0: Number
    csf_p: Number
    csf_loss: Number
    csf_f1: Number
    oblique_corner: Number
    oblique_slope: Number
    mtf_scale: Number
    mtf_power: Number
    mtf_cap: Number
    mgain: Number
    mscale: Number
    mask_a: Number
    mask_b: Number
    beta: Number
    wscale: Number
    psi: Number
    final_power: Number


class FileObserverKeywords(ObserverKeywords, total=False):
    """The observer's keywords, with those that a camera's pipeline sets for itself."""

    crop: Box
    region: Box
    downsample: Pair
    auto_reference: str | None
