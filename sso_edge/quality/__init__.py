"""How good a display, a compressed picture or a camera is. The names in `__all__` are public."""

from typing import TYPE_CHECKING

from sso_edge.common.lazy import lazy_names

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
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        Display="display",
        Mtf="mtf",
        best_distance="display",
        contrast_sensitivity="barten",
        decode_blocks="cosine_codec",
        discriminable_levels="barten",
        discrimination="barten",
        encode_blocks="cosine_codec",
        giqe="niirs",
        nill="cosine_measure",
        read_mtf="mtf_table",
        slanted_edge="edge",
        sqri="display",
        wiener_terms="aperture",
    )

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
