"""Nill's measure as a fixed-size graph."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from onnx import helper

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError, one_line
from sso_edge.models.spec import NILL_KEY, ModelSpec
from sso_edge.quality.cosine_weights import BLOCK, FLAT_VARIANCE, coefficient_weights
from sso_export.graph.banded import multiply
from sso_export.graph.build import wrap_graph
from sso_export.graph.serialize import to_graph
from sso_export.graph.tensor import Node, Tensor, greatest, mean, reshape

FORMAT_VERSION = 1
OUTPUTS = ["nill", "nill_map"]


@dataclass(frozen=True)
class NillSpec:
    """Its size and geometry, and the options of `nill`."""

    width: int
    height: int
    ppd: tuple[float, float]
    transform: str = "cosine"
    block: int = BLOCK
    alpha: float | None = None
    structure: bool = True

    def __str__(self) -> str:
        return (
            f"Nill's measure, {self.transform} blocks of {self.block}, {self.width}x{self.height}"
        )


def build_nill(spec: NillSpec) -> bytes:
    """The ONNX file's content."""
    shape, block = ModelSpec("pair", spec.width, spec.height, spec.ppd).shape, spec.block
    weights = coefficient_weights(spec.transform, block, spec.ppd, spec.alpha)
    inputs: dict[str, Tensor] = {name: Node("Input", shape) for name in ("test", "reference")}
    counts = [-(-side // block) for side in shape]

    def block_energy(image: Tensor, table: Array) -> Any:
        for axis, side in enumerate(shape):
            image = multiply(_block_transform(side, spec), image, axis)
        image = image * image * np.tile(table, counts)
        for axis, count in enumerate(counts):
            image = multiply(np.eye(count).repeat(block, axis=1), image, axis)
        return image

    level: Any = mean(inputs["reference"])
    errors = block_energy((inputs["test"] - inputs["reference"]) / level, weights**2)
    contrast = (inputs["reference"] - level) / level
    if spec.structure:  # By Parseval, the variance is the energy of all but the first coefficient.
        variance = block_energy(contrast, (np.arange(block**2) > 0).reshape(block, -1) / block**2)
        variance = variance + FLAT_VARIANCE
        errors = errors * variance / greatest(variance)
    shares = [np.minimum(side - np.arange(0, side, block), block) / block for side in shape]
    per_block = (
        errors * (np.outer(*shares) / (shape[0] * shape[1])) / (mean(contrast * contrast) + 1)
    )
    outputs = {"nill": reshape(mean(per_block) * (counts[0] * counts[1]), 1), "nill_map": per_block}

    model = wrap_graph(
        to_graph(inputs | outputs, OUTPUTS, bytes_in=False),
        f"{spec}. Inputs are float32 linear luminance. Run it in float32.",
    )
    helper.set_model_props(
        model, {NILL_KEY: json.dumps({"format_version": FORMAT_VERSION, **asdict(spec)})}
    )
    return model.SerializeToString(deterministic=True)


def _block_transform(side: int, spec: NillSpec) -> Array:
    """One axis, mirrored to whole blocks. Under even weights, Hartley's basis is Fourier's."""
    block = spec.block
    k, n = np.ogrid[:block, :block]
    if spec.transform == "cosine":
        basis = np.cos(np.pi * k * (n + 0.5) / block)
    else:
        basis = np.cos(2 * np.pi * k * n / block - np.pi / 4)
    basis /= np.linalg.norm(basis, axis=1, keepdims=True)
    places = np.arange(side + -side % block) % (2 * side)
    matrix = np.zeros((len(places), side))
    for place, source in enumerate(np.minimum(places, 2 * side - 1 - places)):
        matrix[place - place % block :][:block, source] += basis[:, place % block]
    return matrix


def read_spec(metadata: Mapping[str, str], name: str) -> NillSpec:
    """From the file's metadata."""
    try:
        stored = json.loads(metadata[NILL_KEY])
        if stored.pop("format_version") == FORMAT_VERSION:
            return NillSpec(**stored | {"ppd": tuple(stored["ppd"])})
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{name} has damaged metadata: {one_line(error)}") from None
    raise InputError(f"{name} is of a newer format; upgrade sso-edge")
