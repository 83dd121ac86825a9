"""How good a display, a compressed picture or a camera is. The names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sso_edge.quality.aperture import wiener_terms
    from sso_edge.quality.barten import contrast_sensitivity, discriminable_levels, discrimination
    from sso_edge.quality.cosine_codec import decode_blocks, encode_blocks
    from sso_edge.quality.cosine_measure import nill
    from sso_edge.quality.display import Display, best_distance, sqri
    from sso_edge.quality.edge import slanted_edge
    from sso_edge.quality.mtf import Mtf
    from sso_edge.quality.mtf_table import read_mtf
    from sso_edge.quality.niirs import giqe

__all__ = [
    "Display",
    "Mtf",
    "best_distance",
    "contrast_sensitivity",
    "decode_blocks",
    "discriminable_levels",
    "discrimination",
    "encode_blocks",
    "giqe",
    "nill",
    "read_mtf",
    "slanted_edge",
    "sqri",
    "wiener_terms",
]

# Imported on first use, so that the command line starts without NumPy.
_HOMES = {
    "aperture": "wiener_terms",
    "barten": "contrast_sensitivity discriminable_levels discrimination",
    "cosine_codec": "decode_blocks encode_blocks",
    "cosine_measure": "nill",
    "display": "Display best_distance sqri",
    "edge": "slanted_edge",
    "mtf": "Mtf",
    "mtf_table": "read_mtf",
    "niirs": "giqe",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
