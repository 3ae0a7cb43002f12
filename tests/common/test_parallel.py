"""How one fit shares out its cores."""

import multiprocessing
import os
import subprocess
import sys
import threading
import time

import pandas as pd
import pytest
from joblib import Parallel, cpu_count, delayed, parallel_config
from joblib.parallel import ParallelBackendBase, ThreadingBackend

from fastmix import MixtureLiNGAM, simulate
from fastmix.common import allowance
from fastmix.common.cores import kernel_threads, spread
from fastmix.common.parallel import configured_map, thread_count, thread_map
from fastmix.sweep.running.runners import LocalRunner


@pytest.fixture
def unlimited(monkeypatch):
    for variable in ("OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK"):
        monkeypatch.delenv(variable, raising=False)


@pytest.fixture
def eight_cores(unlimited, monkeypatch):
    monkeypatch.setattr(allowance, "cpu_count", lambda: 8)


def test_n_jobs_comes_from_the_argument_then_from_joblib(unlimited):
    assert thread_count(None) == cpu_count()
    with parallel_config(n_jobs=3):
        assert (thread_count(None), thread_count(5)) == (3, 5)
    with parallel_config("sequential"):
        assert thread_count(5) == 1
    assert Parallel(2, prefer="threads")(delayed(thread_count)(n) for n in (None, 3)) == [1, 3]


@pytest.mark.parametrize(
    ("omp", "slurm", "default", "every"),
    [("3", "", 3, 8), ("", "4", 4, 4), ("6", "4", 4, 4), ("2,4", "4", 2, 4), ("64", "64", 8, 8), ("0", "many", 8, 8)],
)
def test_the_default_keeps_within_the_environments_limits(eight_cores, monkeypatch, omp, slurm, default, every):
    monkeypatch.setenv("OMP_NUM_THREADS", omp)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm)
    assert (thread_count(None), LocalRunner(None).workers()) == (default, default)
    assert (thread_count(-1), thread_count(-2)) == (every, every - 1)
    assert (thread_count(12), LocalRunner(12).workers()) == (12, 12)


def test_a_pools_child_takes_one_core_unless_it_is_told(eight_cores):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map_async(thread_count, [None, 3, -1]).get(60) == [1, 3, 8]


class Elsewhere(ParallelBackendBase):
    def effective_n_jobs(self, n_jobs):
        return 100


def test_this_machines_limit_does_not_keep_a_fit_off_a_cluster(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    with parallel_config("loky"):
        assert configured_map(None) is None
    with parallel_config(Elsewhere()):
        assert configured_map(None) is not None and configured_map(1) is None


def printed_by(code, **environment):
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


OVERLAPPING = """
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
import numpy
from threadpoolctl import threadpool_info
from fastmix.common.parallel import thread_map

def show():
    print(max(library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"))

fits = [(ThreadPoolExecutor(1), ExitStack()) for _ in range(2)]
show()
for thread, fit in fits:
    thread.submit(fit.enter_context, thread_map(1)).result()
for thread, fit in fits:
    thread.submit(show).result()
    thread.submit(fit.close).result()
show()
"""


def test_blas_has_one_thread_until_the_last_of_two_overlapping_fits_ends():
    before, *during, after = printed_by(OVERLAPPING, OMP_NUM_THREADS="2", OPENBLAS_NUM_THREADS="2")
    assert (during, after) == (["1", "1"], before)


FORKING = """
import os
import numba

def show_threads():
    from fastmix.common.cores import Cores, kernel_threads
    with Cores(2, None).held(), kernel_threads(2) as threads:
        print(threads, flush=True)

def in_child():
    if not os.fork():
        show_threads()
        os._exit(0)
    os.wait()

numba.get_num_threads()  # starts Numba's threads, as the program's own parallel code would
in_child()
import fastmix
in_child()
show_threads()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only there does OpenMP kill a forked child")
def test_a_forked_child_calls_no_threaded_kernel_however_little_its_parent_had_imported():
    assert printed_by(FORKING, NUMBA_NUM_THREADS="2") == ["1", "1", "2"]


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
