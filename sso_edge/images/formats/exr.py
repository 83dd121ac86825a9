"""OpenEXR, with its parts and layers."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError, require_extra
from sso_edge.images.encoding import plain_encoding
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
    encoding = partial(plain_encoding, "linear", primaries)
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
            tag=None if primaries is None else Tag("chromaticities", encoding),
            pages=len(found["names"]),
            aspect=aspect_of(1, float(found["pixel_width"])),
            warnings=(warning.OTHER_LAYERS,) * bool(others and not layer),
        )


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
    }
    for page, layer in enumerate(chosen):
        channels, own = parts[layer.part].channels, parts[layer.part].header
        planes = [channels[name].pixels for name in layer.channels]
        if any(plane.dtype.kind != "f" for plane in planes):
            raise InputError("OpenEXR with deep or integer samples cannot be read")
        if "RY" in channels and layer.channels == ["Y"]:
            arrays["others"] = np.append(arrays["others"], "its colour, in RY and BY")
        alpha = channels[layer.alpha].pixels if layer.alpha in channels else np.ones_like(planes[0])
        arrays[f"samples{page}"] = np.stack([_framed(plane, own) for plane in planes], axis=2)
        arrays[f"alpha{page}"] = _framed(alpha, own)
    return arrays | ({"primaries": header["chromaticities"]} if "chromaticities" in header else {})


def _layers(parts: list[Any], number: int) -> Iterator[_Layer]:
    """Those of one part that are pictures. A vector's X, Y and Z are not."""
    channels = parts[number].channels
    for prefix in dict.fromkeys(name[: name.rfind(".") + 1] for name in channels):
        for ends in ("RGB", "rgb", ("red", "green", "blue"), "Y"):
            names = [prefix + end for end in ends]
            if set(names) <= set(channels) and not (
                ends == "Y" and prefix and f"{prefix}X" in channels
            ):
                name = prefix[:-1] or (parts[number].name() if len(parts) > 1 else "") or _MAIN
                alpha = {"rgb": "a", "RGB": "A", "Y": "A"}.get(str(ends), "alpha")
                yield _Layer(name, number, names, prefix + alpha)
                break


def _chosen(layers: list[_Layer], wanted: str, parts: list[Any]) -> list[_Layer]:
    """By default each part's plain channels, or else the only layer, or Blender's finished one."""
    if not layers:
        names = ", ".join(name for part in parts for name in part.channels)
        raise InputError(f"it has no R, G, B or Y channels, only {names[:80]}")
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
