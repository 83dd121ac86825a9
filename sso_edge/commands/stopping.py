"""Ending a command cleanly when the system asks."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn


@contextmanager
def sigterm_as_ctrl_c() -> Iterator[None]:
    """Make SIGTERM raise `KeyboardInterrupt`, as Ctrl-C does, in the function that this decorates.

    systemd and `timeout` stop a program by SIGTERM, which would otherwise leave the camera and the
    log unclosed, and a batch's results unwritten.
    """
    previous_handler = signal.signal(signal.SIGTERM, _interrupt_once)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous_handler)


def _interrupt_once(*_: object) -> NoReturn:
    """Raise `KeyboardInterrupt`, and let no later SIGTERM spoil the tidying up.

    `timeout` sends the signal twice: to the program, and then to its group.
    """
    signal.signal(signal.SIGTERM, lambda *_: None)
    raise KeyboardInterrupt
