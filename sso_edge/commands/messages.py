"""Showing what the product logs, one line for each message, while a command runs."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# Each module logs under its own name, so these are the parents of all the product's loggers.
_LOGGER_NAMES = ("sso_edge", "sso_export", "sso_device")


@contextmanager
def messages_on_standard_error() -> Iterator[None]:
    """Print each warning and error that is logged meanwhile as `sso-edge: MESSAGE`."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("sso-edge: %(message)s"))
    loggers = [logging.getLogger(name) for name in _LOGGER_NAMES]
    for logger in loggers:
        logger.addHandler(handler)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)
