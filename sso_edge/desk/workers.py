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
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

from sso_edge.common.errors import InputError, one_line, require_extra
from sso_edge.desk.jobs import Job
from sso_edge.desk.outcomes import Outcome, WorkOrder, run_in_worker

_logger = logging.getLogger(__name__)

# Jobs that are given out and not yet printed, for each process. A judgement: enough that one slow
# file leaves no process idle.
_PENDING_JOBS_PER_PROCESS = 8
# Jobs that are given out and not yet printed, on a cluster of any size. A judgement.
_PENDING_JOBS_ON_CLUSTER = 2000
# Seconds to wait for a scheduler to answer. A judgement.
_CONNECT_SECONDS = 10
# The packages that log on behalf of a Dask client.
_DASK_PACKAGES = ("dask", "distributed", "tornado", "asyncio")
_SAME_VERSION = "its scheduler and its workers need this version of sso-edge"


def in_processes(
    order: WorkOrder, jobs: Sequence[Job], process_count: int
) -> Generator[Outcome, None, None]:
    """Measure the jobs in so many processes, and give their outcomes in order.

    If a process is killed, as it is when memory runs out, the run goes on with half as many. A job
    that kills a lone process becomes an error.
    """
    done_count = 0
    while done_count < len(jobs):
        try:
            with _process_pool(process_count) as pool:
                max_pending = _PENDING_JOBS_PER_PROCESS * process_count
                for future in _futures_in_order(pool, order, jobs[done_count:], max_pending):
                    yield future.result()
                    done_count += 1
        except BrokenProcessPool:
            if process_count > 1:
                process_count //= 2
                _logger.warning(
                    "a process was killed, perhaps for lack of memory; going on with %s",
                    process_count,
                )
            else:
                job = jobs[done_count]
                cause = "the process that measured it was killed, perhaps for lack of memory"
                yield Outcome.of_error(job, f"{job.test}: {cause}")
                done_count += 1


def on_cluster(
    order: WorkOrder, jobs: Sequence[Job], address: str
) -> Generator[Outcome, None, None]:
    """Measure the jobs on the Dask cluster at `address`, and give their outcomes in order.

    Dask gives a dead worker's jobs to another. A job that kills several becomes an error. Any other
    failure, such as a lost scheduler, ends the run with an InputError.
    """
    distributed = require_extra("distributed", "--scheduler", "cluster")
    with _dask_silenced(), _connect(distributed, address) as client:
        try:
            yield from _cluster_outcomes(distributed, client, order, jobs, address)
        except InputError:
            raise
        except Exception as error:  # Dask's own, of any class, from giving out a job.
            raise InputError(
                f"the cluster at {address} cannot take the job: {one_line(error)}; {_SAME_VERSION}"
            ) from None


def _cluster_outcomes(
    distributed: Any, client: Any, order: WorkOrder, jobs: Sequence[Job], address: str
) -> Iterator[Outcome]:
    """Give the jobs to the scheduler of a Dask `client`, and yield their outcomes in order."""
    if not client.nthreads():
        _logger.warning("the scheduler at %s has no workers yet; waiting for one", address)
    executor = client.get_executor(pure=False)
    futures = _futures_in_order(executor, order, jobs, _PENDING_JOBS_ON_CLUSTER)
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
                f"the cluster could not measure {job.test}: {one_line(error)}; {_SAME_VERSION}"
            ) from None
        yield outcome


def _connect(distributed: Any, address: str) -> Any:
    """A Dask client of the scheduler at `address`. If none answers, that is an InputError."""
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {one_line(error)}") from None


@contextmanager
def _dask_silenced() -> Iterator[None]:
    """Drop what Dask logs meanwhile, since it logs at length the failures that it also raises."""
    # Dask gives some of its modules' loggers a level and a handler of their own.
    known_names = list(logging.root.manager.loggerDict)
    module_names = [name for name in known_names if name.split(".")[0] in _DASK_PACKAGES]
    with ExitStack() as on_leaving:
        for name in {*_DASK_PACKAGES, *module_names}:
            logger = logging.getLogger(name)
            on_leaving.callback(setattr, logger, "handlers", logger.handlers)
            on_leaving.callback(setattr, logger, "propagate", logger.propagate)
            logger.handlers = [logging.NullHandler()]
            logger.propagate = False
        yield


def _futures_in_order(
    executor: Executor, order: WorkOrder, jobs: Sequence[Job], max_pending: int
) -> Iterator[Future[Outcome]]:
    """Each job's future, in order. One more job is submitted as each future is taken.

    `max_pending` jobs are submitted at the start.
    """
    submissions = (executor.submit(run_in_worker, order, job) for job in jobs)
    pending = deque(islice(submissions, max_pending))
    while pending:
        yield pending.popleft()
        pending.extend(islice(submissions, 1))


@contextmanager
def _process_pool(process_count: int) -> Iterator[Executor]:
    """A pool of new processes, which are stopped at once on leaving, even in the midst of a job."""
    earlier_children = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(process_count, context, initializer=_follow_parent)
    try:
        yield pool
    finally:
        for process in set(multiprocessing.active_children()) - earlier_children:
            process.terminate()
        pool.shutdown()


def _follow_parent() -> None:
    """Make this worker leave Ctrl-C for its parent to answer, and end when its parent does."""
    parent = multiprocessing.parent_process()
    assert parent

    def exit_with_parent() -> None:
        """Wait until the parent has gone, and then end this process."""
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()
