"""The prefix of the generated C's public names, by which two models link into one program."""

import re

from sso_edge.common.errors import InputError

DEFAULT_PREFIX = "sso_edge"
_METADATA_KEY = "sso_edge.c_prefix"


def parse_prefix(text: str) -> str:
    """Return `text` if names can start with it. C reserves those that start with an underscore."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", text):
        raise InputError(
            f"{text!r} cannot start a name in C; use a letter, then letters, digits or underscores"
        )
    return text


def with_prefix(model: bytes, prefix: str) -> bytes:
    """A copy of an ONNX file that asks for C with this prefix. It goes only to the converter."""
    import onnx  # `--help` needs this module, and starts without NumPy.

    proto = onnx.load_from_string(model)
    proto.metadata_props.add(key=_METADATA_KEY, value=prefix)
    return proto.SerializeToString()


def prefix_of(model: bytes) -> str:
    """The prefix that an ONNX file asks for, or else the default."""
    import onnx

    metadata = {entry.key: entry.value for entry in onnx.load_from_string(model).metadata_props}
    return parse_prefix(metadata.get(_METADATA_KEY, DEFAULT_PREFIX))
