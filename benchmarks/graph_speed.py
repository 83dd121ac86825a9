"""The graph in ONNX Runtime against the SciPy peer, as a Markdown table."""

import argparse
import time
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.scipy_peer import ScipyPeer
from benchmarks.tables import print_heading, print_row
from benchmarks.timing import (
    Clock,
    Work,
    describe_machine,
    keep_freed_memory,
    race,
    ratios_to_first,
)
from sso_edge.common.arrays import Array
from sso_edge.models.model import Model, open_model
from sso_edge.models.spec import MODES, STATE, Mode, ModelSpec
from sso_edge.vision.observer import Observer
from sso_export.graph.build import build_model

# The share by which the graph's JND may differ from the peer's, in a fair race. A judgement.
_AGREEMENT_TOLERANCE = 1e-3


class Case(NamedTuple):
    """A picture's size in pixels, its pixels per degree, and the threads that may work on it."""

    width: int
    height: int
    ppd: float
    threads: int = 1

    def spec(self, mode: Mode) -> ModelSpec:
        """The specification of the standard observer's model for this case, in one mode."""
        return ModelSpec(mode, self.width, self.height, (self.ppd, self.ppd))


class Images(NamedTuple):
    """A test and its reference, as float32 luminance."""

    test: Array
    reference: Array


HEADLINE = Case(640, 480, ppd=80)
_CASES = [
    HEADLINE,
    Case(640, 480, ppd=80, threads=2),
    Case(320, 240, ppd=80),
    Case(1152, 648, ppd=80),
    Case(1920, 1080, ppd=80),
    Case(1152, 648, ppd=14.8),  # a Camera Module 3
]


def sample_images(shape: tuple[int, int]) -> Images:
    """A textured reference of about 50 cd/m², and a test that adds noise and a dark spot."""
    height, width = shape
    y, x = np.indices(shape)
    reference = 50 * (1 + 0.1 * np.sin(x / 9) * np.cos(y / 13))
    squared_distance = (x - width / 3) ** 2 + (y - height / 2) ** 2
    spot = 0.1 * np.exp(-squared_distance / 400)
    noise = 0.01 * np.random.default_rng(0).standard_normal(shape)
    test = reference * (1 - spot + noise)
    return Images(test.astype(np.float32), reference.astype(np.float32))


def build_for(spec: ModelSpec, images: Images) -> bytes:
    """The bytes of an ONNX model. In fixed mode, the reference of `images` is built into it."""
    return build_model(spec, images.reference if spec.mode == "fixed" else None)


def named_inputs(spec: ModelSpec, images: Images) -> dict[str, Array]:
    """The test, and the reference too if the model takes one, under the graph's names for them."""
    return dict(zip(spec.input_names, images, strict=False))


def model_and_inputs(spec: ModelSpec) -> tuple[Model, dict[str, Array]]:
    """A model on one thread, and its inputs: the sample images, and a state if it is for video."""
    images = sample_images(spec.shape)
    model = open_model(build_for(spec, images))
    inputs = model.inputs(images.test, images.reference if spec.mode == "pair" else None)
    if spec.fps:
        inputs[STATE] = np.full(spec.state_shape, 0.01, np.float32)
    return model, inputs


def graph_runner(spec: ModelSpec) -> Work:
    """A function that runs this model's graph once on the sample images, on one thread."""
    model, inputs = model_and_inputs(spec)
    return partial(model.session.run, None, inputs)


def time_over_baseline(
    spec: ModelSpec, baseline: ModelSpec, rounds: int, clock: Clock = time.perf_counter
) -> float:
    """The time that one model's graph takes, over the time that the baseline's takes."""
    times = race([graph_runner(baseline), graph_runner(spec)], rounds, clock)
    return float(ratios_to_first(times)[1])


def print_race_with_peer(spec: ModelSpec, threads: int, rounds: int) -> None:
    """Check that the graph and SciPy read alike, race them, and print a row of the results."""
    images = sample_images(spec.shape)
    build_start = time.perf_counter()
    model_bytes = build_for(spec, images)
    build_seconds = time.perf_counter() - build_start
    session = open_model(model_bytes, threads=threads).session
    run_graph = partial(session.run, None, named_inputs(spec, images))
    peer = ScipyPeer(spec, images.reference, threads=threads)
    unpadded_peer = ScipyPeer(spec, images.reference, threads=threads, pad=False)

    graph_jnd = run_graph()[0].item()
    peer_jnd = peer.measure(*images).jnd
    if abs(graph_jnd - peer_jnd) > _AGREEMENT_TOLERANCE * peer_jnd:
        raise SystemExit(f"{spec}: the graph reads {graph_jnd} but the peer reads {peer_jnd}")

    run_peer = partial(peer.measure, *images)
    run_unpadded_peer = partial(unpadded_peer.measure, *images)
    times = race([run_graph, run_peer, run_unpadded_peer], rounds)
    graph_ms, peer_ms, _ = np.median(times, axis=0)
    _, peer_ratio, unpadded_ratio = ratios_to_first(times)
    print_row(
        f"{spec.width}×{spec.height}",
        f"{spec.ppd[0]:g}",
        threads,
        spec.mode,
        f"{graph_ms:.1f}",
        f"{peer_ms:.1f}",
        f"**{peer_ratio:.2f}×**",
        f"{unpadded_ratio:.2f}×",
        f"{len(model_bytes) / 1e6:.1f}",
        f"{build_seconds:.2f}",
    )


def print_peer_table(cases: list[Case], rounds: int) -> None:
    """Print the graph's speed beside SciPy's, for every case in every mode."""
    case_titles = ("Size", "px/deg", "Threads", "Mode")
    print_heading(*case_titles, "Graph ms", "Peer ms", "Ratio", "Unpadded", "MB", "Build s")
    for case in cases:
        for mode in MODES:
            print_race_with_peer(case.spec(mode), case.threads, rounds)


def print_observer_table(observer: Observer, cases: list[Case], rounds: int) -> None:
    """Print an observer's time over the standard observer's, for the cases on one thread."""
    print(f"\nThe {observer.name} observer's time over the standard one's:\n")
    print_heading("Size", "px/deg", "Pair", "Single", "Fixed")
    for case in cases:
        if case.threads != 1:
            continue
        cells = []
        for mode in MODES:
            standard = case.spec(mode)
            ratio = time_over_baseline(replace(standard, observer=observer), standard, rounds)
            cells.append(f"{ratio:.2f}×")
        print_row(f"{case.width}×{case.height}", f"{case.ppd:g}", *cells)


def print_video_cost(rounds: int) -> None:
    """Print a video frame's time over a still picture's, in the modes that have a reference."""
    print("\nA frame of video's time over a still picture's, at 640×480 and 80 px/deg:\n")
    for mode in MODES:
        if mode == "single":
            continue
        still = HEADLINE.spec(mode)
        ratio = time_over_baseline(replace(still, fps=30), still, rounds)
        print(f"{mode}: {ratio:.2f}×")


def main() -> None:
    """Print the graph's speed against SciPy, then what other observers and video add to it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=41)
    parser.add_argument("--headline", action="store_true", help="only 640x480 on one thread")
    arguments = parser.parse_args()
    cases = [HEADLINE] if arguments.headline else _CASES
    keep_freed_memory()
    print(describe_machine("onnxruntime", "scipy", "numpy"), end="\n\n")
    print_peer_table(cases, arguments.rounds)
    print_observer_table(Observer.adapted(200), cases, arguments.rounds)
    print_observer_table(Observer.colour(200), cases, arguments.rounds)
    print_video_cost(arguments.rounds)


if __name__ == "__main__":
    main()
