"""Where the graph's time goes at 640×480 and 80 px/deg, by operator, on one thread."""

import json
import os
import tempfile
from collections import Counter, defaultdict
from pathlib import Path
from statistics import median

from benchmarks.graph_speed import scene
from sso_edge.models.spec import MODES, ModelSpec
from sso_export.graph.build import build_model


def profile(spec: ModelSpec, runs: int = 40) -> Counter[str]:
    """Microseconds a frame in each kind of operator."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    test, reference = scene(spec.shape)
    data = build_model(spec, reference if spec.mode == "fixed" else None)
    inputs = dict(zip(spec.input_names, (test, reference), strict=False))
    with tempfile.TemporaryDirectory() as folder:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        options.enable_mem_reuse = False  # as sso-edge's own sessions
        options.enable_profiling = True
        options.profile_file_prefix = f"{folder}/profile"
        session = onnxruntime.InferenceSession(data, options, providers=["CPUExecutionProvider"])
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
    for mode in MODES:
        totals = profile(ModelSpec(mode, 640, 480, (80, 80)))
        shares = (f"{name} {time / totals.total():.0%}" for name, time in totals.most_common(8))
        print(f"{mode}: {', '.join(shares)}")


if __name__ == "__main__":
    main()
