"""The graph in ONNX Runtime against the SciPy peer, as a Markdown table."""

import argparse
import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.scipy_peer import make_peer
from benchmarks.timing import keep_freed_memory, machine, race
from sso_edge.common.arrays import Array
from sso_edge.models.model import Model, open_model
from sso_edge.models.spec import MODES, STATE, ModelSpec
from sso_edge.vision.observer import Observer
from sso_export.graph.build import build_model

# (width, height, px/deg, threads). The first is the headline; the last is a Camera Module 3.
CASES = [
    (640, 480, 80, 1),
    (640, 480, 80, 2),
    (320, 240, 80, 1),
    (1152, 648, 80, 1),
    (1920, 1080, 80, 1),
    (1152, 648, 14.8, 1),
]


def scene(shape: tuple[int, int]) -> tuple[Array, Array]:
    """A textured reference, and a test that adds noise and a dark spot."""
    rng = np.random.default_rng(0)
    y, x = np.indices(shape)
    reference = 50 * (1 + 0.1 * np.sin(x / 9) * np.cos(y / 13))
    spot = 0.1 * np.exp(-((x - shape[1] / 3) ** 2 + (y - shape[0] / 2) ** 2) / 400)
    test = reference * (1 - spot + 0.01 * rng.standard_normal(shape))
    return test.astype(np.float32), reference.astype(np.float32)


def compare(spec: ModelSpec, threads: int, rounds: int) -> str:
    """One row of the table."""
    test, reference = scene(spec.shape)
    start = time.perf_counter()
    data = build_model(spec, reference if spec.mode == "fixed" else None)
    build_seconds = time.perf_counter() - start
    session = open_model(data, threads=threads).session
    inputs = dict(zip(spec.input_names, (test, reference), strict=False))
    peer, unpadded = (make_peer(spec, reference, threads, pad=pad) for pad in (True, False))

    ours, theirs = session.run(None, inputs)[0].item(), peer(test, reference)[0]
    if abs(ours - theirs) > 1e-3 * theirs:
        raise SystemExit(f"{spec}: the graph reads {ours} but the peer reads {theirs}")

    contenders = [
        lambda: session.run(None, inputs),
        lambda: peer(test, reference),
        lambda: unpadded(test, reference),
    ]
    times = race(contenders, rounds)
    graph_ms, peer_ms, _ = np.median(times, axis=0)
    _, ratio, unpadded_ratio = np.median(times / times[:, :1], axis=0)
    return (
        f"| {spec.width}×{spec.height} | {spec.ppd[0]:g} | {threads} | {spec.mode} "
        f"| {graph_ms:.1f} | {peer_ms:.1f} | **{ratio:.2f}×** | {unpadded_ratio:.2f}× "
        f"| {len(data) / 1e6:.1f} | {build_seconds:.2f} |"
    )


def model_and_inputs(spec: ModelSpec) -> tuple[Model, dict[str, Array]]:
    """On one thread, with `scene` and any state."""
    test, reference = scene(spec.shape)
    model = open_model(build_model(spec, reference if spec.mode == "fixed" else None))
    inputs = model.inputs(test, reference if spec.mode == "pair" else None)
    state = {STATE: np.full(spec.state_shape, 0.01, np.float32)} if spec.fps else {}
    return model, inputs | state


def cost_of(spec: ModelSpec, rounds: int, **changes: Any) -> float:
    """The time of a model with these changes, over that of the model without them."""
    models = map(model_and_inputs, (spec, replace(spec, **changes)))
    times = race([partial(model.session.run, None, inputs) for model, inputs in models], rounds)
    return float(np.median(times[:, 1] / times[:, 0]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=41)
    parser.add_argument("--headline", action="store_true", help="only 640x480 on one thread")
    arguments = parser.parse_args()
    keep_freed_memory()
    print(machine("onnxruntime", "scipy", "numpy"), end="\n\n")
    print(
        "| Size | px/deg | Threads | Mode | Graph ms | Peer ms | Ratio | Unpadded | MB | Build s |"
    )
    print("| --- " * 10 + "|")
    cases = CASES[:1] if arguments.headline else CASES
    for width, height, ppd, threads in cases:
        for mode in MODES:
            spec = ModelSpec(mode, width, height, (ppd, ppd))
            print(compare(spec, threads, arguments.rounds), flush=True)
    for observer in (Observer.adapted(200), Observer.colour(200)):
        print(f"\nThe {observer.name} observer's time over the standard one's:\n")
        print("| Size | px/deg | Pair | Single | Fixed |\n" + "| --- " * 5 + "|")
        for width, height, ppd, _ in (case for case in cases if case[3] == 1):
            specs = (ModelSpec(mode, width, height, (ppd, ppd)) for mode in MODES)
            ratios = (
                f"{cost_of(spec, arguments.rounds, observer=observer):.2f}×" for spec in specs
            )
            print(f"| {width}×{height} | {ppd:g} | {' | '.join(ratios)} |", flush=True)
    print("\nA frame of video's time over a still picture's, at 640×480 and 80 px/deg:\n")
    for mode in (mode for mode in MODES if mode != "single"):
        ratio = cost_of(ModelSpec(mode, 640, 480, (80, 80)), arguments.rounds, fps=30)
        print(f"{mode}: {ratio:.2f}×")


if __name__ == "__main__":
    main()
