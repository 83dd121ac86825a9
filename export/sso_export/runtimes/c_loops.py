"""The C loop that does a chain of pointwise steps, with the values between them in registers."""

import math

from onnx import TensorProto

from sso_export.graph.listing import Listing, Step
from sso_export.runtimes.c_schedule import Task
from sso_export.runtimes.c_tables import Constants, float_literal
from sso_export.runtimes.c_workspace import Layout

_EXPRESSIONS = {
    "Add": "{0} + {1}",
    "Sub": "{0} - {1}",
    "Mul": "{0} * {1}",
    "Div": "{0} / {1}",
    "Max": "greater({0}, {1})",
    "Pow": "powf({0}, {1})",
    "Log": "logarithm({0})",
    "Exp": "exponential({0})",
    "Cast": "{0}",
}


def pointwise_loop(task: Task, graph: Listing, layout: Layout, constants: Constants) -> list[str]:
    """The lines of C for a pointwise task. It stores last, so a result may replace an operand."""
    shape = graph.shapes[task.steps[0].output] or (1,)
    # Single values are read first. A compiler cannot tell that the loop leaves them alone.
    scalars = [name for name in task.reads if graph.size(name) == 1 and name in layout.pointers]
    variables = {name: f"scalar{number}" for number, name in enumerate(scalars)}
    preamble = [f"const float {variables[name]} = {layout.pointers[name]}[0];" for name in scalars]
    body = []
    for number, step in enumerate(task.steps):
        _require_float_result(step)
        operands = [
            variables.get(layout.originals[name]) or _operand(name, shape, graph, layout, constants)
            for name in step.inputs
        ]
        variables[step.output] = f"value{number}"
        body.append(f"const float value{number} = {_EXPRESSIONS[step.op].format(*operands)};")
    for name in task.writes:
        body.append(f"{layout.pointers[name]}[{_index(shape, shape)}] = {variables[name]};")
    return [
        "{",
        *(f"    {statement}" for statement in preamble),
        f"    for (int32_t row = 0; row < {math.prod(shape[:-1])}; row++)",
        f"        for (int32_t column = 0; column < {shape[-1]}; column++) {{",
        *(f"            {statement}" for statement in body),
        "        }",
        "}",
    ]


def _require_float_result(step: Step) -> None:
    """Refuse a `Cast` to anything but float32, which is the only type that the C computes in."""
    if step.attributes.get("to", TensorProto.FLOAT) != TensorProto.FLOAT:
        raise ValueError("the C computes in float32, and cannot cast to another type")


def _operand(
    name: str, loop_shape: tuple[int, ...], graph: Listing, layout: Layout, constants: Constants
) -> str:
    """The C for the value of a stored tensor or a constant, at the loop's `row` and `column`."""
    index = _index(graph.shapes[name], loop_shape)
    values = graph.constants.get(layout.originals[name])
    if values is None:
        return f"{layout.pointers[name]}[{index}]"
    if values.size == 1:
        return float_literal(values.item())
    is_image = values.size == math.prod(loop_shape)
    lookup = constants.compact_lookup(values.reshape(-1, loop_shape[-1])) if is_image else None
    return lookup or f"{constants.table(values)}[{index}]"


def _index(shape: tuple[int, ...], loop_shape: tuple[int, ...]) -> str:
    """The C for a place in a tensor that is broadcast to the loop's shape.

    The loop's `column` runs along the last axis, and its `row` along all the others.
    """
    if math.prod(shape) == math.prod(loop_shape):
        return f"row * {loop_shape[-1]} + column"
    terms = []
    for axis in range(-len(shape), -1):
        if shape[axis] > 1:
            rows_per_place = math.prod(loop_shape[axis + 1 : -1])
            place = "row" if len(loop_shape) == 2 else f"row / {rows_per_place} % {shape[axis]}"
            terms.append(f"{place} * {math.prod(shape[axis + 1 :])}")
    if shape and shape[-1] > 1:
        terms.append("column")
    return " + ".join(terms) or "0"
