"""Every runtime's parity and speed in every mode, and what users would otherwise pick.

With --write it puts the table in docs/export.md.
"""

import argparse
from contextlib import ExitStack
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import tables
from benchmarks.graph_speed import HEADLINE, build_for, named_inputs, sample_images
from benchmarks.timing import Work, describe_machine, keep_freed_memory, race, ratios_to_first
from sso_edge.common.files import write_atomically
from sso_edge.images.encoding import linear_to_srgb
from sso_edge.models.model import open_model
from sso_edge.models.spec import MODES, Mode
from sso_export.parity.measures import open_suite
from sso_export.parity.trial import Trial
from sso_export.runtimes import NAMES as ALL_NAMES
from sso_export.runtimes.isolation import isolated

_PAGE = Path(__file__).parents[1] / "docs" / "export.md"
_START_MARKER = "<!-- make runtimes -->\n"
_END_MARKER = "<!-- end -->"
# cd/m²: the white of the display that other measures assume, twice the sample images' mean.
_WHITE_LUMINANCE = 100
# The reference evaluator is for checking, so its speed says nothing.
NAMES = [name for name in ALL_NAMES if name != "reference"]


class RuntimeResult(NamedTuple):
    """A runtime's version, and a table's cell with its worst error and its speed in one mode."""

    version: str
    cell: str


def measure_runtimes(mode: Mode, rounds: int) -> dict[str, RuntimeResult]:
    """Every runtime's parity, and its speed over the first runtime's, by name.

    Each runtime has a process of its own, and they take turns. All must be installed.
    """
    spec = HEADLINE.spec(mode)
    images = sample_images(spec.shape)
    suite = open_suite(build_for(spec, images))
    inputs = named_inputs(spec, images)
    results = {}
    with ExitStack() as stack:
        runtimes = [stack.enter_context(isolated(name, suite.data)) for name in NAMES]
        seconds = np.empty((rounds, len(runtimes)))
        for round_index in range(rounds):
            seconds[round_index] = [runtime.seconds(inputs) for runtime in runtimes]
        speeds = np.median(seconds[:, :1] / seconds, axis=0)
        for name, runtime, speed in zip(NAMES, runtimes, speeds, strict=True):
            parity = Trial(name, runtime.version, suite.check(runtime.run))
            cell = "**FAIL**" if parity.failed else f"{parity.worst:.1e}, {speed:.2f}×"
            results[name] = RuntimeResult(runtime.version, cell)
    return results


def runtime_table(rounds: int) -> str:
    """A Markdown table of parity and speed, with a row for each runtime and a column a mode."""
    columns = [measure_runtimes(mode, rounds) for mode in MODES]
    mode_titles = [mode.capitalize() for mode in MODES]
    lines = [tables.heading("Runtime", "Version", *mode_titles)]
    for name in NAMES:
        cells = [column[name].cell for column in columns]
        lines.append(tables.row(f"`{name}`", columns[0][name].version, *cells))
    return "\n".join(lines)


def other_measures_table(rounds: int) -> str:
    """A Markdown table of SSIM's and FLIP's times over this model's.

    They measure other things. Each is given the input that it expects, ready made.
    """
    import flip_evaluator
    from skimage.metrics import structural_similarity

    spec = HEADLINE.spec("pair")
    images = sample_images(spec.shape)
    model = open_model(build_for(spec, images))
    grey_pair = [
        linear_to_srgb(image / _WHITE_LUMINANCE).astype(np.float32)
        for image in (images.reference, images.test)
    ]
    rgb_pair = [np.dstack([grey, grey, grey]) for grey in grey_pair]
    contenders: dict[str, Work] = {
        "This model, pair mode, ONNX Runtime": partial(model.measure, *images),
        f"SSIM, scikit-image {version('scikit-image')}, Gaussian window": partial(
            structural_similarity, *grey_pair, data_range=1, gaussian_weights=True, full=True
        ),
        f"FLIP {version('flip-evaluator')}, in colour": partial(
            flip_evaluator.evaluate,
            *rgb_pair,
            "LDR",
            applyMagma=False,
            parameters={"ppd": HEADLINE.ppd},
        ),
    }
    ratios = ratios_to_first(race(list(contenders.values()), rounds))
    lines = [tables.heading("Measure", "Time")]
    for name, ratio in zip(contenders, ratios, strict=True):
        lines.append(tables.row(name, f"{ratio:.1f}×"))
    return "\n".join(lines)


def write_into_page(text: str) -> None:
    """Put `text` in place of all that stands between the two markers in docs/export.md."""
    before, rest = _PAGE.read_text("utf-8").split(_START_MARKER, maxsplit=1)
    _, after = rest.split(_END_MARKER, maxsplit=1)
    page = f"{before}{_START_MARKER}{text}\n{_END_MARKER}{after}"
    write_atomically(_PAGE, page.encode())


def main() -> None:
    """Print the tables of runtimes and of other measures, and with --write put them in the docs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    keep_freed_memory()
    picture = f"{HEADLINE.width}×{HEADLINE.height} and {HEADLINE.ppd} px/deg"
    paragraphs = [
        f"On {describe_machine()}, at {picture}:",
        runtime_table(arguments.rounds),
        other_measures_table(arguments.rounds),
    ]
    text = "\n\n".join(paragraphs)
    print(text)
    if arguments.write:
        write_into_page(text)


if __name__ == "__main__":
    main()
