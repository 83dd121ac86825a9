"""Nill's measure as a fixed-size graph."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass

import numpy as np
from onnx import helper

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.models.spec import NILL_KEY, ModelSpec, reporting_damaged_metadata
from sso_edge.quality.cosine_weights import BLOCK, FLAT_VARIANCE, coefficient_weights
from sso_export.graph.banded import multiply
from sso_export.graph.serialize import to_graph, to_model
from sso_export.graph.tensor import Node, Tensor, reduce_max, reduce_mean, reshape

FORMAT_VERSION = 1  # of the metadata of a model of Nill's measure
OUTPUTS = ["nill", "nill_map"]


@dataclass(frozen=True)
class NillSpec:
    """All that defines a model of Nill's measure: its geometry, and the options of `nill`."""

    width: int  # pixels
    height: int  # pixels
    ppd: tuple[float, float]  # pixels per degree, (x, y)
    transform: str = "cosine"
    block: int = BLOCK  # pixels a side
    alpha: float | None = None  # per degree
    structure: bool = True  # whether a block's error is weighted by the reference's variance there

    def pair_spec(self) -> ModelSpec:
        """The spec of an observer that takes the same images. Making it checks their size."""
        return ModelSpec("pair", self.width, self.height, self.ppd)

    def __str__(self) -> str:
        return (
            f"Nill's measure, {self.transform} blocks of {self.block}, {self.width}x{self.height}"
        )


def build_nill(spec: NillSpec) -> bytes:
    """The content of the ONNX file for a model of Nill's measure."""
    shape = spec.pair_spec().shape
    test = Node("Input", shape)
    reference = Node("Input", shape)
    error_map = _error_map(test, reference, spec)
    block_count = math.prod(error_map.shape)
    total_error = reshape(reduce_mean(error_map) * block_count, 1)

    tensors = {"test": test, "reference": reference, "nill": total_error, "nill_map": error_map}
    model = to_model(
        to_graph(tensors, OUTPUTS),
        f"{spec}. Inputs are float32 linear luminance. Run it in float32.",
    )
    stored_spec = {"format_version": FORMAT_VERSION, **asdict(spec)}
    helper.set_model_props(model, {NILL_KEY: json.dumps(stored_spec)})
    return model.SerializeToString(deterministic=True)


def _error_map(test: Node, reference: Node, spec: NillSpec) -> Tensor:
    """Each block's part of the measure: its visually weighted error, over the reference's energy.

    Both images are divided by the reference's mean, so that any scale of light fits float32.
    """
    mean_luminance = reduce_mean(reference)
    contrast = (reference - mean_luminance) / mean_luminance
    visual_weights = coefficient_weights(spec.transform, spec.block, spec.ppd, spec.alpha)
    errors = _block_energies((test - reference) / mean_luminance, visual_weights**2, spec)

    if spec.structure:
        # By Parseval, a block's variance is the mean energy of all but its first coefficient.
        variance_weights = np.full((spec.block, spec.block), 1 / spec.block**2)
        variance_weights[0, 0] = 0
        variances = _block_energies(contrast, variance_weights, spec) + FLAT_VARIANCE
        errors = errors * variances / reduce_max(variances)

    shares_inside = np.outer(
        _shares_inside(spec.height, spec.block), _shares_inside(spec.width, spec.block)
    )
    pixel_count = spec.height * spec.width
    # The contrast has a mean of 0, so this is the mean of (reference / its mean)².
    reference_mean_square = reduce_mean(contrast * contrast) + 1
    return errors * (shares_inside / pixel_count) / reference_mean_square


def _block_energies(image: Tensor, weights: Array, spec: NillSpec) -> Tensor:
    """For each block of an image, the sum of its squared coefficients, each times its weight."""
    coefficients = multiply(_block_transform(spec.height, spec), image, axis=0)
    coefficients = multiply(_block_transform(spec.width, spec), coefficients, axis=1)
    block_counts = [length // spec.block for length in coefficients.shape]
    energies = coefficients * coefficients * np.tile(weights, block_counts)
    for axis, block_count in enumerate(block_counts):
        sum_of_each_block = np.eye(block_count).repeat(spec.block, axis=1)
        energies = multiply(sum_of_each_block, energies, axis)
    return energies


def _shares_inside(length: int, block: int) -> Array:
    """The share of each block along an axis that lies in the image. Only the last may be cut."""
    block_starts = np.arange(0, length, block)
    return np.minimum(length - block_starts, block) / block


def _block_transform(length: int, spec: NillSpec) -> Array:
    """The matrix that mirrors `length` pixels out to whole blocks, and transforms each block."""
    basis = _block_basis(spec)
    padded_length = math.ceil(length / spec.block) * spec.block
    matrix = np.zeros((padded_length, length))
    for padded_pixel in range(padded_length):
        in_period = padded_pixel % (2 * length)
        source_pixel = min(in_period, 2 * length - 1 - in_period)
        offset = padded_pixel % spec.block
        block_start = padded_pixel - offset
        matrix[block_start : block_start + spec.block, source_pixel] += basis[:, offset]
    return matrix


def _block_basis(spec: NillSpec) -> Array:
    """The orthonormal transform of one block along one axis, as [coefficients, pixels].

    Hartley's real basis stands in for Fourier's. Under even weights it gives the same energy.
    """
    frequency, pixel = np.ogrid[: spec.block, : spec.block]
    if spec.transform == "cosine":
        basis = np.cos(np.pi * frequency * (pixel + 0.5) / spec.block)
    else:
        basis = np.cos(2 * np.pi * frequency * pixel / spec.block - np.pi / 4)
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)


def nill_spec_from_metadata(metadata: Mapping[str, str], name: str) -> NillSpec:
    """The spec in the metadata of a model of Nill's measure. Errors call the model `name`."""
    with reporting_damaged_metadata(name):
        stored = json.loads(metadata[NILL_KEY])
        if stored.pop("format_version") == FORMAT_VERSION:
            stored["ppd"] = tuple(stored["ppd"])
            return NillSpec(**stored)
    raise InputError(f"{name} is of a newer format; upgrade sso-edge")
