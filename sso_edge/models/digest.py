"""The digest that a model carries, which shows any damage to its file."""

import hashlib
import json
from collections.abc import Iterator, Mapping

from sso_edge.models.spec import MAP_KEY, SPEC_KEY

DIGEST_KEY = "sso_edge.digest"

_GRAPH_FIELD = 7  # the number of the field `graph` in onnx.ModelProto
_LENGTH_DELIMITED = 2  # protobuf's wire type for a field that starts with its length in bytes


def model_digest(data: bytes, metadata: Mapping[str, str]) -> str:
    """The SHA-256, as a JSON string, of an ONNX file's graph and the metadata that explains it."""
    sha256 = hashlib.sha256()
    for graph_bytes in _graph_fields(memoryview(data)):
        sha256.update(graph_bytes)
    for key in (SPEC_KEY, MAP_KEY):
        sha256.update(metadata.get(key, "").encode())
    return json.dumps(sha256.hexdigest())


def _graph_fields(data: memoryview) -> Iterator[memoryview]:
    """The bytes of an ONNX file's graph, found among its outermost protobuf fields.

    They are walked by hand so that running a model does not need the onnx package.
    """
    offset = 0
    while offset < len(data):
        tag, offset = _read_varint(data, offset)
        # A tag's lowest three bits are its wire type.
        field_number, wire_type = divmod(tag, 8)
        value_or_length, offset = _read_varint(data, offset)
        if wire_type == _LENGTH_DELIMITED:
            end = offset + value_or_length
            if field_number == _GRAPH_FIELD:
                yield data[offset:end]
            offset = end


def _read_varint(data: memoryview, offset: int) -> tuple[int, int]:
    """The protobuf integer that starts at `offset`, and the offset of what follows it.

    Each byte holds seven bits, the lowest first. Its top bit is set if another byte follows.
    """
    value = 0
    shift = 0
    while offset < len(data):
        byte = data[offset]
        offset += 1
        value |= (byte & 0x7F) << shift
        shift += 7
        if not byte & 0x80:
            break
    return value, offset
