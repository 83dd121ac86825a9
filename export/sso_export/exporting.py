"""`export_model`: build a model, test it, and only then write it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sso_edge.common import warning
from sso_edge.common.arrays import require_light
from sso_edge.common.colorimetry import luminance_of
from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike, require_replaceable, write_atomically
from sso_edge.images.encoding import checked_transfer, plain_encoding
from sso_edge.models.spec import Mode, ModelSpec
from sso_edge.quality.settings import NillSettings
from sso_edge.vision.display import Display
from sso_export.bundles.bundle import is_empty_folder, write_bundle
from sso_export.destinations import output_paths
from sso_export.graph.build import build_model
from sso_export.graph.nill import NillSpec, build_nill
from sso_export.parity.measures import ObserverSuite, open_suite
from sso_export.parity.trial import try_runtime
from sso_export.settings import ExportSettings


class ParityError(RuntimeError):
    """The model does not agree with the reference, so nothing was written."""


@dataclass(frozen=True)
class Exported:
    """What was written. Printed, it says what the command does."""

    paths: tuple[Path, ...]
    warnings: tuple[str, ...]
    summary: str

    def __str__(self) -> str:
        return self.summary


def export_model(output: PathLike | None = None, **settings: Any) -> Exported:
    """Write a model to `output`. The settings are the flags of `sso-edge export`.

    For example `size=(640, 480)`, `setup="monitor"`, `mode="single"` and `target="litert"`.
    """
    chosen = ExportSettings.load(settings)
    if (output is None) == (chosen.bundle is None):
        raise InputError("say where to write it: either -o MODEL.onnx, or --bundle FOLDER")
    chosen.check_geometry()
    paths = {} if output is None else output_paths(Path(output), chosen.target)
    if chosen.bundle:
        require_replaceable(chosen.bundle, is_empty_folder)

    data, codes = _build_nill(chosen) if chosen.measure == "nill" else _build_observer(chosen)
    suite, notes, files = open_suite(data), [*map(warning.line, codes)], {".onnx": data}
    suite.require_sound()
    if chosen.target or chosen.bundle or not suite.has_known_answer:
        trial, converted = try_runtime(suite, chosen.target or "onnxruntime")
        if trial.install:
            raise InputError(f"{trial.runtime} is not installed: {trial.install}")
        if trial.failed:
            raise ParityError(f"nothing was written. In {trial.runtime}: {trial.verdict()}")
        notes.append(f"In {trial.runtime} {trial.version}: {trial.verdict()}")
        files |= converted
    if chosen.bundle:
        assert isinstance(suite, ObserverSuite)
        write_bundle(chosen.bundle, suite, converted, chosen.target)
    for suffix, path in paths.items():
        write_atomically(path, files[suffix])
    written = (chosen.bundle,) if chosen.bundle else tuple(paths.values())
    wrote = f"Wrote {', '.join(map(str, written))}: {suite.description}, {len(data) / 1e6:.2f} MB"
    return Exported(written, codes, "\n  ".join([wrote, *notes]))


def _geometry(
    settings: ExportSettings, size: tuple[int, ...] | None
) -> tuple[int, int, tuple[float, float]]:
    """Width, height and pixels per degree."""
    if size is None:
        raise InputError("give the size of the images, as in --size 640x480")
    return size[0], size[1], settings.ppd or settings.view_of(size[::-1]).ppd


def _build_nill(settings: ExportSettings) -> tuple[bytes, tuple[str, ...]]:
    cause = "--measure nill"
    settings.refuse(
        "reference", "transfer", "bundle", "luminance", "observer", "colour", "fps", cause=cause
    )
    if settings.parameters or settings.mode not in (None, "pair") or settings.input != "luminance":
        raise InputError(f"{cause} takes a pair of luminance images, and has no observer")
    return build_nill(NillSpec(*_geometry(settings, settings.size), **settings.nill_options())), ()


def _build_observer(settings: ExportSettings) -> tuple[bytes, tuple[str, ...]]:
    """The ONNX file, and any warnings."""
    settings.refuse(*NillSettings.rules(), cause="the observer; add --measure nill")
    mode: Mode = settings.mode or ("fixed" if settings.reference else "pair")
    if (mode == "fixed") != (settings.reference is not None):
        raise InputError("--mode fixed and --reference FILE go together")
    is_8_bit = settings.input != "luminance"
    if settings.transfer and not (settings.reference or is_8_bit):
        raise InputError("--transfer is for a --reference file or an 8-bit --input")
    if settings.adapted and not (settings.luminance or getattr(settings.observer, "luminance", 0)):
        raise InputError("a model is adapted to one luminance; give it, as in --luminance 200")
    transfer = (checked_transfer(settings.transfer) or "srgb") if is_8_bit else "linear"
    shape, reference, encoding, codes = tuple[int, ...](), None, "", tuple[str, ...]()
    colour = settings.sees_colour
    usual_black = round(Display.of(settings.setup).black_share, 6) if colour else 0
    black = usual_black if is_8_bit else 0
    if settings.reference:
        from sso_edge.desk.settings import DeskSettings
        from sso_edge.desk.subject import load

        good = load(settings.reference, DeskSettings(transfer=settings.transfer, colour=colour))
        black = usual_black if good.is_picture else black
        shown = good.light if not black else Display(1, black).show(good.light)
        require_light(luminance_of(shown), f"the reference {good.name}")
        reference, encoding, codes = shown, good.used_encoding, good.warnings
        shape = good.luminance.shape
        if is_8_bit and good.luminance.max() > 1.001:
            raise InputError(f"{good.name} goes above 1, which is an 8-bit frame's white")
        if is_8_bit and encoding != plain_encoding(transfer).name:
            codes += (warning.DIFFERENT_ENCODINGS,)
    geometry = _geometry(settings, settings.size or shape[::-1] or None)
    spec = ModelSpec(
        mode, *geometry, settings.chosen_observer(), settings.input, transfer, black, settings.fps
    )
    return build_model(spec, reference, encoding), codes
