"""`export_model`: build a model, test it, and only then write it."""

from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Unpack

from sso_edge.common import warning
from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike, require_replaceable, write_atomically
from sso_export.building import build_from_settings
from sso_export.bundles.bundle import is_empty_folder, write_bundle
from sso_export.destinations import output_paths
from sso_export.keywords import ExportKeywords
from sso_export.parity.measures import ObserverSuite, open_suite
from sso_export.parity.suite import Suite
from sso_export.parity.trial import RuntimeResult, try_runtime
from sso_export.runtimes import FLOAT32_ONLY
from sso_export.runtimes.c_names import DEFAULT_PREFIX, with_prefix
from sso_export.settings import ExportSettings


class ParityError(RuntimeError):
    """The model does not agree with the reference, so nothing was written."""


@dataclass(frozen=True)
class Exported:
    """What `export_model` wrote. Printed, it says what the command does."""

    paths: tuple[Path, ...]
    warnings: tuple[str, ...]  # codes from `sso_edge.common.warning`
    summary: str

    def __str__(self) -> str:
        return self.summary


def export_model(output: PathLike | None = None, **settings: Unpack[ExportKeywords]) -> Exported:
    """Build a model, test it, and only then write it to `output`, or to the folder `bundle`.

    The settings are the flags of `sso-edge export`, such as `size=(640, 480)`, `setup="monitor"`,
    `mode="single"` and `target="litert"`. A model that differs from the reference in any case that
    is run raises `ParityError`.
    """
    options = ExportSettings.load(settings)
    if (output is None) == (options.bundle is None):
        raise InputError("say where to write it: either -o MODEL.onnx, or --bundle FOLDER")
    if options.prefix and options.target != "c":
        raise InputError("--prefix names the generated C, so it needs --target c")
    options.check_geometry()
    if options.target in FLOAT32_ONLY:
        options.refuse("half", cause=f"--target {options.target}, which takes float32")
    paths = {} if output is None else output_paths(Path(output), options.target)
    if options.bundle:
        require_replaceable(options.bundle, is_empty_folder)

    built = build_from_settings(options)
    notes = [warning.line(code) for code in built.warnings]
    suite = open_suite(built.data)
    suite.require_sound()
    converted_files: dict[str, bytes] = {}
    tested = _with_c_prefix(suite, options.prefix) if options.prefix else suite
    for runtime in _runtimes_to_try(options, suite):
        trial, converted_files = _require_parity(tested, runtime)
        notes.append(f"In {trial.runtime} {trial.version}: {trial.summary()}")

    if options.bundle:
        assert isinstance(suite, ObserverSuite)
        prefix = options.prefix or DEFAULT_PREFIX
        write_bundle(options.bundle, suite, converted_files, options.target, prefix)
        written: tuple[Path, ...] = (options.bundle,)
    else:
        contents = {".onnx": built.data, **converted_files}
        for suffix, path in paths.items():
            write_atomically(path, contents[suffix])
        written = tuple(paths.values())
    return Exported(written, built.warnings, _summary(written, suite, notes))


def _with_c_prefix(suite: Suite, prefix: str) -> Suite:
    """A copy of a suite whose model is converted to C with this prefix, and is tested with it."""
    renamed = copy(suite)
    renamed.data = with_prefix(suite.data, prefix)
    return renamed


def _runtimes_to_try(options: ExportSettings, suite: Suite) -> list[str]:
    """The runtimes in which every case must pass, with any target last.

    For a plain ONNX file in float32 the known answer is check enough, and far quicker. Only the
    reference evaluator is sure to compute a float16 graph in float16.
    """
    names = ["reference"] if options.half else []
    if options.target:
        names.append(options.target)
    elif not names and (options.bundle or not suite.has_known_answer):
        names.append("onnxruntime")
    return list(dict.fromkeys(names))


def _require_parity(suite: Suite, runtime: str) -> RuntimeResult:
    """Run every case in a runtime, and return the result. Anything but a pass is an error."""
    result = try_runtime(suite, runtime)
    if result.trial.is_missing:
        raise InputError(f"{runtime} is not installed: {result.trial.install}")
    if result.trial.failed:
        raise ParityError(f"nothing was written. In {runtime}: {result.trial.summary()}")
    return result


def _summary(written: tuple[Path, ...], suite: Suite, notes: list[str]) -> str:
    """A line that says what was written, with each of `notes` indented under it."""
    names = ", ".join(str(path) for path in written)
    megabytes = len(suite.data) / 1e6
    return "\n  ".join([f"Wrote {names}: {suite.description}, {megabytes:.2f} MB", *notes])
