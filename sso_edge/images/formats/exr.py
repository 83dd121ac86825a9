"""OpenEXR, with its parts and layers."""

import io
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_TO_XYZ
from sso_edge.common.errors import InputError, require_extra
from sso_edge.images.encoding import Encoding, plain_encoding
from sso_edge.images.formats.isolation import Arrays, isolated
from sso_edge.images.picture import Picture, Tag, aspect_of
from sso_edge.images.raster import require_held, require_size

_MAIN = "main"  # the name for channels that have no layer


class _Layer(NamedTuple):
    name: str
    part: int
    channels: list[str]
    alpha: str


def decode_exr(data: bytes, layer: str | None = None) -> Iterator[Picture]:
    """The display window. What lies outside the data window is transparent."""
    require_extra("OpenEXR", "OpenEXR")
    found = isolated(_arrays, "OpenEXR file", data, layer or "")
    primaries, others = found.get("primaries"), ", ".join(found["others"])
    white, tag = float(found["white"]), None
    if primaries is not None or white > 0:
        source = "whiteLuminance" if white > 0 else "chromaticities"
        tag = Tag(source, partial(_encoding, primaries, white))
    for page, name in enumerate(found["names"]):
        samples = found[f"samples{page}"]
        yield Picture(
            f"{8 * samples.itemsize}-bit float OpenEXR"
            + f", layer {name}" * bool(others or name != _MAIN)
            + f" (not {others})" * bool(others),
            samples,
            maximum=None,
            alpha=found[f"alpha{page}"],
            premultiplied=True,
            tag=tag,
            pages=len(found["names"]),
            aspect=aspect_of(1, float(found["pixel_width"])),
            warnings=(warning.OTHER_LAYERS,) * bool(others and not layer),
        )


def _encoding(primaries: Any, white: float) -> Encoding:
    """`white` is the cd/m² of a value of 1, or 0 if that is not known."""
    plain = plain_encoding("linear", primaries)
    return replace(plain, curves=(lambda v: v * white,), is_absolute=True) if white > 0 else plain


def _arrays(data: bytes, wanted: str) -> Arrays:
    library = require_extra("OpenEXR", "OpenEXR")
    headers = [part.header for part in library.File(io.BytesIO(data), header_only=True).parts]
    for window in ("dataWindow", "displayWindow"):
        sizes = [_size(header[window]).tolist() for header in headers]
        for size in sizes:
            require_size(*size)
        counts = (len(header["channels"]) for header in headers)
        require_held(sum(x * y * count for (x, y), count in zip(sizes, counts, strict=True)) // 4)
    parts = library.File(io.BytesIO(data), separate_channels=True).parts
    if len(parts) != len(headers):
        raise ValueError("a part is damaged")
    layers = [layer for number in range(len(parts)) for layer in _layers(parts, number)]
    chosen = _chosen(layers, wanted, parts)
    header = parts[chosen[0].part].header
    arrays: Arrays = {
        "names": [layer.name for layer in chosen],
        "others": np.array([each.name for each in layers if each not in chosen], str),
        "pixel_width": header.get("pixelAspectRatio", 1),
        "white": header.get("whiteLuminance", 0),
    }
    for page, layer in enumerate(chosen):
        channels, own = parts[layer.part].channels, parts[layer.part].header
        planes = [channels[name].pixels for name in layer.channels]
        if any(plane.dtype.kind != "f" for plane in planes):
            raise InputError("OpenEXR with deep or integer samples cannot be read")
        if "RY" in channels and layer.channels == ["Y"]:
            arrays["others"] = np.append(arrays["others"], "its colour, in RY and BY")
        alpha = channels[layer.alpha].pixels if layer.alpha in channels else np.ones_like(planes[0])
        samples = np.stack([_framed(plane, own) for plane in planes], axis=2)
        if layer.channels == ["X", "Y", "Z"]:
            samples = (samples @ np.linalg.inv(SRGB_TO_XYZ).T).astype(np.float32)
        arrays[f"samples{page}"] = samples
        arrays[f"alpha{page}"] = _framed(alpha, own)
    return arrays | ({"primaries": header["chromaticities"]} if "chromaticities" in header else {})


def _layers(parts: list[Any], number: int) -> Iterator[_Layer]:
    """Those of one part that may be pictures. Depth and vectors are not."""
    channels = parts[number].channels
    for prefix in dict.fromkeys(name[: name.rfind(".") + 1] for name in channels):
        own = {name.removeprefix(prefix) for name in channels if name.startswith(prefix)}
        own = {end for end in own if "." not in end}
        lone = sorted(own - {"A", "Z"})
        kinds: list[Any] = ["RGB", "rgb", ("red", "green", "blue"), *["XYZ"] * (not prefix)]
        kinds += ["Y"] * ("X" not in own) + [lone] * (len(lone) == 1)
        if ends := next((each for each in kinds if set(each) <= own), None):
            name = prefix[:-1] or (parts[number].name() if len(parts) > 1 else "") or _MAIN
            alpha = next((end for end in ("a", "alpha") if end in own), "A")
            yield _Layer(name, number, [prefix + end for end in ends], prefix + alpha)


def _chosen(layers: list[_Layer], wanted: str, parts: list[Any]) -> list[_Layer]:
    """By default each part's plain channels, or else the only layer, or Blender's finished one."""
    if not layers:
        names = ", ".join(name for part in parts for name in part.channels)
        raise InputError(f"it has neither R, G and B nor Y, only {names[:80]}")
    if wanted:
        picks = [[each for each in layers if each.name == wanted]]
        picks.append([each for each in layers if wanted.lower() in each.name.lower().split(".")])
    else:
        picks = [
            [each for each in layers if "." not in each.channels[0]],
            layers * (len(layers) == 1),
        ]
        picks.append([each for each in layers if each.name.endswith("Combined")])
    if found := next(filter(None, picks), None):
        return found
    problem = f"it has no layer {wanted!r}" if wanted else "it has several layers"
    raise InputError(f"{problem}; give --layer one of {', '.join(each.name for each in layers)}")


def _framed(pixels: Array, header: dict[str, Any]) -> Array:
    """The data window's pixels, placed in the display window."""
    width, height = _size(header["displayWindow"])
    x, y = header["dataWindow"][0].astype(np.int64) - header["displayWindow"][0]
    frame = np.zeros((height, width), pixels.dtype)
    target, source = frame[max(y, 0) :, max(x, 0) :], pixels[max(-y, 0) :, max(-x, 0) :]
    rows, columns = np.minimum(target.shape, source.shape)
    target[:rows, :columns] = source[:rows, :columns]
    return frame


def _size(window: tuple[Array, Array]) -> Array:
    return window[1].astype(np.int64) - window[0] + 1
