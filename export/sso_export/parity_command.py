"""Check a model file against the float64 reference."""

import argparse
import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sso_export.parity import Outcome

_ROW = "{:<24} {:>12} {:>12} {:>8} {:>8} {:>10} {:>8}  {}"
_HEADINGS = ("case", "reference", "model", "error", "allowed", "map error", "allowed", "result")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL.onnx")
    parser.add_argument(
        "--runtime", choices=["onnxruntime"], default="onnxruntime", help="what runs the model"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object for each case")


def run(arguments: argparse.Namespace) -> int:
    from sso_edge.model import load_model
    from sso_export.parity import check_parity

    model = load_model(arguments.model)
    if not arguments.json:
        print(f"{arguments.model}: {model.spec}, in {arguments.runtime}. Figures are in JND.\n")
        print(_ROW.format(*_HEADINGS))
    outcomes = []
    for outcome in check_parity(model):
        print(_json_line(outcome) if arguments.json else _table_row(outcome), flush=True)
        outcomes.append(outcome)
    failed = [outcome for outcome in outcomes if outcome.diverges_at]
    if not arguments.json:
        print("\n" + _verdict(failed, len(outcomes)))
    return 1 if failed else 0


def _table_row(outcome: "Outcome") -> str:
    errors = outcome.error, outcome.allowed, outcome.map_error, outcome.map_allowed
    return _ROW.format(
        outcome.case,
        f"{outcome.reference_jnd:.6f}",
        f"{outcome.model_jnd:.6f}",
        *(f"{error:.1e}" for error in errors),
        f"FAIL at {outcome.diverges_at}" if outcome.diverges_at else "ok",
    )


def _json_line(outcome: "Outcome") -> str:
    record = {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in asdict(outcome).items()
    }
    return json.dumps(record | {"passed": outcome.diverges_at is None})


def _verdict(failed: "list[Outcome]", total: int) -> str:
    from sso_export.parity import STAGE_ORDER

    if not failed:
        return f"PASS: all {total} cases agree with the reference."
    stages = {outcome.diverges_at for outcome in failed}
    first = next(stage for stage in STAGE_ORDER if stage in stages)
    return f"FAIL: {len(failed)} of {total} cases differ. The first stage to diverge is {first}."
