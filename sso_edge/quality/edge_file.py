"""A slanted edge in a picture or a raw frame."""

from sso_edge.common import warning
from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike
from sso_edge.images.encoding import Transfer
from sso_edge.images.exposure import exposure_warnings
from sso_edge.images.raster import Region, cropped, luminance
from sso_edge.images.reader import read_image
from sso_edge.quality.edge import Edge, slanted_edge


def edge_in_file(
    path: PathLike, transfer: Transfer | None = None, region: Region | None = None
) -> tuple[Edge, str, tuple[str, ...]]:
    """The edge, how the file was decoded, and the warnings of both."""
    image = read_image(path, transfer=transfer)
    try:
        part = cropped(image.raster, region) if region else image.raster
        light = luminance(part, part.natural_binning, float)
        edge = slanted_edge(light, is_clipped=warning.CLIPPED in exposure_warnings(part))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    decoding = image.decoding + ", one pixel a Bayer tile" * bool(image.raster.bayer)
    return edge, decoding, (*edge.warnings, *image.warnings)
