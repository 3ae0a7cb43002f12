"""What a fit shows while it runs."""

import io
import sys
import threading

import numba
import pytest

from fastmix import MixtureLiNGAM, progress


class Screen(io.StringIO):
    """A standard error that can be waited on."""

    def __init__(self, is_terminal):
        super().__init__()
        self.isatty, self._written = lambda: is_terminal, threading.Condition()

    def write(self, text):
        with self._written:
            self._written.notify_all()
            return super().write(text)

    def shows(self, text):
        with self._written:
            return self._written.wait_for(lambda: text in self.getvalue(), timeout=60)


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    for name, value in {"_DELAY": 0, "_TICK": 0.01, "_LOG_INTERVALS": (0.01, 30)}.items():
        monkeypatch.setattr(progress, name, value)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_it_ticks_through_a_long_step_and_through_compiling(is_terminal, monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Screen(is_terminal))
    seen = []

    def slow_to_compile():
        """Numba calls the function below while it compiles a call to this one."""

    @numba.extending.overload(slow_to_compile)
    def _():
        seen.append(screen.shows("compiling"))
        return lambda: None

    with progress.fit_progress(True) as shown:
        shown.watch("refine", 7)
        assert screen.shows("refining the leading models, 7 steps done")
        numba.njit(lambda: slow_to_compile())()
        shown.watch("a kind of the future", 9)
        assert screen.shows("scoring models, 9 steps done")
    assert seen and all(seen)
    assert ("\r" in screen.getvalue(), "\n" in screen.getvalue()) == (is_terminal, not is_terminal)


@pytest.mark.parametrize("verbose", [True, False])
def test_only_a_verbose_fit_writes_and_even_a_failed_one_leaves_no_thread(verbose, clear_pair, capsys):
    model = MixtureLiNGAM(method="ica-lingam", verbose=verbose)
    model.fit(clear_pair)
    assert capsys.readouterr().err.startswith("fastmix 00:0") == verbose
    with pytest.raises(ValueError, match="two numeric columns"):
        model.fit(clear_pair.values[:, :1])
    assert "fastmix progress" not in [thread.name for thread in threading.enumerate()]
