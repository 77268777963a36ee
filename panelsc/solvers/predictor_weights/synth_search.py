"""R Synth's route to V and W: short local searches around a loosely stopped inner solver."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats
from panelsc.solvers.predictor_weights.local_search import (
    Minimum,
    Objective,
    nelder_mead,
    variable_metric,
)
from panelsc.solvers.predictor_weights.matching import Matching

SEARCHES = {"Nelder-Mead": nelder_mead, "BFGS": variable_metric}
_ORDERS = 7


@dataclass(frozen=True)
class SynthSettings:
    """Synth's optimxmethod, Margin.ipop, Sigf.ipop and Bound.ipop."""

    searches: Sequence[str] = tuple(SEARCHES)
    margin: float = 5e-4
    figures: float = 5
    bound: float = 10


class Search(NamedTuple):
    """`spread` is how far a donor's weight moves when the search is rounded differently."""

    v: Floats
    spread: float = 0.0


class _Run(NamedTuple):
    point: Floats
    value: float
    lowest: float


def synth_weights(matching: Matching, v: Floats, settings: SynthSettings) -> Floats | None:
    """W(v) as Synth's inner solver leaves it; None if that meets a singular system."""
    weights = np.empty(matching.donors.shape[1])
    return None if math.isnan(_inner_solver(matching, settings, weights)(v.copy())) else weights


def search_v(matching: Matching, settings: SynthSettings, exact: bool) -> Search | None:
    """The best V of each search from each start; None if every one met a singular system.

    BFGS amplifies rounding, so where it can win, R's own answer changes with the order of the
    donors. It is then repeated in other orders, and the median outcome is the one returned.
    """
    size = len(matching.target)
    if size == 1:
        return Search(np.ones(1))
    starts = [v for v in (np.full(size, 1 / size), matching.regression_v()) if v is not None]

    def run(name: str, start: Floats, problem: Matching = matching) -> _Run:
        objective = _exact_objective(problem) if exact else _synth_objective(problem, settings)
        return _run(SEARCHES[name], objective, start)

    runs = [(name, start, run(name, start)) for start in starts for name in settings.searches]
    steady = min((one.value for name, _, one in runs if name != "BFGS"), default=math.inf)
    outcomes = []
    for turn in range(1 if exact else _ORDERS):
        reordered = matching.reordered(turn)
        found = [
            run(name, start, reordered) if turn and name == "BFGS" and one.lowest < steady else one
            for name, start, one in runs
        ]
        outcomes.append(min(found, key=lambda one: one.value))
    finished = sorted((one for one in outcomes if one.value < math.inf), key=lambda one: one.value)
    if not finished:
        return None
    median = finished[len(finished) // 2]
    rivals = [_normalise(one.point) for one in finished if one is not median]
    return Search(_normalise(median.point), _spread(matching, median.point, rivals, settings))


def _run(
    search: Callable[[Objective, Floats], Minimum], objective: Objective, start: Floats
) -> _Run:
    """A singular system drops the whole run, as it does in R."""
    lowest = math.inf

    def checked(point: Floats) -> float:
        nonlocal lowest
        loss = objective(point)
        if math.isnan(loss):
            raise FloatingPointError
        lowest = min(lowest, loss)
        return loss

    try:
        return _Run(*search(checked, start), lowest)
    except FloatingPointError:
        return _Run(start, math.inf, lowest)


def _spread(matching: Matching, v: Floats, rivals: list[Floats], settings: SynthSettings) -> float:
    if not rivals:
        return 0.0
    found = (synth_weights(matching, one, settings) for one in (v, *rivals))
    weights = [one for one in found if one is not None]
    return float(np.ptp(weights, axis=0).max()) if weights else 0.0


def _inner_solver(matching: Matching, settings: SynthSettings, weights: Floats) -> Objective:
    from panelsc.solvers.predictor_weights.interior_point import solve_weights

    numbers = np.array([settings.margin, 10.0**-settings.figures, settings.bound], dtype=float)
    data = matching.donors, matching.target, matching.outcomes, matching.observed
    return partial(solve_weights, *data, numbers, weights)


def _synth_objective(matching: Matching, settings: SynthSettings) -> Objective:
    return _inner_solver(matching, settings, np.empty(matching.donors.shape[1]))


def _exact_objective(matching: Matching) -> Objective:
    return lambda point: matching.loss_v(matching.inner_minimum(_normalise(point)).weights)


def _normalise(point: Floats) -> Floats:
    return np.abs(point) / np.abs(point).sum()
