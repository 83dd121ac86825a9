"""Check a model file against the float64 reference, in any runtime."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sso_edge.commands import flags
from sso_edge.commands.main import complain
from sso_edge.common.errors import InputError, printable
from sso_export.runtimes import NAMES

if TYPE_CHECKING:
    from sso_export.parity.report import Trial
    from sso_export.parity.suite import Suite


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL.onnx")
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--runtime",
        action="append",
        choices=[*NAMES, "all"],
        metavar="NAME",
        help=f"{', '.join(NAMES)}, or all that are installed; may be repeated (default: the first)",
    )
    source.add_argument(
        "--outputs",
        type=Path,
        metavar="BUNDLE",
        help="judge the .out files that a port wrote there",
    )
    flags.add_provider_flag(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object for each case")
    parser.add_argument("--junit", type=Path, metavar="FILE", help="also write JUnit XML")


def run(arguments: argparse.Namespace) -> int:
    from sso_edge.common.files import read_bytes, require_ours, write_atomically
    from sso_edge.models.model import require_sound, unchecked_model
    from sso_edge.models.session import open_session
    from sso_edge.models.spec import NILL_KEY
    from sso_export.parity import report
    from sso_export.parity.suite import Suite

    asked = arguments.runtime or ["onnxruntime"]
    names = NAMES if "all" in asked else tuple(dict.fromkeys(asked))
    if arguments.provider and (arguments.outputs or "onnxruntime" not in names):
        raise InputError("--provider is for the runtime onnxruntime")
    if arguments.junit:
        require_ours(arguments.junit, "<testsuite")
    title = printable(str(arguments.model))
    data = read_bytes(arguments.model)
    session = open_session(data, title, provider=arguments.provider)
    if NILL_KEY in session.get_modelmeta().custom_metadata_map:
        return _run_nill(session, title, arguments)
    # It is not refused if it is damaged: showing where is this command's job.
    model = unchecked_model(session, data, title)

    trials, is_one = [], len(names) == 1
    if not (arguments.json or is_one):
        print(f"{title}: {model.spec}\n\n{report.runtime_row(None)}", flush=True)
    for trial in _trials(Suite(model), names, arguments.outputs):
        trials.append(trial)
        if arguments.json:
            print(*report.json_lines(trial), sep="\n", flush=True)
        elif is_one:
            where = " ".join(filter(None, [trial.runtime, trial.version, arguments.provider]))
            print(f"{title}: {model.spec}, in {where}. Figures are in JND.\n")
            print(*report.case_table(trial), sep="\n")
        else:
            print(report.runtime_row(trial), flush=True)
    if not (arguments.json or is_one):
        print(f"\n{report.tally(trials)}")
    if arguments.junit:
        write_atomically(arguments.junit, report.junit(trials, title))

    if any(trial.failed for trial in trials):
        return 1
    if missing := next((t for t in trials if t.install and t.runtime in asked), None):
        raise InputError(f"{missing.runtime} is not installed: {missing.install}")
    try:
        require_sound(model, title)
    except InputError as error:
        complain(f"parity holds, but sso-edge will not measure with it: {error}")
    return 0


def _run_nill(session: Any, title: str, arguments: argparse.Namespace) -> int:
    from sso_edge.common.files import write_atomically
    from sso_export.graph.nill import check_nill, read_spec
    from sso_export.parity import report
    from sso_export.runtimes import runtime

    if arguments.outputs or set(arguments.runtime or ()) - {"onnxruntime"}:
        raise InputError("a model of Nill's measure is checked only in onnxruntime")
    spec = read_spec(session.get_modelmeta().custom_metadata_map, title)
    trial = report.Trial("onnxruntime", runtime("onnxruntime").version(), check_nill(session, spec))
    table = [f"{title}: {spec}, in onnxruntime.\n", *report.case_table(trial, ".5e")]
    print(*(report.json_lines(trial) if arguments.json else table), sep="\n")
    if arguments.junit:
        write_atomically(arguments.junit, report.junit([trial], title))
    return int(trial.failed)


def _trials(suite: "Suite", names: tuple[str, ...], bundle: Path | None) -> "Iterator[Trial]":
    from sso_export.bundles.bundle import judge_outputs
    from sso_export.parity.trial import try_runtime

    if bundle:
        yield judge_outputs(suite, bundle)
    else:
        yield from (try_runtime(suite, name)[0] for name in names)
