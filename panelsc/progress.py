"""Tell the user how a run is going: a bar on a terminal, and a notice anywhere if it is long."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from panelsc.host import can_show_bar, in_r, tell

PLACEBOS, SPECIFICATIONS = "Placebos", "Specifications"
_BAR_DELAY, _LONG_RUN = 1.0, 30.0
# Seconds of work from which to judge the pace, and for one task that alone decides it.
_ENOUGH, _PLAINLY_SLOW = 1.0, 10.0
_fewer_by = ContextVar("fewer_by", default="res.using(max_placebos=...)")
_threads = threading.local()


class WorkingClock:
    """It stands still while its thread loads or compiles a solver. Other threads may read it."""

    def __init__(self) -> None:
        # The seconds lost so far, and when it was stopped. One tuple, so it is never half changed.
        self._state: tuple[float, float | None] = 0.0, None

    def read(self) -> float:
        lost, stopped_at = self._state
        return (time.perf_counter() if stopped_at is None else stopped_at) - lost

    @contextmanager
    def stopped(self) -> Iterator[None]:
        lost, stopped_at = self._state
        if stopped_at is not None:
            yield
            return
        self._state = lost, (start := time.perf_counter())
        try:
            yield
        finally:
            self._state = lost + time.perf_counter() - start, None


def working_clock() -> WorkingClock:
    if not hasattr(_threads, "clock"):
        _threads.clock = WorkingClock()
    return _threads.clock


@contextmanager
def fewer_placebos_by(option: str) -> Iterator[None]:
    """For placebos that no `Results.using` can limit: the option that a notice names instead."""
    token = _fewer_by.set(option)
    try:
        yield
    finally:
        _fewer_by.reset(token)


class Progress:
    def __init__(self, total: int, label: str, workers: int, bar: Any) -> None:
        self._total, self._label, self._workers, self._bar = total, label, workers, bar
        self._done, self._reports, self._timed, self._seconds, self._told = 0, 0, 0, 0.0, False

    def record(self, count: int, seconds: float) -> None:
        """So many more tasks are done, and took one worker so long."""
        self._done, self._reports = self._done + count, self._reports + 1
        if self._bar is not None:
            self._bar.update(self._done - self._bar.n)
        # A worker's first task may include imports.
        if self._reports > self._workers or seconds > _PLAINLY_SLOW:
            self._timed, self._seconds = self._timed + count, self._seconds + seconds
        if self._seconds >= _ENOUGH and not self._told and self._done < self._total:
            self.expect(self._seconds / self._timed * self._total)

    def expect(self, seconds: float) -> None:
        """All the tasks would take one worker so long."""
        if seconds / self._workers > _LONG_RUN:
            self._told = True
            tell(self._notice(seconds / self._workers))

    def advance(self, fraction: float) -> None:
        if self._bar is not None:
            self._bar.update(min(fraction, self._bar.total - self._bar.n))

    def _notice(self, seconds: float) -> str:
        option = {PLACEBOS: _fewer_by.get(), SPECIFICATIONS: "max_placebos="}.get(self._label)
        fewer = f", and {option} runs fewer" if option else ""
        return (
            f"this run ({self._label.lower()}) will take about {_duration(seconds)}. "
            f"n_jobs=-1 uses every core{fewer}."
        )


class FitWatch:
    """Tells once that a user's own fit is long: from its comparisons' pace, or once it has been."""

    def __init__(self) -> None:
        self._clock, self._fewer_by = working_clock(), _fewer_by.get()
        self._start = self._first_done = self._clock.read()
        self._is_told, self._is_over = False, threading.Event()

    def record(self, done: int, total: int) -> None:
        """So many of the comparisons are fitted. The first may have included imports."""
        now = self._clock.read()
        if done == 1:
            self._first_done = now
        if done == 1 and now - self._start > _PLAINLY_SLOW:
            pace = now - self._start
        elif done > 1 and now - self._first_done >= _ENOUGH:
            pace = (now - self._first_done) / (done - 1)
        else:
            return
        if done < total and (seconds := now - self._start + pace * (total - done)) > _LONG_RUN:
            self._tell(f"this fit ({total} comparisons) will take about {_duration(seconds)}.")

    @contextmanager
    def timing(self) -> Iterator[None]:
        """One comparison can be long too, and only another thread can speak in the middle of it."""
        if not in_r():  # R's console is for its main thread alone.
            with suppress(RuntimeError):  # Some hosts allow no threads.
                threading.Thread(target=self._wait, daemon=True).start()
        try:
            yield
        finally:
            self._is_over.set()

    def _wait(self) -> None:
        while (left := _LONG_RUN - (self._clock.read() - self._start)) > 0:
            if self._is_over.wait(max(left, 0.05)):
                return
        if not self._is_over.is_set():
            self._tell(f"this fit has taken {_duration(_LONG_RUN)}, and is still running.")

    def _tell(self, news: str) -> None:
        if not self._is_told:
            self._is_told = True
            tell(f"{news} Placebos repeat the fit, and {self._fewer_by} runs fewer.")


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.1f} hours"


@contextmanager
def show_progress(total: int, label: str, workers: int) -> Iterator[Progress]:
    if not can_show_bar():
        yield Progress(total, label, workers, None)
        return
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=total, desc=label, delay=_BAR_DELAY, leave=False, bar_format=layout) as bar:
        yield Progress(total, label, workers, bar)
