"""`check_parity`: a model file against the NumPy reference, in any runtime."""

from collections.abc import Sequence
from pathlib import Path

from sso_edge.common.errors import InputError, printable
from sso_edge.common.files import (
    PathLike,
    marked,
    read_bytes,
    require_replaceable,
    write_atomically,
)
from sso_export.bundles.port_outputs import judge_port_outputs
from sso_export.parity.measures import open_suite
from sso_export.parity.report import Parity
from sso_export.parity.suite import Suite
from sso_export.parity.trial import try_runtime
from sso_export.runtimes import NAMES


def check_parity(
    model: PathLike,
    *,
    runtime: str | Sequence[str] | None = None,
    provider: str | None = None,
    outputs: PathLike | None = None,
    junit: PathLike | None = None,
) -> Parity:
    """Run the test cases through `model`. The keywords are the flags of `sso-edge parity`.

    `runtime` is a name, a list of them, or "all" for every one that is installed. One that is named
    but not installed never passes. `provider` is ONNX Runtime's. `outputs` is a bundle whose .out
    files are judged in place of any runtime. `junit` is a file to which the results are also
    written.
    """
    named_runtimes = _named_runtimes(runtime)
    runtimes = NAMES if "all" in named_runtimes else named_runtimes
    if runtime and outputs:
        raise InputError("--runtime does not go with --outputs, which a port has already made")
    if provider and (outputs or "onnxruntime" not in runtimes):
        raise InputError("--provider is for the runtime onnxruntime")
    if junit:
        require_replaceable(Path(junit), marked("<testsuite"))

    model_name = printable(str(model))
    suite = open_suite(read_bytes(model), model_name, provider)
    if outputs:
        trials = [judge_port_outputs(suite, Path(outputs))]
    else:
        trials = [try_runtime(suite, name).trial for name in runtimes]

    missing = [trial for trial in trials if trial.is_missing and trial.runtime in named_runtimes]
    result = Parity(
        model=model_name,
        description=suite.description,
        trials=trials,
        provider=provider,
        missing=missing[0] if missing else None,
        # A damaged model is not refused at the start: showing where it is damaged is the job.
        refusal=_reason_for_refusal(suite),
    )
    if junit:
        write_atomically(junit, result.junit())
    return result


def _named_runtimes(runtime: str | Sequence[str] | None) -> tuple[str, ...]:
    """The names in the keyword `runtime`, each once. They may include "all".

    With none it is onnxruntime alone. An unknown name is refused.
    """
    names = [runtime] if isinstance(runtime, str) else list(runtime or ["onnxruntime"])
    for name in names:
        if name not in (*NAMES, "all"):
            raise InputError(f"runtime: {name!r} is not one of {', '.join(NAMES)} or all")
    return tuple(dict.fromkeys(names))


def _reason_for_refusal(suite: Suite) -> str | None:
    """Why `load_model` would refuse a suite's model, or None if it would not."""
    try:
        suite.require_sound()
    except InputError as error:
        return str(error)
    return None
