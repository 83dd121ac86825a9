"""The flash, RAM and arithmetic that a model takes as C on a microcontroller, for its card."""

from typing import NamedTuple

import numpy as np

from sso_export.graph.listing import Listing
from sso_export.runtimes.c_source import translate_to_c

# The next three are in bytes, fitted to arm-none-eabi-gcc 12 at -O2 for a Cortex-M4F.
_KERNEL_CODE_BYTES = 6500  # with the C library's powf, memcpy and memset
# For each `Log` or `Exp`, which is written out in its loop.
_CODE_BYTES_PER_SERIES = 350
# For each other step.
_CODE_BYTES_PER_STEP = 20
# A bound, in bytes. The stack holds no image, and the same build uses about half of this.
_STACK_BYTES = 1024
_FLOAT_BYTES = 4  # in a float32


class Footprint(NamedTuple):
    """What one model's C needs. All is exact but the code and the stack."""

    constant_bytes: int
    code_bytes: int  # an estimate
    workspace_bytes: int
    input_bytes: int  # with any state
    output_bytes: int  # with any next state
    stack_bytes: int  # a bound
    multiply_adds: int  # in a frame's matrix products, without the zeros that are left out


def footprint_of(graph: Listing) -> Footprint:
    """What the C for a graph needs. No compiler is run, so it is the same on every machine."""
    program = translate_to_c(graph)
    series_count = sum(step.op in ("Log", "Exp") for step in graph.steps)
    step_bytes = _CODE_BYTES_PER_STEP * (len(graph.steps) - series_count)
    pixel_bytes = np.dtype(graph.pixel_type).itemsize
    return Footprint(
        constant_bytes=program.constant_bytes,
        code_bytes=_KERNEL_CODE_BYTES + _CODE_BYTES_PER_SERIES * series_count + step_bytes,
        workspace_bytes=_FLOAT_BYTES * program.workspace_floats,
        input_bytes=sum(
            graph.size(name) * (pixel_bytes if name in graph.images else _FLOAT_BYTES)
            for name in graph.inputs
        ),
        output_bytes=_FLOAT_BYTES * sum(map(graph.size, graph.outputs)),
        stack_bytes=_STACK_BYTES,
        multiply_adds=program.multiply_adds,
    )
