"""A warning when an output's name promises another format than the one that was written."""

import argparse
import logging
from pathlib import Path

from sso_edge.common.errors import printable
from sso_edge.common.files import read_start

_logger = logging.getLogger(__name__)

# By its flag, each output's format and the endings that suit it. The first is the usual one.
_FORMAT_BY_FLAG = {
    "report": ("HTML", (".html", ".htm")),
    "csv": ("CSV", (".csv", ".txt")),
    "junit": ("XML", (".xml",)),
}


def warn_of_endings(arguments: argparse.Namespace) -> None:
    """Log a warning for each file that a command wrote whose ending does not suit its format."""
    for flag, (format_name, endings) in _FORMAT_BY_FLAG.items():
        value = getattr(arguments, flag, None)
        if not isinstance(value, str | Path):
            continue
        path = Path(value)
        if path.suffix.lower() not in ("", *endings) and read_start(path, 1):
            _logger.warning(
                "%s holds %s, whatever its ending says; give --%s a name that ends in %s",
                printable(str(path)),
                format_name,
                flag,
                endings[0],
            )
