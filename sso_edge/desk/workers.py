"""A batch's jobs side by side, in processes here or on a Dask cluster. They come back in order."""

import logging
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import islice
from typing import Any

from sso_edge.common.errors import InputError, one_line, require_extra
from sso_edge.desk.jobs import Job
from sso_edge.desk.outcomes import Order, Outcome

_logger = logging.getLogger(__name__)

_AHEAD, _AHEAD_ON_CLUSTER = 8, 2000  # jobs given out and not yet printed: for each process; in all
_CONNECT_SECONDS = 10


def in_processes(order: Order, jobs: Sequence[Job], count: int) -> Generator[Outcome, None, None]:
    """If a process is killed, as it is when memory runs out, it goes on with half as many."""
    done = 0
    while done < len(jobs):
        try:
            with _processes(count) as pool:
                for future in _in_order(pool, order, jobs[done:], _AHEAD * count):
                    yield future.result()
                    done += 1
        except BrokenProcessPool:
            if count == 1:
                cause = "the process that measured it was killed, perhaps for lack of memory"
                yield Outcome.of_error(jobs[done], f"{jobs[done].test}: {cause}")
                done += 1
            else:
                count //= 2
                _logger.warning(
                    f"a process was killed, perhaps for lack of memory; going on with {count}"
                )


def on_cluster(order: Order, jobs: Sequence[Job], address: str) -> Generator[Outcome, None, None]:
    """Dask gives a dead worker's jobs to another."""
    distributed = require_extra("distributed", "--scheduler", "cluster")
    with _unlogged(), _client(distributed, address) as client:
        if not client.nthreads():
            _logger.warning(f"the scheduler at {address} has no workers yet; waiting for one")
        futures = _in_order(client.get_executor(pure=False), order, jobs, _AHEAD_ON_CLUSTER)
        for job, future in zip(jobs, futures, strict=True):
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                cause = "each worker that tried it died, perhaps for lack of memory"
                outcome = Outcome.of_error(job, f"{job.test}: {cause}")
            except CancelledError:
                raise InputError(f"the scheduler at {address} was lost at {job.test}") from None
            except InputError:
                raise
            except Exception as error:  # A worker's own, of any class.
                raise InputError(
                    f"the cluster could not measure {job.test}: {one_line(error)}; its scheduler "
                    "and its workers need this version of sso-edge"
                ) from None
            yield outcome


def _client(distributed: Any, address: str) -> Any:
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {one_line(error)}") from None


@contextmanager
def _unlogged() -> Iterator[None]:
    """Dask logs at length the failures that arrive as exceptions too."""
    logging.disable()
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def _in_order(
    executor: Executor, order: Order, jobs: Sequence[Job], ahead: int
) -> Iterator[Future[Outcome]]:
    futures = (executor.submit(order, job) for job in jobs)
    waiting = deque(islice(futures, ahead))
    while waiting:
        yield waiting.popleft()
        waiting.extend(islice(futures, 1))


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    """On leaving, they are stopped at once."""
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        yield pool
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
        pool.shutdown()


def _follow_parent() -> None:
    """Ctrl-C is for the parent to answer, and a worker must not outlive it."""
    parent = multiprocessing.parent_process()
    assert parent

    def end_with_it() -> None:
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_it, daemon=True).start()
