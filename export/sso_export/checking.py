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
from sso_export.bundles.bundle import judge_outputs
from sso_export.parity.measures import open_suite
from sso_export.parity.report import Parity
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

    `runtime` is a name, a list of them, or "all" for every one that is installed. One that is
    named but not installed never passes.
    """
    asked = [runtime] if isinstance(runtime, str) else list(runtime or ["onnxruntime"])
    if unknown := [name for name in asked if name not in (*NAMES, "all")]:
        raise InputError(f"runtime: {unknown[0]!r} is not one of {', '.join(NAMES)} or all")
    names = NAMES if "all" in asked else tuple(dict.fromkeys(asked))
    if runtime and outputs:
        raise InputError("--runtime does not go with --outputs, which a port has already made")
    if provider and (outputs or "onnxruntime" not in names):
        raise InputError("--provider is for the runtime onnxruntime")
    if junit:
        require_replaceable(Path(junit), marked("<testsuite"))

    title = printable(str(model))
    suite = open_suite(read_bytes(model), title, provider)
    if outputs:
        trials = [judge_outputs(suite, Path(outputs))]
    else:
        trials = [try_runtime(suite, name)[0] for name in names]
    refusal = None
    try:  # A damaged model is not refused at the start: showing where it is damaged is the job.
        suite.require_sound()
    except InputError as error:
        refusal = str(error)
    missing = next((trial for trial in trials if trial.install and trial.runtime in asked), None)
    result = Parity(title, suite.description, trials, provider, missing, refusal)
    if junit:
        write_atomically(junit, result.junit())
    return result
