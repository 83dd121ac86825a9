"""Write the observer as a model of one size, for ONNX or another runtime."""

import argparse
from pathlib import Path

from sso_edge.commands import flags
from sso_edge.commands.main import complain
from sso_edge.common.errors import InputError
from sso_edge.common.files import write_atomically
from sso_edge.models.spec import INPUTS, MODES, Mode, ModelSpec
from sso_export.runtimes import NAMES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s --size WxH --ppd PPD -o MODEL.onnx [options]"
    parser.add_argument(
        "--size",
        type=flags.size,
        metavar="WxH",
        help="of the input images, in pixels (default in fixed mode: the reference's)",
    )
    parser.add_argument(
        "--ppd",
        type=flags.ppd,
        required=True,
        help="pixels per degree of visual angle: 80, or 80x60 if pixels are not square",
    )
    parser.add_argument(
        "--mode",
        choices=MODES,
        help="pair: test and reference are inputs; single: the reference is made from the test; "
        "fixed: it is stored in the model (default: pair, or fixed with --reference)",
    )
    parser.add_argument("--reference", type=Path, metavar="FILE", help="the fixed reference")
    flags.add_transfer_flag(parser)
    parser.add_argument(
        "--input",
        choices=INPUTS,
        default="luminance",
        help="float32 luminance (default), or 8-bit frames that the model decodes by --transfer",
    )
    parser.add_argument(
        "--target", choices=NAMES, metavar="NAME", help=f"convert and check: {', '.join(NAMES)}"
    )
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("-o", "--output", type=Path, metavar="MODEL.onnx")
    where.add_argument(
        "--bundle", type=Path, metavar="FOLDER", help="write it with a model card and known answers"
    )
    parser.add_argument("--measure", choices=("sso", "nill"), default="sso", help="(default: sso)")
    flags.add_observer_flags(parser, follows=None)
    flags.add_nill_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from sso_edge.models.model import open_model
    from sso_export.bundles.bundle import require_room, write_bundle
    from sso_export.destinations import output_paths
    from sso_export.parity.suite import Suite
    from sso_export.parity.trial import try_runtime

    if arguments.measure == "nill":
        return _export_nill(arguments)
    if any(getattr(arguments, name) for name in ("transform", "block", "alpha", "no_structure")):
        raise InputError("--transform, --block, --alpha and --no-structure need --measure nill")
    paths = output_paths(arguments.output, arguments.target) if arguments.output else {}
    if arguments.bundle:
        require_room(arguments.bundle)
    data, notes = _build(arguments)
    model, converted = open_model(data), dict[str, bytes]()  # It runs its known answer.
    if arguments.target or arguments.bundle:
        suite = Suite(model)
        trial, converted = try_runtime(suite, arguments.target or "onnxruntime")
        if trial.install:
            raise InputError(f"{trial.runtime} is not installed: {trial.install}")
        if trial.failed:
            complain(f"nothing was written. In {trial.runtime}: {trial.verdict()}")
            return 1
        notes.append(f"In {trial.runtime} {trial.version}: {trial.verdict()}")
    if arguments.bundle:
        write_bundle(arguments.bundle, suite, converted, arguments.target)
    contents = {".onnx": data} | converted
    for suffix, path in paths.items():
        write_atomically(path, contents[suffix])
    written = arguments.bundle or ", ".join(map(str, paths.values()))
    print(f"Wrote {written}: {model.spec}, {len(data) / 1e6:.2f} MB", *notes, sep="\n  ")
    return 0


def _export_nill(arguments: argparse.Namespace) -> int:
    from sso_edge.images.folders import require_replaceable
    from sso_edge.models.session import open_session
    from sso_export.graph.nill import NillSpec, build_nill, check_nill

    others = [getattr(arguments, name) for name in ("reference", "transfer", "target", "bundle")]
    others += [arguments.luminance]
    others += [arguments.mode not in (None, "pair"), arguments.input != "luminance"]
    if any(others) or flags.observer_options(arguments) or not arguments.size:
        raise InputError("--measure nill takes --size, --ppd, -o and that measure's own flags")
    require_replaceable(arguments.output)
    spec = NillSpec(
        arguments.size[0], arguments.size[1], arguments.ppd, **flags.nill_options(arguments)
    )
    data = build_nill(spec)
    if any(outcome.diverges_at for outcome in check_nill(open_session(data, "the model"), spec)):
        complain("nothing was written: the graph does not agree with the reference")
        return 1
    write_atomically(arguments.output, data)
    print(f"Wrote {arguments.output}: {spec}, {len(data) / 1e6:.2f} MB")
    return 0


def _build(arguments: argparse.Namespace) -> tuple[bytes, list[str]]:
    """The ONNX file, and any warnings."""
    from sso_edge.common.arrays import require_light
    from sso_edge.desk.assess import load
    from sso_edge.desk.settings import Settings
    from sso_edge.desk.words import warning
    from sso_edge.images.encoding import checked_transfer, plain_encoding
    from sso_export.graph.build import build_model

    mode: Mode = arguments.mode or ("fixed" if arguments.reference else "pair")
    if (mode == "fixed") != (arguments.reference is not None):
        raise InputError("--mode fixed and --reference FILE go together")
    is_8_bit = arguments.input != "luminance"
    if arguments.transfer and not (arguments.reference or is_8_bit):
        raise InputError("--transfer is for a --reference file or an 8-bit --input")
    transfer = (checked_transfer(arguments.transfer) or "srgb") if is_8_bit else "linear"
    size, reference, encoding, codes = arguments.size, None, "", list[str]()
    if arguments.reference:
        good = load(arguments.reference, Settings(transfer=arguments.transfer))
        require_light(good.light, f"the reference {good.name}")
        reference, encoding = good.light, good.used_encoding
        size, codes = size or reference.shape[::-1], list(good.warnings)
        if is_8_bit and reference.max() > 1.001:
            raise InputError(f"{good.name} goes above 1, which is an 8-bit frame's white")
        codes += ["different_encodings"] * (is_8_bit and encoding != plain_encoding(transfer).name)
    if size is None:
        raise InputError("give the size of the images, as in --size 640x480")

    if arguments.adapted and not arguments.luminance:
        raise InputError("a model is adapted to one luminance; give it, as in --luminance 200")
    observer = flags.chosen_observer(arguments)
    spec = ModelSpec(mode, size[0], size[1], arguments.ppd, observer, arguments.input, transfer)
    return build_model(spec, reference, encoding), [warning(code) for code in codes]
