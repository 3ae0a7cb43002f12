from concurrent.futures import Future

import pytest

from fastmix.cli import main
from fastmix.sweep.running import driver, setbacks, work


class InlineRunner:
    """Runs batches in the test's own process, as if it had ``workers`` of them."""

    def __init__(self, workers, scheduler):
        self._workers = workers or 1

    def workers(self):
        return self._workers

    def submit(self, batch):
        future = Future()
        future.set_result(work.run_batch(batch))
        return future

    def close(self):
        work._loaded.clear()


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes").mkdir()
    monkeypatch.setenv("FAKE_NOTES", str(tmp_path / "notes"))


@pytest.fixture
def sweep(monkeypatch):
    """``fastmix sweep job.toml`` on the fake analysis, with no processes: for tests of what is computed and stored."""

    def run(*options, out="out", analysis="fake_analysis"):
        with monkeypatch.context() as patch:
            patch.setattr(work, "ANALYSIS", analysis)
            patch.setattr(driver, "start_runner", InlineRunner)
            patch.delenv("FAKE_SECONDS", raising=False)
            return main(["sweep", "job.toml", "--out", out, *options])

    return run


@pytest.fixture
def inline(monkeypatch):
    """The same for sweeps that are started from Python."""
    monkeypatch.setattr(work, "ANALYSIS", "fake_analysis")
    monkeypatch.setattr(driver, "start_runner", InlineRunner)


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(setbacks, "PAUSE_SECONDS", 0.0)
    monkeypatch.setattr(setbacks, "OUTAGE_SECONDS", 1.0)
