"""Sharing the work on one image among a processor's cores.

NumPy and SciPy let other threads run while they work on a strip, so threads are enough, and they
need no second copy of the image. Outside `on_cores`, all work stays in the caller's thread.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import Generic, NamedTuple, TypeVar

import numpy as np

# A tenth of the work holds Python's lock, so more threads would only wait for it. A judgement.
_MAX_THREADS = 8

_Part = TypeVar("_Part")
_Result = TypeVar("_Result")


class _Helpers(NamedTuple):
    """The threads that work beside one caller."""

    pool: ThreadPoolExecutor
    helper_count: int


_helpers: ContextVar[_Helpers | None] = ContextVar("helpers", default=None)
_holding_algebra = threading.Lock()


def core_count() -> int:
    """The cores on which this process may run."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Have so many threads, with the caller's, share what it gives to `in_parallel` meanwhile."""
    count = min(count, _MAX_THREADS)
    with _single_threaded_algebra(), ThreadPoolExecutor(count, "strips") as pool:
        token = _helpers.set(_Helpers(pool, count - 1))
        try:
            yield
        finally:
            _helpers.reset(token)


@contextmanager
def _single_threaded_algebra() -> Iterator[None]:
    """Hold NumPy's linear algebra to one thread meanwhile, since its own would contend with ours.

    That is a setting of the whole process. A caller who finds it held leaves it alone, or else that
    one would later put back the held value, for good.
    """
    from threadpoolctl import threadpool_limits  # Most commands never need it.

    with ExitStack() as on_leaving:
        if _holding_algebra.acquire(blocking=False):
            on_leaving.callback(_holding_algebra.release)
            on_leaving.enter_context(threadpool_limits(1, "blas"))
        yield


def thread_count() -> int:
    """How many threads the caller may use, with its own."""
    helpers = _helpers.get()
    return 1 + helpers.helper_count if helpers else 1


def in_parallel(
    work: Callable[[_Part], _Result],
    parts: Sequence[_Part],
    collect: Callable[[_Result], object] = lambda result: None,
) -> None:
    """Do the `work` on each of the `parts`, and give the results to `collect`.

    They are collected one at a time and in order, so no sum depends on the count of threads.
    """
    helpers = _helpers.get()
    helper_count = min(thread_count(), len(parts)) - 1
    if helpers is None or helper_count < 1:
        for part in parts:
            collect(work(part))
        return

    task = _SharedTask(work, parts, collect)
    futures = [helpers.pool.submit(task.take_parts) for _ in range(helper_count)]
    token = _helpers.set(None)  # The helpers are busy, so work within a part is not shared.
    try:
        task.take_parts()
    finally:
        _helpers.reset(token)
        wait(futures)
    for future in futures:
        future.result()  # This raises a helper's error.


class _SharedTask(Generic[_Part, _Result]):
    """Parts that several threads take in turn. Waking a thread for each would cost a tenth more."""

    def __init__(
        self,
        work: Callable[[_Part], _Result],
        parts: Sequence[_Part],
        collect: Callable[[_Result], object],
    ) -> None:
        self._work = work
        self._collect = collect
        self._untaken = deque(enumerate(parts))
        self._uncollected: dict[int, _Result] = {}  # by the part's number
        self._collected_count = 0
        self._collecting = threading.Lock()
        self._error_handling = np.geterr()  # The caller's, since each thread has its own.

    def take_parts(self) -> None:
        """Work on parts until none is left. An error, or Ctrl-C, stops the other threads too."""
        try:
            with np.errstate(**self._error_handling):
                while numbered_part := self._take_one():
                    number, part = numbered_part
                    self._hand_in(number, self._work(part))
        finally:
            self._untaken.clear()

    def _take_one(self) -> tuple[int, _Part] | None:
        """The next part that no thread has taken, after its number. None if there is none."""
        with suppress(IndexError):
            return self._untaken.popleft()
        return None

    def _hand_in(self, number: int, result: _Result) -> None:
        """Note one part's result, and collect all those whose turn has come."""
        with self._collecting:
            self._uncollected[number] = result
            while self._collected_count in self._uncollected:
                self._collect(self._uncollected.pop(self._collected_count))
                self._collected_count += 1
