"""Every runtime's parity and speed in every mode, and what users would otherwise pick.

With --write it puts the table in docs/export.md.
"""

import argparse
import re
from collections.abc import Callable
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path

import numpy as np

from benchmarks.graph_speed import scene
from benchmarks.timing import keep_freed_memory, machine, race
from sso_edge.common.files import write_atomically
from sso_edge.images.encoding import linear_to_srgb
from sso_edge.models.model import open_model
from sso_edge.models.spec import MODES, ModelSpec
from sso_export.graph.build import build_model
from sso_export.parity.measures import open_suite
from sso_export.parity.trial import Trial
from sso_export.runtimes import NAMES
from sso_export.runtimes.isolation import isolated

PAGE = Path(__file__).parents[1] / "docs" / "export.md"
SIZE, PPD = (640, 480), 80


def runtime_table(rounds: int) -> list[str]:
    """Each runtime has a process of its own, and they take turns. All must be installed."""
    test, reference = scene(SIZE[::-1])
    cells: dict[str, list[str]] = {}
    for mode in MODES:
        spec = ModelSpec(mode, *SIZE, (PPD, PPD))
        suite = open_suite(build_model(spec, reference if mode == "fixed" else None))
        inputs = dict(zip(spec.input_names, (test, reference), strict=False))
        with ExitStack() as stack:
            loaded = [stack.enter_context(isolated(name, suite.data)) for name in NAMES]
            times = np.array([[each.seconds(inputs) for each in loaded] for _ in range(rounds)])
            for name, each, speed in zip(
                NAMES, loaded, np.median(times[:, :1] / times, 0), strict=True
            ):
                trial = Trial(name, each.version, suite.check(each.run))
                result = "**FAIL**" if trial.failed else f"{trial.worst:.1e}, {speed:.2f}×"
                cells.setdefault(name, [f"`{name}`", each.version]).append(result)
    rows = [["Runtime", "Version", *map(str.capitalize, MODES)], ["---"] * 5, *cells.values()]
    return [f"| {' | '.join(row)} |" for row in rows]


def other_measures(rounds: int) -> list[str]:
    """They measure other things. Each is given the input that it expects, ready made."""
    import flip_evaluator
    from skimage.metrics import structural_similarity

    test, reference = scene(SIZE[::-1])
    model = open_model(build_model(ModelSpec("pair", *SIZE, (PPD, PPD))))
    grey = [linear_to_srgb(image / 100).astype(np.float32) for image in (reference, test)]
    colour = [np.dstack([image] * 3) for image in grey]
    options = {"applyMagma": False, "parameters": {"ppd": PPD}}
    contenders: dict[str, Callable[[], object]] = {
        "This model, pair mode, ONNX Runtime": lambda: model.measure(test, reference),
        f"SSIM, scikit-image {version('scikit-image')}, Gaussian window": lambda: (
            structural_similarity(*grey, data_range=1, gaussian_weights=True, full=True)
        ),
        f"FLIP {version('flip-evaluator')}, in colour": lambda: flip_evaluator.evaluate(
            *colour, "LDR", **options
        ),
    }
    times = race(list(contenders.values()), rounds)
    ratios = np.median(times / times[:, :1], axis=0)
    rows = (f"| {name} | {ratio:.1f}× |" for name, ratio in zip(contenders, ratios, strict=True))
    return ["| Measure | Time |", "| --- | --- |", *rows]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    keep_freed_memory()
    tables = [*runtime_table(arguments.rounds), "", *other_measures(arguments.rounds)]
    text = "\n".join([f"On {machine()}, at {SIZE[0]}×{SIZE[1]} and {PPD} px/deg:", "", *tables])
    print(text)
    if arguments.write:
        between = r"(?s)(?<=<!-- make runtimes -->\n).*(?=<!-- end -->)"
        write_atomically(
            PAGE, re.sub(between, lambda _: f"{text}\n", PAGE.read_text("utf-8")).encode()
        )


if __name__ == "__main__":
    main()
