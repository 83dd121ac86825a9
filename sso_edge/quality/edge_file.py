"""A slanted edge in a picture or a raw frame."""

from typing import NamedTuple

from sso_edge.common import warning
from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike
from sso_edge.images.encoding import Transfer
from sso_edge.images.exposure import exposure_warnings
from sso_edge.images.raster import Region, cropped, luminance
from sso_edge.images.reader import read_image
from sso_edge.quality.edge import Edge, slanted_edge


class EdgeInFile(NamedTuple):
    """A measured edge, with what a reader should know of the file that it came from."""

    edge: Edge
    decoding: str  # how the file's values were turned into light, in words
    warnings: tuple[str, ...]  # the codes of the edge's, and then of the file's


def edge_in_file(
    path: PathLike, transfer: Transfer | None = None, region: Region | None = None
) -> EdgeInFile:
    """Measure the slanted edge in an image file, or in a `region` of it.

    `transfer` overrides the file's own encoding. Any InputError names the file.
    """
    image = read_image(path, transfer=transfer)
    try:
        raster = cropped(image.raster, region) if region else image.raster
        light = luminance(raster, raster.natural_binning, float)
        is_clipped = warning.CLIPPED in exposure_warnings(raster)
        edge = slanted_edge(light, is_clipped=is_clipped)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    decoding = image.decoding
    if image.raster.bayer:
        decoding += ", one pixel a Bayer tile"
    return EdgeInFile(edge, decoding, warnings=(*edge.warnings, *image.warnings))
