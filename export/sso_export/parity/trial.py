"""A whole parity suite through one runtime."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from sso_edge.common.errors import one_line
from sso_export.parity.measures import STAGE_ORDER
from sso_export.parity.suite import Outcome, Suite
from sso_export.parity.widening import TRIAL_OUTPUTS, is_widened, widening_trial
from sso_export.runtimes import FLOAT32_ONLY, onnxruntime, runtime_module
from sso_export.runtimes.isolation import (
    MissingRuntimeError,
    RuntimeFailure,
    isolated,
    isolated_file,
)
from sso_export.runtimes.ports import OpenFile, as_run

# These come with sso-edge and do not crash. Any other runs in a process of its own.
_IN_THIS_PROCESS = ("onnxruntime", "reference")
_WIDENED_NOTE = "It widened float16 to float32, so this does not show that float16 is safe."


@dataclass(frozen=True)
class Trial:
    """How one runtime did on a suite. With no outcomes, it broke down or is not installed."""

    runtime: str
    version: str | None = None
    outcomes: Sequence[Outcome] = ()
    failure: str | None = None  # why the runtime could not convert, load or run the model
    install: str | None = None  # the command that installs the runtime, if it is missing
    is_widened: bool = False  # The model is in float16, but the runtime computed in float32.

    @property
    def is_missing(self) -> bool:
        """Whether the runtime is not installed, so that nothing was run."""
        return bool(self.install)

    @property
    def failed(self) -> bool:
        """Whether the runtime broke down or a case differs. A missing one has not failed."""
        return bool(self.failure) or any(outcome.diverges_at for outcome in self.outcomes)

    @property
    def worst(self) -> float:
        """The greatest relative error of any case. It is infinite if no case was run."""
        return max((outcome.relative_error for outcome in self.outcomes), default=math.inf)

    def summary(self) -> str:
        """A sentence or two on the result, which start with PASS, FAIL or NOT RUN."""
        if self.is_missing:
            return f"NOT RUN: {self.install}"
        if self.failure:
            return f"FAIL: {self.failure}"
        wrong_stages = [outcome.diverges_at for outcome in self.outcomes if outcome.diverges_at]
        if not wrong_stages:
            passed = f"PASS: all {len(self.outcomes)} cases agree with the reference."
            return f"{passed} {_WIDENED_NOTE}" if self.is_widened else passed
        first_stage = min(wrong_stages, key=STAGE_ORDER.index)
        return (
            f"FAIL: {len(wrong_stages)} of {len(self.outcomes)} cases differ. "
            f"The first stage to diverge is {first_stage}."
        )


class RuntimeResult(NamedTuple):
    """A runtime's trial, and the very files that it ran."""

    trial: Trial
    converted_files: dict[str, bytes]  # in the runtime's own format, by suffix; none for ONNX


def try_runtime(suite: Suite, name: str) -> RuntimeResult:
    """Convert a suite's model for the runtime `name` if need be, and run every case in it.

    A runtime that is missing, or that breaks down, gives a trial that says so.
    """
    if suite.spec.half and name in FLOAT32_ONLY:
        return RuntimeResult(Trial(name, failure="it takes no float16 model; leave out --half"), {})
    files = {}
    try:
        if name in _IN_THIS_PROCESS:
            trial = _try_in_this_process(suite, name, suite.data)
        else:
            with isolated(name, suite.data) as model:
                trial = Trial(name, model.version, suite.check(model.run))
                files = {suffix: path.read_bytes() for suffix, path in model.files.items()}
        trial = replace(trial, is_widened=suite.spec.half and _widens(suite, name))
    except MissingRuntimeError as error:
        trial = Trial(name, install=str(error))
    except RuntimeFailure as error:
        trial = Trial(name, failure=str(error))
    return RuntimeResult(trial, files)


def try_converted_file(suite: Suite, path: Path, name: str, *, is_half: bool) -> Trial:
    """Run every case of a suite through a file that was converted from its model.

    The file is in a format of the runtime `name`, and `is_half` if it is to compute in float16.
    """
    try:
        if name in _IN_THIS_PROCESS:
            trial = _try_in_this_process(suite, name, path)
            return replace(trial, is_widened=is_half and _widens(suite, name))
        with isolated_file(name, path, suite.output_names) as model:
            # These runtimes are held to float32.
            return Trial(name, model.version, suite.check(model.run), is_widened=is_half)
    except MissingRuntimeError as error:
        return Trial(name, install=str(error))
    except RuntimeFailure as error:
        return Trial(name, failure=str(error))


def _try_in_this_process(suite: Suite, name: str, file: Path | bytes) -> Trial:
    """Run a suite's cases through an ONNX file, in ONNX Runtime or the reference evaluator."""
    with _as_runtime_failure():
        run = as_run(_open_in_this_process(suite, name, file), suite.output_names)
    outcomes = suite.check(_as_runtime_failure()(run))
    return Trial(name, runtime_module(name).version(), outcomes)


def _open_in_this_process(suite: Suite, name: str, file: Path | bytes) -> OpenFile:
    """Open an ONNX file in the reference evaluator, or in the suite's provider of ONNX Runtime."""
    if name == "reference":
        from sso_export.runtimes import reference  # It is slow to import.

        return reference.open_file(file)
    return onnxruntime.open_file(file, suite.provider)


@contextmanager
def _as_runtime_failure() -> Iterator[None]:
    """Raise any error of a runtime's, in a block or a decorated function, as `RuntimeFailure`."""
    try:
        yield
    except Exception as error:  # The runtimes' errors share no narrower class.
        raise RuntimeFailure(one_line(error)) from None


def _widens(suite: Suite, name: str) -> bool:
    """Whether the runtime `name`, as it ran a suite, computes a float16 graph in float32."""
    if name in _IN_THIS_PROCESS:
        return is_widened(
            as_run(_open_in_this_process(suite, name, widening_trial()), TRIAL_OUTPUTS)
        )
    with isolated(name, widening_trial()) as model:
        return is_widened(model.run)
