"""Run independent tasks, serially or through joblib, with the same numbers either way."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from panelsc.blas import one_blas_thread
from panelsc.errors import PanelSCError, show
from panelsc.host import in_r
from panelsc.options import is_whole
from panelsc.progress import Progress, show_progress, working_clock

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_depth: ContextVar[int] = ContextVar("depth", default=0)
_progress: ContextVar[Progress | None] = ContextVar("progress", default=None)


def check_n_jobs(n_jobs: object) -> None:
    if n_jobs is not None and (not is_whole(n_jobs) or n_jobs == 0):
        raise PanelSCError(
            f"n_jobs must be a number of workers, or -1 for all cores, not {show(n_jobs)}."
        )


def run_tasks(
    task: Callable[[_Item], _Result],
    items: Sequence[_Item],
    n_jobs: int | None,
    label: str,
    threads: bool = False,
    seconds: float | None = None,
    keep: Callable[[_Item, _Result], object] | None = None,
) -> list[_Result]:
    """``[task(item) for item in items]``. Tasks within tasks run serially and show no progress.

    With ``n_jobs=None`` the work is serial, unless a ``joblib.parallel_config`` says otherwise.
    `threads` says that the task runs mostly outside Python, and so needs no new processes.
    `seconds` is what one worker is expected to take over all the items, if that is known.
    `keep` is handed each item and its result as they come, and then none is returned.
    """
    check_n_jobs(n_jobs)
    results: list[_Result] = []
    take, waiting = keep or (lambda _, result: results.append(result)), iter(items)
    if _depth.get():
        with _nested():
            for item in items:
                take(item, task(item))
        return results
    n_jobs = None if n_jobs is None else int(n_jobs)
    workers = min(count_workers(n_jobs), max(len(items), 1))
    with (
        show_progress(len(items), label, workers) as progress,
        _nested(progress),
        one_blas_thread(),
    ):
        if seconds is not None:
            progress.expect(seconds)
        if workers > 1:
            batches = _run_parallel(task, items, n_jobs, workers, threads)
        else:
            batches = (_time(task, [item]) for item in items)
        for batch, seconds in batches:
            for result in batch:
                take(next(waiting), result)
            progress.record(len(batch), seconds)
    return results


def advance(fraction: float) -> None:
    """Let a long task move the bar by a fraction of itself."""
    if _depth.get() == 1 and (progress := _progress.get()) is not None:
        progress.advance(fraction)


def count_workers(n_jobs: int | None) -> int:
    if n_jobs == 1 or (n_jobs is None and "joblib" not in sys.modules):
        return 1
    import joblib

    return int(joblib.effective_n_jobs(n_jobs and int(n_jobs)))


def _run_parallel(
    task: Callable[[_Item], _Result],
    items: Sequence[_Item],
    n_jobs: int | None,
    workers: int,
    threads: bool,
) -> Iterator[tuple[list[_Result], float]]:
    import joblib

    calls = (joblib.delayed(_run_batch)(task, batch) for batch in _batches(items, workers))
    options = {"prefer": "threads" if threads else None, "batch_size": 1}
    try:
        pool = joblib.Parallel(n_jobs, return_as="generator", **options)
    except ValueError:  # Some backends hand over nothing until all is done.
        pool = joblib.Parallel(n_jobs, **options)
    try:
        yield from pool(calls)
    finally:
        if in_r() and not threads:  # R ends without Python's exit hooks, which stop the workers.
            from joblib.externals.loky import get_reusable_executor

            get_reusable_executor(reuse=True).shutdown(wait=True)


def _batches(items: Sequence[_Item], workers: int) -> Iterator[Sequence[_Item]]:
    """The data go out once a batch. The first are small, to learn the pace early, and the last,
    so that the workers end together.
    """
    first = 0
    while first < len(items):
        size = max(min(first // (2 * workers), (len(items) - first) // (4 * workers)), 1)
        yield items[first : first + size]
        first += size


def _run_batch(
    task: Callable[[_Item], _Result], items: Sequence[_Item]
) -> tuple[list[_Result], float]:
    with _nested():
        return _time(task, items)


def _time(task: Callable[[_Item], _Result], items: Sequence[_Item]) -> tuple[list[_Result], float]:
    clock = working_clock()
    start, results = clock.read(), []
    for item in items:
        # Another of the user's threads may have ended its own run, and lifted the limit.
        with one_blas_thread():
            results.append(task(item))
    return results, clock.read() - start


@contextmanager
def _nested(progress: Progress | None = None) -> Iterator[None]:
    depth, shown = _depth.set(_depth.get() + 1), _progress.set(progress)
    try:
        yield
    finally:
        _depth.reset(depth)
        _progress.reset(shown)
