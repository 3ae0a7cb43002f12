"""How one fit shares out its cores."""

import threading
import time

import pandas as pd
import pytest
from joblib import Parallel, cpu_count, delayed, parallel_config
from joblib.parallel import ThreadingBackend

from fastmix import MixtureLiNGAM, simulate
from fastmix.common.cores import kernel_threads, spread
from fastmix.common.parallel import thread_count, thread_map


def test_n_jobs_comes_from_the_argument_then_from_joblib():
    assert thread_count(None) == cpu_count()
    with parallel_config(n_jobs=3):
        assert (thread_count(None), thread_count(5)) == (3, 5)
    with parallel_config("sequential"):
        assert thread_count(5) == 1
    assert Parallel(2, prefer="threads")(delayed(thread_count)(n) for n in (None, 3)) == [1, 3]


@pytest.mark.parametrize("n_jobs", [1, 2, 3])
def test_tasks_nested_tasks_and_kernels_never_hold_more_cores_than_allowed(n_jobs):
    lock, busy, counts = threading.Lock(), [0], []

    def work(item):
        with kernel_threads(8) as threads:
            with lock:
                busy[0] += threads
                counts.append(busy[0])
            time.sleep(0.002)
            with lock:
                busy[0] -= threads
        return item

    with thread_map(n_jobs) as mapper:
        assert mapper(lambda n: spread(work, range(n)), range(9)) == [[*range(n)] for n in range(9)]
    assert max(counts) <= n_jobs


def test_tasks_do_run_side_by_side():
    barrier = threading.Barrier(3, timeout=60)
    with thread_map(3) as mapper:
        assert sorted(mapper(lambda _: barrier.wait(), range(3))) == [0, 1, 2]


def test_a_tasks_error_reaches_the_caller_and_frees_its_core():
    with thread_map(2) as mapper:
        for _ in range(3):
            with pytest.raises(ZeroDivisionError):
                mapper(lambda n: spread(lambda m: 1 / m, range(n, 4)), range(4))
        assert mapper(abs, [-1, -2]) == [1, 2]


class Counting(ThreadingBackend):
    batches = 0

    def batch_completed(self, batch_size, duration):
        self.batches += 1


@pytest.mark.pinned
def test_a_fit_runs_on_the_configured_backend_with_the_same_numbers():
    def evidence(**options):
        model = MixtureLiNGAM(max_classes=3, mechanism="linear", hidden_causes="ignore", random_state=0, **options)
        return model.fit(simulate(150).values).evidence_.drop(columns="seconds")

    expected = evidence(n_jobs=1)
    for backend in (counting := Counting(), "loky"):
        with parallel_config(backend, n_jobs=2):
            pd.testing.assert_frame_equal(evidence(), expected, check_exact=True)
    assert counting.batches >= (expected.status != "skipped").sum()
