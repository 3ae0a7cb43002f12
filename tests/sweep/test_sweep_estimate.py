"""A dry run's forecast, from trials whose times are made up."""

import re
from concurrent.futures import Future
from pathlib import Path

import pytest
from sweep_tools import write_data, write_job

from fastmix.search.steps import step_key
from fastmix.sweep.jobs.job import load_job
from fastmix.sweep.jobs.shards import Shard
from fastmix.sweep.running import estimate, work
from fastmix.sweep.running.work import BatchResult, Outcome


class CostedRunner:
    """One worker, on which a task takes a second and a hundredth of a second a row."""

    def __init__(self, workers):
        self.workers = lambda: 1
        self.close = lambda: None

    def submit(self, batch):
        rows = [len(request.load().values) for request in batch.requests]
        assert all(n <= estimate._TRIAL_ROWS for n in rows)
        future = Future()
        future.set_result(BatchResult([Outcome(finished=True, seconds=1 + n / 100) for n in rows], {}))
        return future


@pytest.fixture
def forecast(monkeypatch):
    monkeypatch.setattr(estimate, "LocalRunner", CostedRunner)
    monkeypatch.setattr(estimate, "duration", lambda seconds: f"{seconds:.0f}")

    def seconds(job, **options):
        write_job(job)
        lines = estimate.estimate(load_job("job.toml"), Path("out"), False, **options)
        return int(re.match(r"time: about (\d+)", lines[-1])[1])

    return seconds


@pytest.mark.parametrize("trial_seconds", [0, 60])
@pytest.mark.parametrize("large", [0, 31, 59])
def test_one_large_file_among_many_is_weighed(forecast, monkeypatch, large, trial_seconds):
    monkeypatch.setattr(estimate, "_TRIAL_SECONDS", trial_seconds)
    for i in range(60):
        write_data(f"data/{i}.csv", n=60_000 if i == large else 50)
    assert forecast('[data]\nfiles = "data"') == pytest.approx(601 + 59 * 1.5, rel=0.1)


def test_simulations_of_many_sizes_and_a_shard_of_them(forecast):
    job = "[simulation]\nn_rows = [50, 1000, 200000]\nreplicates = 100"
    assert forecast(job) == pytest.approx(100 * (1.5 + 11 + 2001), rel=0.1)
    assert forecast(job, shard=Shard(0, 2)) == pytest.approx(forecast(job) / 2, rel=0.25)


class SlicedRunner:
    """Eight workers. A task takes ten slices of 3 seconds, half of which go to a step on a sample."""

    def __init__(self, workers):
        self.workers = lambda: 8
        self.close = lambda: None

    def submit(self, batch):
        done = sum(len(request.bundles) for request in batch.requests)
        bundle = work._pack({step_key("fit" if done % 2 else "grow", done): {"seconds": 3}}, "")
        future = Future()
        future.set_result(BatchResult([Outcome(finished=done == 9, bundle=bundle, n_steps=1, seconds=3)], {}))
        return future


@pytest.mark.parametrize(("n_rows", "seconds"), [(20_000, 30), (200_000, 15 + 4 * 15)])
def test_a_lone_table_is_tried_to_its_end_and_gains_little_from_workers(forecast, monkeypatch, n_rows, seconds):
    monkeypatch.setattr(estimate, "LocalRunner", SlicedRunner)
    job = f"[simulation]\nn_rows = {n_rows}\nreplicates = 1"
    assert forecast(job) == pytest.approx(seconds / estimate._MOST_GAIN, abs=2)
