"""Where each tensor lies in the generated C.

General converters keep every intermediate tensor at once. Here they share one workspace, which is a
few images large, and a pointwise loop writes over the images that it is the last to read.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sso_export.graph.listing import Listing
from sso_export.runtimes.c_schedule import Task, originals

# Each tensor starts at a multiple of this many floats. That is 64 bytes, a usual cache line.
ALIGNMENT_FLOATS = 16


class Layout(NamedTuple):
    """The place of every input and stored result of a graph, as a C pointer to its first value."""

    originals: dict[str, str]  # the tensor that holds each tensor's values
    pointers: dict[str, str]  # by the tensor's name
    scratch_pointers: dict[str, str]  # by the name of the result of the step that uses it
    workspace_floats: int


@dataclass
class _Block:
    """A part of the workspace, which is held from one task to another, both included."""

    floats: int
    first_task: int
    last_task: int
    start: int = 0  # in floats


def lay_out(graph: Listing, tasks: list[Task], scratch_floats: Mapping[str, int]) -> Layout:
    """Find a place for all that `tasks` write. Inputs and outputs stay in the caller's arrays.

    `scratch_floats` is the room that some steps need while they run, by the name of their result.
    """
    holders = originals(graph)
    pointers = {holders[name]: name for name in (*graph.outputs, *graph.inputs)}
    blocks = _result_blocks(graph, tasks, set(pointers))
    scratch_blocks = {
        name: _Block(scratch_floats[name], number, number)
        for number, task in enumerate(tasks)
        for name in task.writes
        if scratch_floats.get(name)
    }
    distinct_blocks = {id(block): block for block in (*blocks.values(), *scratch_blocks.values())}
    # The caller's workspace may start anywhere, so the C skips to its first aligned float.
    workspace_floats = ALIGNMENT_FLOATS + _place(list(distinct_blocks.values()))
    pointers |= {name: f"(work + {block.start})" for name, block in blocks.items()}
    return Layout(
        originals=holders,
        pointers={name: pointers[holder] for name, holder in holders.items() if holder in pointers},
        scratch_pointers={name: f"work + {block.start}" for name, block in scratch_blocks.items()},
        workspace_floats=workspace_floats,
    )


def _result_blocks(graph: Listing, tasks: list[Task], arguments: set[str]) -> dict[str, _Block]:
    """The block of each result that is not among `arguments`. Work in place shares a block."""
    last_reads = {name: number for number, task in enumerate(tasks) for name in task.reads}
    blocks: dict[str, _Block] = {}
    for number, task in enumerate(tasks):
        floats = graph.size(task.steps[0].output)
        spent = [
            blocks[name]
            for name in task.reads
            if task.is_pointwise and name in blocks
            if last_reads[name] == number and graph.size(name) == floats
        ]
        for name in task.writes:
            if name not in arguments:
                blocks[name] = spent.pop(0) if spent else _Block(floats, number, number)
                blocks[name].last_task = last_reads[name]
    return blocks


def _place(blocks: list[_Block]) -> int:
    """Set each block's start, the largest first, and return the floats that they need in all."""
    placed: list[_Block] = []
    for block in sorted(blocks, key=lambda block: -block.floats):
        rivals = [
            other
            for other in placed
            if other.first_task <= block.last_task and block.first_task <= other.last_task
        ]
        block.start = _first_gap(rivals, block.floats)
        placed.append(block)
    return max((block.start + block.floats for block in blocks), default=0)


def _first_gap(blocks: list[_Block], floats: int) -> int:
    """The lowest aligned offset at which so many floats overlap none of the `blocks`."""
    start = 0
    for block in sorted(blocks, key=lambda block: block.start):
        if block.start - start >= floats:
            break
        end = math.ceil((block.start + block.floats) / ALIGNMENT_FLOATS) * ALIGNMENT_FLOATS
        start = max(start, end)
    return start
