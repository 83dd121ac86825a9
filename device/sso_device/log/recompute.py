"""A saved reading, worked out again from its frame by the float64 reference."""

import json

from sso_device.log.entry import ARRAYS_KIND, ARRAYS_VERSION
from sso_device.log.reader import LogReader, Record
from sso_edge.common.archive import opened_archive
from sso_edge.models.spec import FORMAT_VERSION, SPEC_KEY, VERSION_KEY, spec_from_metadata
from sso_edge.vision.reference import visibility

_TOLERANCE = 1e-4  # of the reading, plus as many JND. It is that of `parity`.


def recompute(reader: LogReader, record: Record) -> tuple[float, bool]:
    """The reference's JND, and whether the stored one agrees."""
    name = f"reading {record['id']} of {reader.path}"
    model = {key: value for key, value in record["conditions"]["model"].items() if key != "id"}
    spec = spec_from_metadata({VERSION_KEY: str(FORMAT_VERSION), SPEC_KEY: json.dumps(model)}, name)
    data = reader.attachment(record["id"], "arrays") or b""
    with opened_archive(data, name, ARRAYS_KIND, ARRAYS_VERSION) as (_, arrays):
        test, reference = arrays["test"], arrays.get("reference")
    jnd = visibility(test, reference, spec.ppd, observer=spec.observer).jnd
    return jnd, abs(jnd - record["jnd"]) <= _TOLERANCE * (jnd + 1)
