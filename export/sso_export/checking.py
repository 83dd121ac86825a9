"""`check_parity`: a model file against the NumPy reference, in any runtime."""

from collections.abc import Sequence
from pathlib import Path

from sso_edge.common import units
from sso_edge.common.errors import InputError, printable
from sso_edge.common.files import (
    PathLike,
    marked,
    read_bytes,
    require_replaceable,
    write_atomically,
)
from sso_export.bundles.port_outputs import judge_port_outputs
from sso_export.parity.converted import ConvertedFile, identify
from sso_export.parity.measures import open_suite
from sso_export.parity.report import Parity
from sso_export.parity.suite import Suite
from sso_export.parity.trial import try_converted_file, try_runtime
from sso_export.runtimes import FLOAT32_ONLY, NAMES

# With this tolerance, a pattern of 1 JND must still read 0.6 or more. A judgement.
_MAX_TOLERANCE = 0.2


def check_parity(
    model: PathLike,
    *,
    runtime: str | Sequence[str] | None = None,
    provider: str | None = None,
    outputs: PathLike | None = None,
    junit: PathLike | None = None,
    converted: PathLike | None = None,
    tolerance: float | str | None = None,
) -> Parity:
    """Run the test cases through `model`. The keywords are the flags of `sso-edge parity`.

    `runtime` is a name, a list of them, or "all" for every one that is installed. One that is named
    but not installed never passes. `provider` is ONNX Runtime's. `outputs` is a bundle whose .out
    files are judged in place of any runtime. `junit` is a file to which the results are also
    written. `converted` is a file that was made from `model`, and is run in its place. `tolerance`
    is the share of a reading plus 1 JND by which a result may be out, such as 0.01 or "1%".
    """
    named_runtimes = _named_runtimes(runtime)
    if outputs and (runtime or converted):
        flag = "--runtime" if runtime else "--converted"
        raise InputError(f"{flag} does not go with --outputs, which a port has already made")
    share = None if tolerance is None else _checked_tolerance(tolerance)
    file = None if converted is None else identify(Path(converted))
    if provider and (
        outputs or "onnxruntime" not in _runtimes(named_runtimes, file, is_half=False)
    ):
        raise InputError("--provider is for the runtime onnxruntime")
    if junit:
        require_replaceable(Path(junit), marked("<testsuite"))

    model_name = printable(str(model))
    suite = open_suite(read_bytes(model), model_name, provider)
    if share is not None:
        suite.allow(share)
    is_half = suite.spec.half or bool(file and file.is_half)
    runtimes = _runtimes(named_runtimes, file, is_half=is_half)
    if outputs:
        trials = [judge_port_outputs(suite, Path(outputs))]
    elif file:
        trials = [try_converted_file(suite, file.path, name, is_half=is_half) for name in runtimes]
        model_name = f"{printable(str(converted))}, as {model_name}"
    else:
        trials = [try_runtime(suite, name).trial for name in runtimes]

    required = named_runtimes if "all" in named_runtimes and not file else runtimes
    missing = [trial for trial in trials if trial.is_missing and trial.runtime in required]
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

    An unknown name is refused.
    """
    names = [runtime] if isinstance(runtime, str) else list(runtime or [])
    for name in names:
        if name not in (*NAMES, "all"):
            raise InputError(f"runtime: {name!r} is not one of {', '.join(NAMES)} or all")
    return tuple(dict.fromkeys(names))


def _runtimes(
    named: tuple[str, ...], file: ConvertedFile | None, *, is_half: bool
) -> tuple[str, ...]:
    """The runtimes to try: those that were `named`, or else the usual one for the file.

    A graph in float16 usually goes through the reference evaluator too, which never widens it.
    """
    able = file.runtimes if file else NAMES
    if "all" in named:
        unable = FLOAT32_ONLY if is_half and not file else ()
        return tuple(name for name in able if name in named or name not in unable)
    for name in named:
        if name not in able:
            raise InputError(f"--runtime for this --converted file must be {' or '.join(able)}")
    if named:
        return named
    return (able[0], "reference") if is_half and "reference" in able else able[:1]


def _checked_tolerance(tolerance: float | str) -> float:
    """A tolerance as a share. One so wide that it could pass a blind model is refused."""
    share = units.share(str(tolerance))
    if not 0 < share <= _MAX_TOLERANCE:
        raise InputError(
            f"--tolerance must be above 0 and at most {_MAX_TOLERANCE:.0%}, or a model that sees "
            "nothing could pass"
        )
    return share


def _reason_for_refusal(suite: Suite) -> str | None:
    """Why `load_model` would refuse a suite's model, or None if it would not."""
    try:
        suite.require_sound()
    except InputError as error:
        return str(error)
    return None
