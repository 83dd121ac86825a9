"""The keywords of `export_model`, for editors and type checkers."""

from sso_edge.common.files import PathLike
from sso_edge.common.keywords import Number, Pair, ViewingKeywords
from sso_edge.vision.keywords import FileObserverKeywords


class ExportKeywords(ViewingKeywords, FileObserverKeywords, total=False):
    """Every setting of `sso-edge export`, whose `--help` describes each."""

    size: Pair
    mode: str | None
    reference: PathLike | None
    input: str | None
    black_level: Number
    white_level: Number
    bayer: str | None
    flat_field: PathLike | None
    half: bool | None
    fps: Number
    target: str | None
    prefix: str | None
    bundle: PathLike | None
    measure: str | None
    transfer: Number
    transform: str | None
    block: Number
    alpha: Number
    no_structure: bool | None
