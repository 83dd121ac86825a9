"""Write the observer as an ONNX model of one size."""

import argparse
from pathlib import Path

from sso_edge import flags
from sso_edge.errors import InputError
from sso_edge.files import write_atomically
from sso_edge.model_spec import MODES, Mode, ModelSpec
from sso_edge.observer import Observer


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
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL.onnx")
    flags.add_observer_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from sso_edge.arrays import require_light
    from sso_edge.desk.assess import load
    from sso_edge.desk.settings import Settings
    from sso_edge.desk.words import warning
    from sso_edge.images.folders import require_replaceable
    from sso_export.build import build_model

    mode: Mode = arguments.mode or ("fixed" if arguments.reference else "pair")
    if (mode == "fixed") != (arguments.reference is not None):
        raise InputError("--mode fixed and --reference FILE go together")
    if arguments.transfer and not arguments.reference:
        raise InputError("--transfer is for the --reference file; a model takes linear luminance")
    require_replaceable(arguments.output)
    size, reference, encoding, warnings = arguments.size, None, "", list[str]()
    if arguments.reference:
        good = load(arguments.reference, Settings(transfer=arguments.transfer))
        require_light(good.light, f"the reference {good.name}")
        reference, encoding = good.light, good.used_encoding
        size, warnings = size or reference.shape[::-1], [warning(code) for code in good.warnings]
    if size is None:
        raise InputError("give the size of the images, as in --size 640x480")

    observer = Observer(**flags.observer_options(arguments))
    spec = ModelSpec(mode, size[0], size[1], arguments.ppd, observer)
    data = build_model(spec, reference, encoding)
    write_atomically(arguments.output, data)
    print(f"Wrote {arguments.output}: {spec}, {len(data) / 1e6:.2f} MB", *warnings, sep="\n  ")
    return 0
