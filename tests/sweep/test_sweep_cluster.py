"""Sweeps on a real Dask scheduler and workers, on loopback."""

import os
import pickle
import signal
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from sweep_tools import (
    assert_same_rows,
    finish,
    has_results,
    long_table,
    start_sweep,
    steps_run,
    table,
    wait_until,
    write_data,
    write_job,
)

from fastmix import InputError, run_sweep
from fastmix.sweep.jobs.job import load_job
from fastmix.sweep.running import work

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setenv("FAKE_SECONDS", "0.05")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster


def test_a_cluster_gives_the_local_rows_though_a_worker_is_killed(sweep, cluster):
    for i in range(6):
        write_data(f"data/{i}.csv", seed=i)
    Path("data/empty.csv").touch()
    write_job('[data]\nfiles = "data"\n[simulation]\nn_rows = 30\nreplicates = 14')
    process = start_sweep("--scheduler", cluster.scheduler_address)
    wait_until(has_results, process)
    os.kill(psutil.Process(int(steps_run()[-1][0])).ppid(), signal.SIGKILL)
    status, output = finish(process)
    assert status == 1, output
    assert list(table("failures").dataset) == ["data/empty.csv"]
    for pid in {int(pid) for pid, _, _ in steps_run()}:
        assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    assert sweep(out="local") == 1
    assert_same_rows(Path("out"), Path("local"))


def test_a_crashing_task_spares_the_dask_workers_and_a_lost_scheduler_stops_the_sweep(sweep, cluster):
    write_data("a.csv", "dies")
    write_job('[data]\nfiles = "a.csv"\n[simulation]\nn_rows = 30\nreplicates = 60\n[run]\nretries = 0')
    workers = {nanny.pid for nanny in cluster.workers.values()}
    process = start_sweep("--scheduler", cluster.scheduler_address)
    wait_until(lambda: has_results() and len(table("failures")), process)
    assert list(table("failures").kind) == ["crash"]
    assert {nanny.pid for nanny in cluster.workers.values()} == workers
    cluster.close()
    status, output = finish(process)
    assert status == 3 and "lost the Dask scheduler" in output, output
    Path("notes/cured").touch()
    assert sweep("--retry-failed") == 0


def test_workers_need_no_shared_disk():
    write_data("a.csv")
    write_job('[data]\nfiles = "a.csv"')
    (source,) = load_job("job.toml").sources()
    message = pickle.dumps(source.loader(shared_disk=False))
    Path("a.csv").unlink()
    assert pickle.loads(message)().values.shape == (30, 2)


def test_a_client_is_used_and_left_open_and_anything_else_is_refused(monkeypatch):
    monkeypatch.setattr(work, "ANALYSIS", "fake_analysis")
    in_this_process = SimpleNamespace(execute=work.run_batch, close=work._loaded.clear)
    monkeypatch.setattr("fastmix.sweep.running.cluster.WorkerPool", lambda: in_this_process)
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(n_workers=1, threads_per_worker=1, **options) as client:
        assert run_sweep(long_table([0, 1]), "out", split_by="site", scheduler=client).status.done == 2
        assert client.submit(abs, -1).result() == 1
    for scheduler, cause in ((client, "the Dask client is closed"), (8786, "a Client or a cluster, not 8786")):
        with pytest.raises(InputError, match=cause):
            run_sweep(long_table([0]), "other", split_by="site", scheduler=scheduler)
