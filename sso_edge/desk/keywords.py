"""The keywords of `compare` and `inspect`, for editors and type checkers."""

from collections.abc import Sequence

from sso_edge.common.files import PathLike
from sso_edge.common.keywords import Corners, Number, Pair, ViewingKeywords
from sso_edge.vision.keywords import FileObserverKeywords


class CompareKeywords(ViewingKeywords, FileObserverKeywords, total=False):
    """Every setting of `sso-edge compare`, whose `--help` describes each."""

    limit: Number
    ignore: PathLike | Sequence[PathLike] | None
    fps: Number
    layer: str | None
    black_level: Number
    white_level: Number
    min_jnd: Number
    solve_distance: bool | None
    peak_luminance: Number
    black_luminance: Number
    ambient: Number
    reflectance: Number
    background: Number
    transfer: Number
    model: PathLike | None


class InspectKeywords(CompareKeywords, total=False):
    """Every setting of `sso-edge inspect`, whose `--help` describes each."""

    reference: str | None
    defect_rules: PathLike | None
    uniformity: bool | None
    panel: Pair
    corners: Corners
    resolution: Pair
    calibration: PathLike | None
    recalibrate_after: Number
