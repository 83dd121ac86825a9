"""The keywords of `open_instrument`, for editors and type checkers."""

from collections.abc import Sequence

from sso_edge.common.files import PathLike
from sso_edge.common.keywords import Box, Corners, Length, Number, Pair, ViewingKeywords
from sso_edge.vision.keywords import ObserverKeywords


class LiveKeywords(ViewingKeywords, ObserverKeywords, total=False):
    """Every setting of `sso-edge live`, whose `--help` describes each."""

    limit: Number
    defect_rules: PathLike | None
    average: Number
    reference: PathLike | None
    nill: bool | None
    threads: Number
    provider: str | None
    panel: Pair
    corners: Corners
    resolution: Pair
    region: Box
    ignore: PathLike | Sequence[PathLike] | None
    camera_distance: Length
    focal_length: Length
    recalibrate_after: Number
    frames: Number
    json: bool | None
    quiet: bool | None
    save_reference: PathLike | None
    source: PathLike | None
    calibration: PathLike | None
    camera: Number
    exposure: Number
    gain: Number
    flicker: Number
    sequence: PathLike | None
    least_luminance: Number
    most_svm: Number
    patterns: Number
    web: bool | Number
    https: bool | Number
    https_cert: PathLike | None
    https_key: PathLike | None
    web_name: str | None
    remember: bool | None
    log: PathLike | None
    operator: str | None
    keep_frames: bool | None
    button: Number
    pass_light: Number
    fail_light: Number
    mqtt: str | None
    mqtt_ca: PathLike | None
    keep_running: bool | None
    transfer: Number
    model: PathLike | None
