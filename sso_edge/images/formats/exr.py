"""OpenEXR, with its parts and layers."""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_TO_XYZ
from sso_edge.common.errors import InputError, require_extra
from sso_edge.images.encoding import Encoding, plain_encoding
from sso_edge.images.formats.errors import library_errors
from sso_edge.images.formats.isolation import Arrays, run_isolated
from sso_edge.images.picture import (
    ColourTag,
    Picture,
    pixel_aspect,
    unusable_colour_tag,
    with_warning,
)
from sso_edge.images.raster import require_size, require_size_at_once

Part = Any  # an `OpenEXR.Part`
Header = dict[str, Any]

_MAIN_LAYER = "main"  # the name for channels that have no layer
_RGB_CHANNEL_NAMES = (("R", "G", "B"), ("r", "g", "b"), ("red", "green", "blue"))
_CHANNELS_PER_PIXEL = 4  # The limit on pixels is for RGBA, so this many channels count as one.
_ATTRIBUTES_START = 8  # bytes into the file, after its signature and version
_MULTIPART_FLAG = 0x10  # in the second byte of the version
# An attribute's name, type and size. In a file of several parts, a zero byte ends each header.
_ATTRIBUTE = re.compile(rb"(\0?)[^\0]+\0([^\0]+)\0(....)", re.DOTALL)


class _Layer(NamedTuple):
    """Channels of one part that together make a picture."""

    name: str
    part_index: int
    channel_names: list[str]
    alpha_name: str  # The part may have no such channel.


def decode_exr(data: bytes, *, layer: str | None = None) -> Iterator[Picture]:
    """Yield the display window of each chosen layer. Outside its data window it is transparent.

    `layer` names the one to read. With none, any that are passed over give a warning.
    """
    require_extra("OpenEXR", "OpenEXR")
    arrays = run_isolated(_decode_layers, data, layer or "", kind="OpenEXR file").arrays
    unread_names = ", ".join(arrays["unread_names"])
    for page, name in enumerate(arrays["names"]):
        samples = arrays[f"samples{page}"]
        kind = f"{8 * samples.itemsize}-bit float OpenEXR"
        if unread_names:
            kind += f", layer {name} (not {unread_names})"
        elif name != _MAIN_LAYER:
            kind += f", layer {name}"
        picture = Picture(
            kind=kind,
            samples=samples,
            max_level=None,
            alpha=arrays[f"alpha{page}"],
            is_premultiplied=True,
            colour_tag=_colour_tag(arrays),
            pages=len(arrays["names"]),
            aspect=pixel_aspect(height=1, width=arrays["pixel_width"]),
        )
        yield with_warning(picture, warning.OTHER_LAYERS) if unread_names and not layer else picture


def _colour_tag(arrays: Arrays) -> ColourTag | None:
    """The tag for a file's `chromaticities` and `whiteLuminance`. None if it states neither.

    If either is junk, the tag raises an InputError when it is read.
    """
    if "unusable_attribute" in arrays:
        name = arrays["unusable_attribute"]
        return unusable_colour_tag(f"its {name} attribute holds no usable value")
    primaries = arrays.get("chromaticities")
    white_luminance = float(arrays["whiteLuminance"][0]) if "whiteLuminance" in arrays else 0
    if white_luminance > 0:
        return ColourTag("whiteLuminance", partial(_absolute_encoding, primaries, white_luminance))
    if primaries is not None:
        return ColourTag("chromaticities", partial(plain_encoding, "linear", primaries))
    return None


def _absolute_encoding(primaries: Sequence[float] | None, white_luminance: float) -> Encoding:
    """The linear encoding in which a stored value of 1 is `white_luminance` cd/m²."""
    to_luminance = partial(np.multiply, white_luminance)
    return replace(plain_encoding("linear", primaries), curves=(to_luminance,), is_absolute=True)


def _decode_layers(data: bytes, wanted_name: str) -> Arrays:
    """The `samples` and `alpha` of each chosen layer, numbered from 0, and what the header says.

    An empty `wanted_name` chooses the usual layers. `names` lists those that were read, and
    `unread_names` the rest. A file with no picture layer is refused.
    """
    parts = _read_parts(_with_valid_text(data))
    layers = [layer for index in range(len(parts)) for layer in _picture_layers(parts, index)]
    if not layers:
        names = ", ".join(name for part in parts for name in part.channels)
        raise InputError(f"it has neither R, G and B nor Y, only {names[:80]}")
    chosen = _named_layers(layers, wanted_name) if wanted_name else _default_layers(layers)
    unread_names = [layer.name for layer in layers if layer not in chosen]
    header = parts[chosen[0].part_index].header
    arrays = _colour_attributes(header)
    for page, layer in enumerate(chosen):
        part = parts[layer.part_index]
        arrays[f"samples{page}"] = _layer_samples(part, layer)
        arrays[f"alpha{page}"] = _layer_alpha(part, layer)
        if layer.channel_names == ["Y"] and "RY" in part.channels:
            unread_names.append("its colour, in RY and BY")
    arrays["names"] = [layer.name for layer in chosen]
    arrays["unread_names"] = np.array(unread_names, str)
    arrays["pixel_width"] = header.get("pixelAspectRatio", 1)
    return arrays


def _with_valid_text(data: bytes) -> bytes:
    """An OpenEXR file with `?` for any text that is not UTF-8, which the library refuses."""
    is_multipart = len(data) > _ATTRIBUTES_START and data[5] & _MULTIPART_FLAG
    position = _ATTRIBUTES_START
    while attribute := _ATTRIBUTE.match(data, position):
        ends_a_header, type_name, stored_size = attribute.groups()
        if ends_a_header and not is_multipart:
            break
        start = attribute.end()
        position = start + int.from_bytes(stored_size, "little")
        if type_name == b"string":
            text = data[start:position]
            valid_text = text.decode(errors="surrogateescape").encode(errors="replace")
            if valid_text != text:
                data = data[:start] + valid_text + data[position:]
    return data


def _read_parts(data: bytes) -> list[Part]:
    """Decode every part of an OpenEXR file, once its headers show that it is not too large."""
    library = require_extra("OpenEXR", "OpenEXR")
    with library_errors("OpenEXR file"):
        headers = [part.header for part in library.File(io.BytesIO(data), header_only=True).parts]
    for window_name in ("dataWindow", "displayWindow"):
        sample_count = 0
        for header in headers:
            width, height = _window_size(header, window_name)
            require_size(width, height)
            sample_count += width * height * len(header["channels"])
        require_size_at_once(sample_count // _CHANNELS_PER_PIXEL)
    with library_errors("OpenEXR file"):
        parts = library.File(io.BytesIO(data), separate_channels=True).parts
    if len(parts) != len(headers):  # The library leaves out a part whose pixels it cannot read.
        raise InputError("this OpenEXR file's pixels cannot all be decoded; it may be cut short")
    return parts


def _colour_attributes(header: Header) -> Arrays:
    """A header's `chromaticities` and `whiteLuminance`, or the name of one that is junk."""
    arrays: Arrays = {}
    for name, value_count in (("chromaticities", 8), ("whiteLuminance", 1)):
        if name not in header:
            continue
        try:
            arrays[name] = np.array(header[name], float).reshape(value_count)
        except (TypeError, ValueError):
            return {"unusable_attribute": name}
        if not np.isfinite(arrays[name]).all():
            return {"unusable_attribute": name}
    return arrays


def _picture_layers(parts: list[Part], part_index: int) -> Iterator[_Layer]:
    """Yield the layers of one part that may be pictures. Depth and vectors are not."""
    part = parts[part_index]
    # A channel's name is that of its layer, a dot and its own: `View.Combined.R`.
    names_by_prefix: dict[str, set[str]] = {}
    for full_name in part.channels:
        layer_name, dot, own_name = full_name.rpartition(".")
        names_by_prefix.setdefault(layer_name + dot, set()).add(own_name)
    part_name = part.name() if len(parts) > 1 else ""
    for prefix, own_names in names_by_prefix.items():
        picture_names = _picture_channels(own_names, is_in_layer=bool(prefix))
        if not picture_names:
            continue
        alpha_name = next((name for name in ("a", "alpha") if name in own_names), "A")
        yield _Layer(
            name=prefix.removesuffix(".") or part_name or _MAIN_LAYER,
            part_index=part_index,
            channel_names=[prefix + name for name in picture_names],
            alpha_name=prefix + alpha_name,
        )


def _picture_channels(names: set[str], *, is_in_layer: bool) -> Sequence[str]:
    """Which of a layer's channels make its picture: RGB, XYZ, Y or a lone one. Empty if none do."""
    for rgb_names in _RGB_CHANNEL_NAMES:
        if names.issuperset(rgb_names):
            return rgb_names
    if names.issuperset("XYZ") and not is_in_layer:  # In a layer they are a vector.
        return ("X", "Y", "Z")
    if "Y" in names and "X" not in names:
        return ("Y",)
    without_alpha_and_depth = list(names - {"A", "Z"})
    return without_alpha_and_depth if len(without_alpha_and_depth) == 1 else ()


def _named_layers(layers: list[_Layer], name: str) -> list[_Layer]:
    """The layers with this whole name, or else with it as a part between dots, in any case."""
    exact = [layer for layer in layers if layer.name == name]
    in_part = [layer for layer in layers if name.lower() in layer.name.lower().split(".")]
    if not (exact or in_part):
        raise InputError(f"it has no layer {name!r}; {_layer_advice(layers)}")
    return exact or in_part


def _default_layers(layers: list[_Layer]) -> list[_Layer]:
    """Each part's plain channels, or else the only layer, or else Blender's finished one."""
    plain = [layer for layer in layers if "." not in layer.channel_names[0]]
    if plain:
        return plain
    if len(layers) == 1:
        return layers
    combined = [layer for layer in layers if layer.name.endswith("Combined")]
    if not combined:
        raise InputError(f"it has several layers; {_layer_advice(layers)}")
    return combined


def _layer_advice(layers: list[_Layer]) -> str:
    """The end of an error, which lists the layers that can be chosen."""
    return f"give --layer one of {', '.join(layer.name for layer in layers)}"


def _layer_samples(part: Part, layer: _Layer) -> Array:
    """A layer's grey or RGB samples in the display window, with channels last. XYZ becomes sRGB."""
    planes = [part.channels[name].pixels for name in layer.channel_names]
    if any(plane.dtype.kind != "f" for plane in planes):
        raise InputError("OpenEXR with deep or integer samples cannot be read")
    samples = np.stack([_in_display_window(plane, part.header) for plane in planes], axis=2)
    if layer.channel_names == ["X", "Y", "Z"]:
        return (samples @ np.linalg.inv(SRGB_TO_XYZ).T).astype(np.float32)
    return samples


def _layer_alpha(part: Part, layer: _Layer) -> Array:
    """A layer's alpha in the display window. With no such channel, its data window is opaque."""
    if layer.alpha_name in part.channels:
        alpha = part.channels[layer.alpha_name].pixels
    else:
        alpha = np.ones_like(part.channels[layer.channel_names[0]].pixels)
    return _in_display_window(alpha, part.header)


def _in_display_window(pixels: Array, header: Header) -> Array:
    """Place the data window's pixels in a frame the size of the display window, of zeros."""
    width, height = _window_size(header, "displayWindow")
    frame = np.zeros((height, width), pixels.dtype)
    left, top = header["dataWindow"][0].astype(np.int64) - header["displayWindow"][0]
    # Both of these start at the first pixel that the two windows share.
    target = frame[max(top, 0) :, max(left, 0) :]
    source = pixels[max(-top, 0) :, max(-left, 0) :]
    rows, columns = np.minimum(target.shape, source.shape)
    target[:rows, :columns] = source[:rows, :columns]
    return frame


def _window_size(header: Header, window_name: str) -> list[int]:
    """The width and height of a header's window, which it gives by its first and last pixels."""
    first, last = header[window_name]
    return (last.astype(np.int64) - first + 1).tolist()
