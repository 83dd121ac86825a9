"""Where the graph's time goes at 640×480 and 80 px/deg, by operator, on one thread."""

import json
import os
import tempfile
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.graph_speed import HEADLINE, model_and_inputs
from sso_edge.models.spec import MODES, ModelSpec
from sso_edge.vision.observer import Observer

# Runs over which each node's median time is taken. A judgement.
_RUN_COUNT = 40
# Operators that are listed for each graph, the costliest first: as many as fit on a line.
_LISTED_OPERATOR_COUNT = 8


def profiler_events(spec: ModelSpec) -> list[dict[str, Any]]:
    """Run a model many times under ONNX Runtime's profiler, and give the events that it logged."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    model, inputs = model_and_inputs(spec)
    with tempfile.TemporaryDirectory() as folder:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        options.enable_mem_reuse = False  # as sso-edge's own sessions
        options.enable_profiling = True
        options.profile_file_prefix = f"{folder}/profile"
        session = onnxruntime.InferenceSession(
            model.data, options, providers=["CPUExecutionProvider"]
        )
        for _ in range(_RUN_COUNT):
            session.run(None, inputs)
        log_path = Path(session.end_profiling())
        return json.loads(log_path.read_text())


def microseconds_by_operator(spec: ModelSpec) -> Counter[str]:
    """The time that one frame spends in each kind of operator: the sum of its nodes' medians."""
    durations_by_node = defaultdict(list)
    for event in profiler_events(spec):
        if event["cat"] == "Node":
            node = (event["name"], event["args"]["op_name"])
            durations_by_node[node].append(event["dur"])
    totals: Counter[str] = Counter()
    for (_, operator), durations in durations_by_node.items():
        totals[operator] += median(durations)
    return totals


def main() -> None:
    """Print the costliest operators' shares of the time, for each kind of graph."""
    specs: dict[str, ModelSpec] = {mode: HEADLINE.spec(mode) for mode in MODES}
    specs["colour pair"] = replace(specs["pair"], observer=Observer.colour(200))
    specs["video pair"] = replace(specs["pair"], fps=30)
    for label, spec in specs.items():
        totals = microseconds_by_operator(spec)
        shares = [
            f"{operator} {microseconds / totals.total():.0%}"
            for operator, microseconds in totals.most_common(_LISTED_OPERATOR_COUNT)
        ]
        print(f"{label}: {', '.join(shares)}")


if __name__ == "__main__":
    main()
