"""Google's LiteRT, once TensorFlow Lite.

Each operator has a twin there, so the file is written directly with LiteRT's own schema. The usual
converter would need TensorFlow, a newer Python and 18 pinned packages.
"""

from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from sso_export.graph.listing import Listing, Step, list_graph
from sso_export.runtimes import Run

INSTALL = "pip install ai-edge-litert"
NOTE = "In LiteRT, allow a delegate no loss of precision."
SUFFIXES = (".tflite",)
_RENAMED = {"Max": "MAXIMUM", "MatMul": "BATCH_MATMUL", "Concat": "CONCATENATION"}
_RENAMED |= {"ReduceMin": "REDUCE_MIN", "ReduceMax": "REDUCE_MAX", "ReduceMean": "MEAN"}


def version() -> str:
    return metadata.version("ai-edge-litert")


def load(path: Path, outputs: list[str]) -> Run:
    from ai_edge_litert import schema_py_generated
    from ai_edge_litert.interpreter import Interpreter

    own = path.with_suffix(".tflite")
    own.write_bytes(_Writer(schema_py_generated, list_graph(path.read_bytes())).file())
    runner = Interpreter(str(own), num_threads=1).get_signature_runner()

    def run(inputs: dict[str, Any]) -> list[Any]:
        results = runner(**inputs)
        return [results[name] for name in outputs]

    return run


class _Writer:
    def __init__(self, schema: Any, graph: Listing) -> None:
        self._schema, self._graph = schema, graph
        self._tensors: list[Any] = []
        self._buffers = [schema.BufferT()]  # The first is always empty.
        self._numbers: dict[str, int] = {}

    def file(self) -> bytes:
        import flatbuffers

        schema, graph = self._schema, self._graph
        ops = sorted({step.op for step in graph.steps})
        codes = [getattr(schema.BuiltinOperator, _RENAMED.get(op, op.upper())) for op in ops]
        operators = [self._operator(step, ops.index(step.op)) for step in graph.steps]
        ends = [[self._tensor(name) for name in names] for names in (graph.inputs, graph.outputs)]
        named = [
            [schema.TensorMapT(name, self._tensor(name)) for name in names]
            for names in (graph.inputs, graph.outputs)
        ]
        model = schema.ModelT(
            version=3,
            operatorCodes=[schema.OperatorCodeT(min(c, 127), builtinCode=c) for c in codes],
            subgraphs=[schema.SubGraphT(self._tensors, *ends, operators)],
            buffers=self._buffers,
            signatureDefs=[schema.SignatureDefT(*named, "serving_default")],
        )
        builder = flatbuffers.Builder()
        builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
        return bytes(builder.Output())

    def _operator(self, step: Step, code: int) -> Any:
        schema, shape = self._schema, self._graph.shapes[step.output]
        names, indices = step.inputs, list[Any]()
        kind, settings = None, dict[str, Any]()
        if step.op == "Reshape":
            names, indices = names[:1], [shape]
        elif step.op == "Slice":
            names, indices = names[:1], [self._graph.corner(step), shape]
        elif step.op == "Transpose":
            indices = [step.attributes["perm"]]
        elif step.op.startswith("Reduce"):
            indices, kind, settings = [step.attributes["axes"]], "Reducer", {"keepDims": True}
        elif step.op == "Concat":
            kind, settings = "Concatenation", {"axis": step.attributes["axis"]}
        elif step.op in ("Add", "Sub", "Mul", "Div", "MatMul"):
            kind = step.op.replace("MatMul", "BatchMatMul")
        inputs = [self._tensor(name) for name in names]
        inputs += [self._add(None, (len(i),), "INT32", np.array(i, "<i4")) for i in indices]
        operator = schema.OperatorT(code, inputs, [self._tensor(step.output)])
        if kind:
            operator.builtinOptionsType = getattr(schema.BuiltinOptions, f"{kind}Options")
            operator.builtinOptions = getattr(schema, f"{kind}OptionsT")(**settings)
        return operator

    def _tensor(self, name: str) -> int:
        graph = self._graph
        if name not in self._numbers:
            kind = "UINT8" if graph.is_bytes and name in graph.images else "FLOAT32"
            self._numbers[name] = self._add(
                name, graph.shapes[name], kind, graph.constants.get(name)
            )
        return self._numbers[name]

    def _add(self, name: str | None, shape: tuple[int, ...], kind: str, values: Any) -> int:
        if values is not None:
            self._buffers.append(self._schema.BufferT(np.frombuffer(values.tobytes(), np.uint8)))
        buffer = 0 if values is None else len(self._buffers) - 1
        code = getattr(self._schema.TensorType, kind)
        self._tensors.append(self._schema.TensorT(list(shape), code, buffer, name))
        return len(self._tensors) - 1
