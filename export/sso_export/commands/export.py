"""Write the observer as a fixed-size model, for ONNX or another runtime."""

import argparse
import logging
from pathlib import Path

import sso_export
from sso_edge.commands import flags
from sso_export.settings import ExportSettings

_logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of `sso-edge export`."""
    parser.usage = "%(prog)s --size WxH --setup NAME -o MODEL.onnx [options]"
    parser.add_argument("-o", "--output", type=Path, metavar="MODEL.onnx", help="the file to write")
    flags.add_settings(parser, ExportSettings)


def run(arguments: argparse.Namespace) -> int:
    """Export a model and say what was written. Return 1 if it failed its test, and else 0."""
    settings = flags.given(arguments, ExportSettings)
    try:
        exported = sso_export.export_model(arguments.output, **settings)
    except sso_export.ParityError as error:
        _logger.error(str(error))
        return 1
    print(exported)
    return 0
