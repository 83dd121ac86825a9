"""The calls to `templates/kernels.h` that do the steps of a graph which are not pointwise."""

from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_export.graph.listing import Listing, Step
from sso_export.runtimes.c_tables import Constants, bands
from sso_export.runtimes.c_workspace import Layout

# The most lines of an image that a product works on at once: their sums fill ten of SSE's
# registers. A processor with no vectors takes half as many. It divides the usual sides of images.
STRIP_LINES = 40


class Product(NamedTuple):
    """A `MatMul`, as constant matrices that are applied to each line of an image."""

    matrices: Array  # [groups, outputs, inputs]
    image: str
    line_count: int  # in each group
    is_along_rows: bool  # or else down the columns

    @property
    def scratch_floats(self) -> int:
        """The room for gathering a strip of lines. It is 0 if they lie side by side already."""
        is_gathered = self.is_along_rows or self.line_count < STRIP_LINES
        return STRIP_LINES * self.matrices.shape[-1] if is_gathered else 0

    @property
    def multiply_adds(self) -> int:
        """The multiply-adds that the product needs, without the zeros around the band."""
        _, counts = bands(self.matrices)
        return self.line_count * int(counts.sum())


def product_of(step: Step, graph: Listing) -> Product:
    """What a `MatMul` step does. One side must be constant, and the other have every group."""
    left, right = step.inputs
    *group_axes, rows, columns = graph.shapes[step.output]
    is_along_rows = right in graph.constants
    constant, image = (right, left) if is_along_rows else (left, right)
    if constant not in graph.constants or list(graph.shapes[image][:-2]) != group_axes:
        raise ValueError("the C multiplies only an image by a constant matrix for each group")
    matrix_shape = graph.shapes[constant][-2:]
    matrices = np.broadcast_to(graph.constants[constant], (*group_axes, *matrix_shape))
    matrices = matrices.reshape(-1, *matrix_shape)
    if is_along_rows:
        return Product(matrices.swapaxes(1, 2), image, rows, is_along_rows)
    return Product(matrices, image, columns, is_along_rows)


def kernel_calls(step: Step, graph: Listing, layout: Layout, constants: Constants) -> list[str]:
    """The C statements that carry out one step that is neither pointwise nor a `Reshape`."""
    output = layout.pointers[step.output]
    if step.op == "MatMul":
        product = product_of(step, graph)
        matrix = constants.matrix(product.matrices)
        image = pointer_to(product.image, graph, layout, constants)
        if not product.scratch_floats:
            return [f"multiply_columns(&{matrix}, {product.line_count}, {image}, {output});"]
        lines = f"{product.line_count}, {str(product.is_along_rows).lower()}"
        scratch = layout.scratch_pointers[step.output]
        return [f"multiply_gathered(&{matrix}, {lines}, {image}, {output}, {scratch});"]

    if step.op == "Concat":
        parts = [pointer_to(name, graph, layout, constants) for name in step.inputs]
        return _concatenate_calls(step, graph, parts, output)

    source = pointer_to(step.inputs[0], graph, layout, constants)
    match step.op:
        case "Transpose":
            rows, columns = graph.shapes[step.inputs[0]]
            return [f"transpose({rows}, {columns}, {source}, {output});"]
        case "Slice":
            return [_slice_call(step, graph, source, output)]
        case "ReduceMin" | "ReduceMax" | "ReduceMean":
            return [_reduce_call(step, graph, source, output)]
    raise ValueError(f"sso-edge writes no {step.op}, and cannot translate it")


def pointer_to(name: str, graph: Listing, layout: Layout, constants: Constants) -> str:
    """The C for the address of a tensor's first value. A constant becomes a table."""
    return layout.pointers.get(name) or constants.table(graph.constants[layout.originals[name]])


def _slice_call(step: Step, graph: Listing, source: str, output: str) -> str:
    """The C call that copies a `Slice` out of a matrix."""
    _, source_width = graph.shapes[step.inputs[0]]
    top, left = graph.slice_corner(step)
    corner = f"{source} + {top * source_width + left}"
    rows, columns = graph.shapes[step.output]
    return f"copy({rows}, {columns}, {corner}, {source_width}, {output}, {columns});"


def _concatenate_calls(step: Step, graph: Listing, parts: list[str], output: str) -> list[str]:
    """The C calls that copy each input of a `Concat` into its place in the output."""
    _, output_width = graph.shapes[step.output]
    is_side_by_side = step.attributes["axis"] == 1
    calls = []
    offset = 0
    for name, part in zip(step.inputs, parts, strict=True):
        rows, columns = graph.shapes[name]
        corner = f"{output} + {offset}"
        calls.append(f"copy({rows}, {columns}, {part}, {columns}, {corner}, {output_width});")
        offset += columns if is_side_by_side else rows * columns
    return calls


def _reduce_call(step: Step, graph: Listing, source: str, output: str) -> str:
    """The C call that reduces each row of a matrix, or each column."""
    rows, columns = graph.shapes[step.inputs[0]]
    if step.attributes["axes"] == [0]:
        return f"reduce({step.op}, {columns}, {rows}, 1, {columns}, {source}, {output});"
    return f"reduce({step.op}, {rows}, {columns}, {columns}, 1, {source}, {output});"
