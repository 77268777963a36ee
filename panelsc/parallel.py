"""Run independent tasks, serially or through joblib, with the same numbers either way."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from panelsc.blas import one_blas_thread
from panelsc.errors import PanelSCError, show
from panelsc.options import is_whole

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_BAR_DELAY = 1.0
_depth: ContextVar[int] = ContextVar("depth", default=0)
_bar: ContextVar[Any] = ContextVar("bar", default=None)


def check_n_jobs(n_jobs: object) -> None:
    if n_jobs is not None and (not is_whole(n_jobs) or n_jobs == 0):
        raise PanelSCError(
            f"n_jobs must be a number of workers, or -1 for all cores, not {show(n_jobs)}."
        )


def run_tasks(
    task: Callable[[_Item], _Result], items: Sequence[_Item], n_jobs: int | None, label: str
) -> list[_Result]:
    """``[task(item) for item in items]``. Tasks within tasks run serially and show no bar.

    With ``n_jobs=None`` the work is serial, unless a ``joblib.parallel_config`` says otherwise.
    """
    check_n_jobs(n_jobs)
    if _depth.get():
        with _nested():
            return [task(item) for item in items]
    n_jobs = None if n_jobs is None else int(n_jobs)
    workers = _workers(n_jobs)
    with _progress(len(items), label) as bar, _nested(), one_blas_thread():
        if workers > 1 and len(items) > 1:
            return _run_parallel(task, items, n_jobs, workers, bar)
        results = []
        for item in items:
            results.append(_run_one(task, item))
            if bar is not None:
                bar.update(len(results) - bar.n)
        return results


def advance(fraction: float) -> None:
    """Let a long task move the bar by a fraction of itself."""
    if _depth.get() == 1 and (bar := _bar.get()) is not None:
        bar.update(min(fraction, bar.total - bar.n))


def _workers(n_jobs: int | None) -> int:
    if n_jobs == 1 or (n_jobs is None and "joblib" not in sys.modules):
        return 1
    import joblib

    return int(joblib.effective_n_jobs(n_jobs))


def _run_parallel(
    task: Callable[[_Item], _Result],
    items: Sequence[_Item],
    n_jobs: int | None,
    workers: int,
    bar: Any,
) -> list[_Result]:
    import joblib

    # A few batches a worker: the data go out once a batch, and the bar still moves.
    size = -(-len(items) // (8 * workers))
    batches = (items[first : first + size] for first in range(0, len(items), size))
    calls = (joblib.delayed(_run_batch)(task, batch) for batch in batches)
    try:
        pool = joblib.Parallel(n_jobs, return_as="generator")
    except ValueError:  # Some backends hand over nothing until all is done.
        pool = joblib.Parallel(n_jobs)
    results: list[_Result] = []
    for batch in pool(calls):
        results += batch
        if bar is not None:
            bar.update(len(batch))
    return results


def _run_batch(task: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    with _nested(), one_blas_thread():
        return [_run_one(task, item) for item in items]


def _run_one(task: Callable[[_Item], _Result], item: _Item) -> _Result:
    # Another of the user's threads may have ended its own run, and lifted the limit.
    with one_blas_thread():
        return task(item)


@contextmanager
def _nested() -> Iterator[None]:
    token = _depth.set(_depth.get() + 1)
    try:
        yield
    finally:
        _depth.reset(token)


@contextmanager
def _progress(total: int, label: str) -> Iterator[Any]:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    if not (in_notebook or (sys.stderr is not None and sys.stderr.isatty())):
        yield None
        return
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=total, desc=label, delay=_BAR_DELAY, leave=False, bar_format=layout) as bar:
        token = _bar.set(bar)
        try:
            yield bar
        finally:
            _bar.reset(token)
