"""A whole parity suite through one runtime."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from sso_export.parity.measures import STAGE_ORDER
from sso_export.parity.suite import Outcome, Suite
from sso_export.runtimes import runtime_module
from sso_export.runtimes.isolation import MissingRuntimeError, RuntimeFailure, isolated


@dataclass(frozen=True)
class Trial:
    """How one runtime did on a suite. With no outcomes, it broke down or is not installed."""

    runtime: str
    version: str | None = None
    outcomes: Sequence[Outcome] = ()
    failure: str | None = None  # why the runtime could not convert, load or run the model
    install: str | None = None  # the command that installs the runtime, if it is missing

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
            return f"PASS: all {len(self.outcomes)} cases agree with the reference."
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

    A runtime that is missing, or that breaks down in its child process, gives a trial that says so.
    """
    if name == "onnxruntime":  # The session is open already, with the provider that was asked for.
        outcomes = suite.check(partial(suite.session.run, suite.output_names))
        return RuntimeResult(Trial(name, runtime_module(name).version(), outcomes), {})
    try:
        with isolated(name, suite.data) as model:
            trial = Trial(name, model.version, suite.check(model.run))
            files = {suffix: path.read_bytes() for suffix, path in model.files.items()}
            return RuntimeResult(trial, files)
    except MissingRuntimeError as error:
        return RuntimeResult(Trial(name, install=str(error)), {})
    except RuntimeFailure as error:
        return RuntimeResult(Trial(name, failure=str(error)), {})
