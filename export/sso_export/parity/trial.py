"""A whole parity suite through one runtime."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from sso_export.parity.measures import STAGE_ORDER
from sso_export.parity.suite import Outcome, Suite
from sso_export.runtimes import runtime
from sso_export.runtimes.isolation import MissingRuntimeError, RuntimeFailure, isolated


@dataclass(frozen=True)
class Trial:
    """One runtime. With no outcomes, it either failed outright or is not installed."""

    runtime: str
    version: str | None = None
    outcomes: Sequence[Outcome] = ()
    failure: str | None = None
    install: str | None = None

    @property
    def failed(self) -> bool:
        """One that was not run has not failed, and has not passed."""
        return bool(self.failure) or any(outcome.diverges_at for outcome in self.outcomes)

    @property
    def worst(self) -> float:
        """Of the cases' relative errors."""
        return max((outcome.relative_error for outcome in self.outcomes), default=math.inf)

    def verdict(self) -> str:
        """One sentence or two."""
        if self.install or self.failure:
            return f"NOT RUN: {self.install}" if self.install else f"FAIL: {self.failure}"
        stages = [outcome.diverges_at for outcome in self.outcomes if outcome.diverges_at]
        if not stages:
            return f"PASS: all {len(self.outcomes)} cases agree with the reference."
        count, first = f"{len(stages)} of {len(self.outcomes)}", min(stages, key=STAGE_ORDER.index)
        return f"FAIL: {count} cases differ. The first stage to diverge is {first}."


def try_runtime(suite: Suite, name: str) -> tuple[Trial, dict[str, bytes]]:
    """How it did, and by their suffixes the files of its own format that were run."""
    if name == "onnxruntime":  # The session is open already, with the provider that was asked for.
        run = partial(suite.session.run, suite.outputs)
        return Trial(name, runtime(name).version(), suite.check(run)), {}
    try:
        with isolated(name, suite.data) as loaded:
            trial = Trial(name, loaded.version, suite.check(loaded.run))
            return trial, {suffix: path.read_bytes() for suffix, path in loaded.files.items()}
    except MissingRuntimeError as error:
        return Trial(name, install=str(error)), {}
    except RuntimeFailure as error:
        return Trial(name, failure=str(error)), {}
