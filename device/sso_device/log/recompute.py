"""A saved reading, worked out again from its frame by the float64 reference."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from sso_device.log.entry import ARRAYS_KIND, ARRAYS_VERSION
from sso_device.log.reader import LogReader, Record
from sso_edge.common.archive import opened_archive
from sso_edge.models.spec import (
    FORMAT_VERSION,
    SPEC_KEY,
    VERSION_KEY,
    ModelSpec,
    spec_from_metadata,
)
from sso_edge.models.tiled import TILING_TOLERANCE, is_tiled
from sso_edge.vision.reference import visibility

# A stored reading may differ by this share of itself, plus this many JND. `parity` allows the same.
_TOLERANCE = 1e-4


class Recomputed(NamedTuple):
    """The NumPy reference's reading of a saved frame, and whether the stored reading agrees."""

    jnd: float
    agrees: bool


def recompute(reader: LogReader, record: Record) -> Recomputed:
    """Run the NumPy reference on the images kept with a saved reading, and compare the results."""
    name = f"reading {record['id']} of {reader.path}"
    conditions = record["conditions"]
    prefix = "detail_" if conditions.get("detail_model") else ""
    spec = _model_spec(conditions[f"{prefix}model"], name)
    archive = reader.attachment(record["id"], "arrays") or b""
    with opened_archive(archive, name, ARRAYS_KIND, ARRAYS_VERSION) as contents:
        test = contents.arrays[f"{prefix}test"]
        reference = contents.arrays.get(f"{prefix}reference")
    jnd = visibility(test, reference, spec.ppd, observer=spec.observer).jnd
    tolerance = TILING_TOLERANCE if prefix and is_tiled(spec) else _TOLERANCE
    return Recomputed(jnd, agrees=abs(jnd - record["jnd"]) <= tolerance * (jnd + 1))


def _model_spec(stored: Mapping[str, Any], name: str) -> ModelSpec:
    """The spec of a model as a log has it. Errors call its reading `name`."""
    fields = dict(stored)
    fields.pop("id", None)
    metadata = {VERSION_KEY: str(FORMAT_VERSION), SPEC_KEY: json.dumps(fields)}
    return spec_from_metadata(metadata, name)
