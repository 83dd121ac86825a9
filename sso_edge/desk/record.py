"""The patent's compact record: the JND map thresholded, shrunk and in a portable format."""

import io
import json

import numpy as np
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from sso_edge.common.arrays import reduce_blocks
from sso_edge.common.files import SIGNATURE
from sso_edge.desk.result import Result

# Of the description in the PNG's text. docs/stored-files.md describes it.
FORMAT_VERSION = 1
KEY = "sso_edge.record"
# Cells in a degree, at least. A judgement: the map is smooth on that scale.
_CELLS_PER_DEGREE = 8
# JND in one level of the PNG, unless the map would then overflow. Readings have two decimals.
_USUAL_JND_PER_LEVEL = 0.01
# The highest level of a 16-bit PNG.
_MAX_LEVEL = 65535


def encode_record(result: Result) -> bytes:
    """A result as a 16-bit grey PNG. Each pixel is its cell's greatest JND, so no peak is lost.

    Cells below `result.min_jnd` are 0. The PNG's text holds the scale and the result, as JSON.
    """
    x_ppd, y_ppd = result.ppd
    # A cell's size, in samples of the map.
    cell_columns = max(1, int(x_ppd / result.map_step.x / _CELLS_PER_DEGREE))
    cell_rows = max(1, int(y_ppd / result.map_step.y / _CELLS_PER_DEGREE))
    cells = reduce_blocks(result.map, cell_rows, cell_columns, np.maximum)
    jnd_per_level = max(_USUAL_JND_PER_LEVEL, float(cells.max()) / _MAX_LEVEL)
    levels = np.where(cells >= result.min_jnd, np.rint(cells / jnd_per_level), 0)

    description = {
        "format_version": FORMAT_VERSION,
        "jnd_per_level": jnd_per_level,
        "threshold": result.min_jnd,
        "origin": list(result.map_origin),
        "cell": [cell_columns * result.map_step.x, cell_rows * result.map_step.y],
        "result": result.to_dict(),
    }
    text = PngInfo()
    text.add_text("Comment", SIGNATURE)
    text.add_text(KEY, json.dumps(description), zip=True)
    file = io.BytesIO()
    Image.fromarray(levels.astype(np.uint16)).save(file, "PNG", pnginfo=text)
    return file.getvalue()
