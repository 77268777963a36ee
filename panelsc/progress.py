"""Tell the user how a run is going: a bar on a terminal, and a notice anywhere if it is long."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from panelsc.host import can_show_bar, tell

PLACEBOS, SPECIFICATIONS = "Placebos", "Specifications"
_BAR_DELAY, _LONG_RUN = 1.0, 30.0
# Seconds of work from which to judge the pace, and for one task that alone decides it.
_ENOUGH, _PLAINLY_SLOW = 1.0, 10.0


class Progress:
    def __init__(self, total: int, label: str, workers: int, bar: Any) -> None:
        self._total, self._label, self._workers, self._bar = total, label, workers, bar
        self._done, self._reports, self._timed, self._seconds, self._told = 0, 0, 0, 0.0, False

    def record(self, count: int, seconds: float) -> None:
        """So many more tasks are done, and took one worker so long."""
        self._done, self._reports = self._done + count, self._reports + 1
        if self._bar is not None:
            self._bar.update(self._done - self._bar.n)
        # A worker's first task may include loading a solver.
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
        time = f"{seconds:.0f} seconds"
        if seconds >= 120:
            time = (
                f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.1f} hours"
            )
        fewer = ", and max_placebos= runs fewer" * (self._label in (PLACEBOS, SPECIFICATIONS))
        return (
            f"this run ({self._label.lower()}) will take about {time}. "
            f"n_jobs=-1 uses every core{fewer}."
        )


@contextmanager
def show_progress(total: int, label: str, workers: int) -> Iterator[Progress]:
    if not can_show_bar():
        yield Progress(total, label, workers, None)
        return
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=total, desc=label, delay=_BAR_DELAY, leave=False, bar_format=layout) as bar:
        yield Progress(total, label, workers, bar)
