"""The progress display of a single fit: one line in a terminal or a notebook, and plain lines in a log.

How much work is left is not known, because the search decides that as it goes. So the line says what is under way, and
a thread keeps its clock running through a long step.
"""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from threading import Event, Thread
from typing import Any

from tqdm import tqdm

_DELAY = 1.5  # seconds before anything is shown, so that a quick fit stays quiet
_TICK = 0.25
_LOG_INTERVALS = 3.0, 30.0  # seconds between plain lines: the least, and the most
_COMPILING = "compiling for this computer, which is needed only once"
_STAGES = {
    "gaussians": "looking for classes",
    "screen": "screening graphs and class counts",
    "refine": "refining the leading models",
    "run": "refining the leading models",
    "cross": "checking the leading models against each other",
    "search": "searching for graphs",
    "fit": "fitting curved and discrete models",
    "guess": "searching for graphs",
    "rank": "searching for graphs",
    "rank-by-class": "searching for graphs",
    "grow": "refitting the leading models to all the rows",
    "measure": "refining the leading models",
    "prior-mc": "averaging over the prior",
    "ica": "fitting by ICA",
    "conclude": "checking the result",
}


def is_watched() -> bool:
    """Whether standard error is a terminal or a notebook, where a line can be redrawn."""
    return sys.stderr is not None and (sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel"))


class FitProgress:
    """What a fit is doing now. The fit updates it, and the thread that draws the display reads it."""

    def __init__(self, shown: bool, cleanup: ExitStack) -> None:
        self._stage, self._steps, self._compiling = "starting", 0, 0
        self._cleanup, self._must_listen = cleanup, shown

    def begin(self, stage: str) -> None:
        """Announce work outside the analysis, such as reading a file."""
        self._stage, self._steps = stage, 0

    def watch(self, kind: str, steps: int) -> None:
        """Announce a kind of step. This is the ``watch`` callback of `fastmix.analysis.analyse`."""
        self._stage, self._steps = _STAGES.get(kind.removeprefix("long-"), "scoring models"), steps
        if self._must_listen:
            self._must_listen = False
            self._listen_to_compiler()

    @property
    def stage(self) -> str:
        return _COMPILING if self._compiling > 0 else self._stage

    def text(self, seconds: float) -> str:
        steps = f", {self._steps:,} steps done" if self._steps else ""
        return f"fastmix {tqdm.format_interval(seconds)} {self.stage}{steps}"

    def _listen_to_compiler(self) -> None:
        """Count Numba's compilations, which nest. Loading from its cache sends no event."""
        from numba.core import event

        progress = self

        class Listener(event.Listener):
            def on_start(self, _: Any) -> None:
                progress._compiling += 1

            def on_end(self, _: Any) -> None:
                progress._compiling = max(0, progress._compiling - 1)  # another thread's may have begun earlier

        self._cleanup.enter_context(event.install_listener("numba:compile", Listener()))


@contextmanager
def fit_progress(shown: bool) -> Iterator[FitProgress]:
    """Show progress on standard error during the block, and leave no thread or half-drawn line behind."""
    with ExitStack() as cleanup:
        progress, over = FitProgress(shown, cleanup), Event()
        if shown:
            ticker = Thread(target=_tick, args=(progress, over), name="fastmix progress", daemon=True)
            ticker.start()
            cleanup.callback(ticker.join)
            cleanup.callback(over.set)
        yield progress


def _tick(progress: FitProgress, over: Event) -> None:
    started = time.monotonic()
    if not over.wait(_DELAY):
        with suppress(OSError, ValueError):  # a closed terminal does not end a fit
            (_redraw if is_watched() else _log)(progress, over, started)


def _redraw(progress: FitProgress, over: Event, started: float) -> None:
    with tqdm(
        desc=progress.text(time.monotonic() - started), bar_format="{desc}", dynamic_ncols=True, leave=False
    ) as line:
        while not over.wait(_TICK):
            if (text := progress.text(time.monotonic() - started)) != line.desc:
                line.set_description_str(text)


def _log(progress: FitProgress, over: Event, started: float) -> None:
    (least, most), stage, written = _LOG_INTERVALS, "", started
    while True:
        if progress.stage != stage or time.monotonic() > written + most:
            stage, written = progress.stage, time.monotonic()
            print(progress.text(written - started), file=sys.stderr, flush=True)
        if over.wait(least):
            return
