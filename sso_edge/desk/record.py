"""The patent's compact record: the JND map thresholded, shrunk and in a portable format."""

import io
import json

import numpy as np
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from sso_edge.common.arrays import reduce_blocks
from sso_edge.common.files import SIGNATURE
from sso_edge.desk.result import Result

FORMAT_VERSION = 1
KEY = "sso_edge.record"
_CELLS_PER_DEGREE = 8
_UNIT = 0.01  # JND, unless the map would then overflow 16 bits


def encode_record(result: Result) -> bytes:
    """A 16-bit grey PNG. Each pixel is the greatest JND in its cell, so no peak is lost."""
    dx, dy = (
        max(1, int(ppd / step / _CELLS_PER_DEGREE))
        for ppd, step in zip(result.ppd, result.map_step, strict=True)
    )
    cells = reduce_blocks(result.map, dy, dx, np.maximum)
    unit = max(_UNIT, float(cells.max()) / 65535)
    levels = np.where(cells >= result.min_jnd, np.rint(cells / unit), 0).astype(np.uint16)
    description = {
        "format_version": FORMAT_VERSION,
        "jnd_per_level": unit,
        "threshold": result.min_jnd,
        "origin": list(result.map_origin),
        "cell": [dx * result.map_step.x, dy * result.map_step.y],
        "result": result.to_dict(),
    }
    text, file = PngInfo(), io.BytesIO()
    text.add_text("Comment", SIGNATURE)
    text.add_text(KEY, json.dumps(description), zip=True)
    Image.fromarray(levels).save(file, "PNG", pnginfo=text)
    return file.getvalue()
