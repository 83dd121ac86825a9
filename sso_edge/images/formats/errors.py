"""What is said of a file that cannot be read.

A file is called damaged only where a check has shown that: a wrong checksum, say, or pixels that
run out. A library's failure may as well be a feature that it lacks, so it is passed on in the
library's own words. Any other exception is a fault in sso-edge, and is reported as one.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from sso_edge.common.errors import InputError, one_line
from sso_edge.common.files import PathLike

_logger = logging.getLogger(__name__)


@contextmanager
def library_errors(kind: str) -> Iterator[None]:
    """Turn a decoding library's exception into an `InputError` about a file of some `kind`.

    Only the library's calls belong inside, so that a fault of ours is not blamed on the file.
    """
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Libraries raise almost anything for a file that they cannot read.
        raise InputError(f"this {kind} cannot be decoded: {one_line(error)}") from None


@contextmanager
def errors_naming(path: PathLike) -> Iterator[None]:
    """Turn any failure to read a file into a one-line `InputError` that starts with its path.

    A fault of ours becomes one too, so that the other files of a batch are still measured.
    """
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:
        _logger.debug("reading %s failed", path, exc_info=True)
        raise InputError(f"{path}: {own_fault_message(error)}") from error


def own_fault_message(error: Exception) -> str:
    """The words for an exception that sso-edge's own code did not foresee while reading a file."""
    cause = f"{type(error).__name__}: {one_line(error)}"
    return f"a fault in sso-edge stopped it from being read ({cause}); please report this"
