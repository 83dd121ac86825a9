"""Check a model file against the NumPy reference, in any runtime."""

import argparse
import json
import logging
from pathlib import Path

import sso_export
from sso_edge.common.errors import InputError
from sso_edge.common.terminal import progress
from sso_export.runtimes import NAMES

_logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of `sso-edge parity`."""
    parser.add_argument("model", type=Path, metavar="MODEL.onnx")
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--runtime",
        action="append",
        choices=[*NAMES, "all"],
        metavar="NAME",
        help=f"{', '.join(NAMES)}, or all; may be repeated (default: onnxruntime, and for "
        "float16 also reference)",
    )
    source.add_argument(
        "--outputs",
        type=Path,
        metavar="BUNDLE",
        help="check the .out files that your own port wrote there",
    )
    parser.add_argument(
        "--converted",
        type=Path,
        metavar="FILE",
        help="check this file, made from the model: .onnx, .tflite, .xml, .param or .mnn",
    )
    parser.add_argument(
        "--tolerance",
        metavar="SHARE",
        help="of the reading plus 1 JND, as in 1%% (default: 0.01%%; for --half, 1%% plus 0.1 JND)",
    )
    parser.add_argument("--provider", metavar="NAME", help="ONNX Runtime's execution provider")
    parser.add_argument("--json", action="store_true", help="print one JSON object for each case")
    parser.add_argument("--junit", type=Path, metavar="FILE", help="also write JUnit XML")


def run(arguments: argparse.Namespace) -> int:
    """Check a model and print the results. Return 1 if any runtime failed, and else 0.

    If none failed but one that was named is not installed, it raises an InputError.
    """
    with progress("Checking"):
        result = sso_export.check_parity(
            arguments.model,
            runtime=arguments.runtime,
            provider=arguments.provider,
            outputs=arguments.outputs,
            junit=arguments.junit,
            converted=arguments.converted,
            tolerance=arguments.tolerance,
        )
    if arguments.json:
        for record in result.records():
            print(json.dumps(record))
    else:
        print(result)

    if any(trial.failed for trial in result.trials):
        return 1
    if result.missing:
        raise InputError(f"{result.missing.runtime} is not installed: {result.missing.install}")
    if result.refusal:
        _logger.warning(f"parity holds, but sso-edge will not measure with it: {result.refusal}")
    return 0
