"""Where the graph's time goes at 640×480 and 80 px/deg, by operator, on one thread."""

import json
import os
import tempfile
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from statistics import median

from benchmarks.graph_speed import model_and_inputs
from sso_edge.models.spec import MODES, ModelSpec
from sso_edge.vision.observer import Observer


def profile(spec: ModelSpec, runs: int = 40) -> Counter[str]:
    """Microseconds a frame in each kind of operator."""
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
        for _ in range(runs):
            session.run(None, inputs)
        events = json.loads(Path(session.end_profiling()).read_text())
    by_node = defaultdict(list)
    for event in events:
        if event["cat"] == "Node":
            by_node[event["name"], event["args"]["op_name"]].append(event["dur"])
    totals: Counter[str] = Counter()
    for (_, operator), durations in by_node.items():
        totals[operator] += median(durations)
    return totals


def main() -> None:
    specs: dict[str, ModelSpec] = {mode: ModelSpec(mode, 640, 480, (80, 80)) for mode in MODES}
    specs["colour pair"] = replace(specs["pair"], observer=Observer.colour(200))
    specs["video pair"] = replace(specs["pair"], fps=30)
    for label, spec in specs.items():
        totals = profile(spec)
        shares = (f"{name} {time / totals.total():.0%}" for name, time in totals.most_common(8))
        print(f"{label}: {', '.join(shares)}")


if __name__ == "__main__":
    main()
