"""Where each tensor lies in the generated C.

General converters keep every intermediate tensor at once. Here they share one workspace, which is a
few images large.
"""

import math
from typing import NamedTuple

from sso_export.graph.listing import Listing

# Each tensor starts at a multiple of this many floats. That is 64 bytes, a usual cache line.
_ALIGNMENT_FLOATS = 16


class Layout(NamedTuple):
    """The place of every tensor of a graph."""

    pointers: dict[str, str]  # a C expression for each tensor's first value, by the tensor's name
    workspace_floats: int


class _Allocation(NamedTuple):
    """A part of the workspace that one tensor holds. Its ends are in floats."""

    start: int
    end: int
    last_use: int  # the number of the last step that needs it


def lay_out(graph: Listing) -> Layout:
    """Give each step's result the first gap in the workspace that fits, until its last use.

    Constants are tables and inputs are the function's parameters, so those need no workspace.
    """
    pointers = {name: f"table{number}" for number, name in enumerate(graph.constants)}
    pointers |= {name: name for name in graph.inputs}
    last_uses = _last_uses(graph)

    allocations: list[_Allocation] = []
    workspace_floats = 0
    for number, step in enumerate(graph.steps):
        if step.op == "Reshape":  # A reshaped tensor stays where it is.
            pointers[step.output] = pointers[step.inputs[0]]
            continue
        allocations = [allocation for allocation in allocations if allocation.last_use >= number]
        size = math.ceil(graph.size(step.output) / _ALIGNMENT_FLOATS) * _ALIGNMENT_FLOATS
        start = _first_gap(allocations, size)
        allocations.append(_Allocation(start, start + size, last_uses.get(step.output, 0)))
        pointers[step.output] = f"(work + {start})"
        workspace_floats = max(workspace_floats, start + size)
    return Layout(pointers, workspace_floats)


def _last_uses(graph: Listing) -> dict[str, int]:
    """For each tensor, the number of the last step that reads it, in its own shape or another.

    The graph's outputs are needed until after the last step.
    """
    originals = {name: name for name in graph.shapes}
    last_uses = {}
    for number, step in enumerate(graph.steps):
        if step.op == "Reshape":
            originals[step.output] = originals[step.inputs[0]]
        for name in step.inputs:
            last_uses[originals[name]] = number
    for name in graph.outputs:
        last_uses[originals[name]] = len(graph.steps)
    return last_uses


def _first_gap(allocations: list[_Allocation], size: int) -> int:
    """The lowest offset at which `size` floats overlap none of the `allocations`."""
    start = 0
    for allocation in sorted(allocations):
        if allocation.start - start >= size:
            break
        start = allocation.end
    return start
