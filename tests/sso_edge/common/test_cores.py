import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sso_edge.common.cores import in_parallel, on_cores, thread_count

PATIENCE_SECONDS = 30


def test_parts_run_at_once_and_are_collected_in_order():
    third_is_done = threading.Event()

    def work(part):
        if part == 0:
            assert third_is_done.wait(PATIENCE_SECONDS)
        if part == 2:
            third_is_done.set()
        return part

    collected = []
    with on_cores(2):
        in_parallel(work, range(50), collected.append)
    assert collected == list(range(50)) and thread_count() == 1


@pytest.mark.parametrize("is_in_caller", [True, False])
def test_an_error_in_any_thread_reaches_the_caller(is_in_caller):
    caller = threading.current_thread()
    both = threading.Barrier(2, timeout=PATIENCE_SECONDS)

    def work(part):
        both.wait()
        if (threading.current_thread() is caller) == is_in_caller:
            raise MemoryError

    with on_cores(2), pytest.raises(MemoryError):
        in_parallel(work, range(2))


def test_helpers_handle_overflow_as_the_caller_does_and_may_divide_their_part():
    both = threading.Barrier(2, timeout=PATIENCE_SECONDS)

    def work(part):
        both.wait()
        inner = []
        in_parallel(lambda each: each + part, range(3), inner.append)
        return np.geterr()["over"], inner

    collected = []
    with on_cores(2), np.errstate(over="ignore"):
        in_parallel(work, range(2), collected.append)
    assert collected == [("ignore", [0, 1, 2]), ("ignore", [1, 2, 3])]


def test_numpys_own_threads_are_held_to_one_and_come_back():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    has_entered = threading.Event()
    may_leave = threading.Event()

    def other_caller():
        with on_cores(2):
            has_entered.set()
            may_leave.wait(PATIENCE_SECONDS)

    with threadpool_limits(2, "blas"):
        before = counts()
        with on_cores(2):
            assert counts() == {1}
        assert counts() == before and 2 in before

    before = counts()
    other = threading.Thread(target=other_caller)
    other.start()
    assert has_entered.wait(PATIENCE_SECONDS)
    with on_cores(2):
        may_leave.set()
        other.join()
    assert counts() == before
