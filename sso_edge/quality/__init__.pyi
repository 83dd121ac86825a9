from .aperture import wiener_terms as wiener_terms
from .barten import (
    contrast_sensitivity as contrast_sensitivity,
    discriminable_levels as discriminable_levels,
    discrimination as discrimination,
)
from .cosine_codec import decode_blocks as decode_blocks, encode_blocks as encode_blocks
from .cosine_measure import nill as nill
from .display import Display as Display, best_distance as best_distance, sqri as sqri
from .edge import slanted_edge as slanted_edge
from .mtf import Mtf as Mtf
from .mtf_table import read_mtf as read_mtf
from .niirs import giqe as giqe
