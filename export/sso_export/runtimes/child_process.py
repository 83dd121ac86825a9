"""Calling functions in a process of its own, from any program or notebook.

`multiprocessing` would run the user's script again in the child, unless it has a `__main__` guard.
"""

import json
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

# The child looks for modules where its parent does, which a notebook may have changed.
_CHILD_PROGRAM = f"""
import json, sys
sys.path[:] = json.loads(sys.argv[1])
from {__name__} import serve
serve()
"""
_EXIT_SECONDS = 5  # for a child to end once it has no more calls, before it is killed. A judgement.


class ChildError(Exception):
    """A function raised an exception in the child, or the child crashed."""


@contextmanager
def child_process(log_path: Path) -> Iterator[Callable[..., Any]]:
    """Start a child, and give a function that calls another there, with its arguments.

    They must be fit for `pickle`. All that the child prints goes to the file `log_path`.
    """
    command = [sys.executable, "-P", "-c", _CHILD_PROGRAM, json.dumps([*map(str, sys.path)])]
    with log_path.open("ab") as log:
        child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log)
    calls = child.stdin
    replies = child.stdout
    assert calls and replies

    def call(function: Callable[..., Any], *arguments: Any) -> Any:
        """What a function returns in the child. An error or a crash raises `ChildError`."""
        try:
            pickle.dump((function, arguments), calls)
            calls.flush()
            error, result = pickle.load(replies)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise ChildError(f"its process ended abruptly, with status {child.wait()}") from None
        if error:
            raise ChildError(error)
        return result

    try:
        yield call
        calls.close()
        child.wait(_EXIT_SECONDS)
    except (subprocess.TimeoutExpired, BrokenPipeError):
        pass  # It has crashed or hung after its last reply, so nothing is lost.
    finally:
        child.kill()
        child.wait()
        replies.close()
        with suppress(OSError):
            calls.close()


def serve() -> None:
    """Be the child: answer each call on standard input, until that is closed."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it without a traceback.
    with os.fdopen(os.dup(0), "rb") as calls, os.fdopen(os.dup(1), "wb") as replies:
        # From here on, what a library reads or prints cannot get mixed with those.
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        while calls.peek():
            function, arguments = pickle.load(calls)
            try:
                reply = ("", function(*arguments))
            except Exception as error:
                reply = (str(error) or type(error).__name__, None)
            pickle.dump(reply, replies)
            replies.flush()
