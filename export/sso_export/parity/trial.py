"""A whole parity suite through one runtime."""

from functools import partial

from sso_edge.models.spec import OUTPUTS
from sso_export.parity.report import Trial
from sso_export.parity.suite import Suite
from sso_export.runtimes import runtime
from sso_export.runtimes.isolation import MissingRuntimeError, RuntimeFailure, isolated


def try_runtime(suite: Suite, name: str) -> tuple[Trial, dict[str, bytes]]:
    """How it did, and by their suffixes the files of its own format that were run."""
    if name == "onnxruntime":  # The session is open already, with the provider that was asked for.
        run = partial(suite.model.session.run, OUTPUTS)
        return Trial(name, runtime(name).version(), suite.check(run)), {}
    try:
        with isolated(name, suite.model.data) as loaded:
            trial = Trial(name, loaded.version, suite.check(loaded.run))
            return trial, {suffix: path.read_bytes() for suffix, path in loaded.files.items()}
    except MissingRuntimeError as error:
        return Trial(name, install=str(error)), {}
    except RuntimeFailure as error:
        return Trial(name, failure=str(error)), {}
