"""Feeding a model file whose converter may have renamed, reshaped or retyped its ports."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_export.runtimes import Run


class Port(NamedTuple):
    """One input of a model file."""

    name: str
    shape: tuple[int, ...] | None  # None if the file takes any
    dtype: Any
    # Of a quantised input: what one step stands for, or 0 if it is not quantised; and its zero.
    step: float = 0
    zero: int = 0


class OpenFile(NamedTuple):
    """A model file that a runtime has opened."""

    inputs: list[Port]
    run: Callable[[list[Array]], dict[str, Array]]  # from a value for each input, to each output


def as_run(file: OpenFile, outputs: Sequence[str]) -> Run:
    """A function that takes the original model's inputs, and gives its `outputs` from the file."""

    def run(inputs: dict[str, Array]) -> list[Array]:
        """Run the file once."""
        images = _in_order_of(file.inputs, inputs)
        values = [_fitted(image, port) for image, port in zip(images, file.inputs, strict=True)]
        return _chosen(file.run(values), outputs)

    return run


def _in_order_of(ports: list[Port], inputs: dict[str, Array]) -> list[Array]:
    """The input for each port: by its name if every port has kept one, and else in their order."""
    if len(ports) != len(inputs):
        raise ValueError(f"it has {len(ports)} inputs, and the model has {len(inputs)}")
    names = [[name for name in inputs if name in port.name] for port in ports]
    if sorted(names) == sorted([name] for name in inputs):
        return [inputs[name] for (name,) in names]
    return list(inputs.values())


def _fitted(image: Array, port: Port) -> Array:
    """An input in a port's shape and type. The port may add axes of 1, or move the axes."""
    if port.shape is not None:
        image = _with_axes_of(image, port)
    if port.step:
        limits = np.iinfo(port.dtype)
        image = np.clip(np.rint(image / port.step) + port.zero, limits.min, limits.max)
    with np.errstate(over="ignore"):  # float16 overflows here just as it would for the user.
        return np.ascontiguousarray(image, port.dtype)


def _with_axes_of(image: Array, port: Port) -> Array:
    """An image with its axes moved to where a port has those lengths. A misfit is refused."""
    assert port.shape is not None
    image = image.squeeze()
    lengths = [length for length in port.shape if length != 1]
    if sorted(lengths) != sorted(image.shape):
        raise ValueError(f"its input {port.name} is {port.shape}, and the model's is {image.shape}")
    unused = list(range(image.ndim))
    axes = []
    for length in lengths:
        axes.append(next(axis for axis in unused if image.shape[axis] == length))
        unused.remove(axes[-1])
    return image.transpose(axes).reshape(port.shape)


def _chosen(results: dict[str, Array], outputs: Sequence[str]) -> list[Array]:
    """The results that are called `outputs`, as float32.

    If they have lost their names, their sizes tell them apart: the reading, the map, any state.
    """
    if all(name in results for name in outputs):
        return [np.array(results[name], np.float32) for name in outputs]
    if len(results) != len(outputs):
        raise ValueError(f"it has {len(results)} outputs, and the model has {len(outputs)}")
    return [np.array(each, np.float32) for each in sorted(results.values(), key=np.size)]
