"""The members of `auto`. Each gives the targets' paths, and its errors on the left-out judges."""

from collections.abc import Callable
from functools import partial

import numpy as np

from panelsc.arrays import Floats, Ints, Mask, group_rows
from panelsc.solvers.low_rank.ellipsoid import Ellipsoid
from panelsc.solvers.low_rank.time_aware import Task, TimeAwareFit, fit_best_shape, fit_mean_shape
from panelsc.solvers.simplex.least_squares import simplex_least_squares
from panelsc.solvers.simplex.many_targets import NearestPoints

Member = Callable[[Task], TimeAwareFit]
# In logs: no prediction lies more than about 150 times beyond the data.
_FARTHEST = 5.0


def fit_log(task: Task) -> TimeAwareFit:
    lowest = min(task.donors[:, task.known | task.post].min(), np.nanmin(task.targets))
    means = task.donors[:, task.known].mean(axis=1)
    offset = 0.0 if lowest > 0 else 0.05 * float(np.median(means) or means.mean())
    if lowest < 0 or lowest + offset == 0:
        return fit_mean_shape(task, local=False)
    # Only a period that the fit ignores can lie lower.
    donors = np.log(np.maximum(task.donors, lowest) + offset)
    targets = np.log(task.targets + offset)
    found = fit_mean_shape(task._replace(donors=donors, targets=targets), local=False)
    ceiling = max(donors[:, task.known | task.post].max(), np.nanmax(targets)) + _FARTHEST
    judged = donors[task.judges][:, task.post]
    errors = np.exp(judged) - np.exp(np.minimum(judged - found.errors, ceiling))
    paths = np.exp(np.minimum(found.paths, ceiling)) - offset
    return TimeAwareFit(paths, errors, {"log_offset": offset})


def fit_eopr(task: Task) -> TimeAwareFit:
    donors, known, paths = task.donors, task.known, task.targets.copy()
    whole, post = Ellipsoid(donors[:, known], donors[:, ~known]), task.post[~known]
    penalty = whole.choose_penalty(post)
    for seen, rows in group_rows(~np.isnan(paths)):
        own = whole if np.array_equal(seen, known) else Ellipsoid(donors[:, seen], donors[:, ~seen])
        for row in rows:
            paths[row, ~seen] = own.recover(paths[row, seen], penalty).centre
            paths[row, seen] -= own.period_errors(paths[row, seen], penalty)
    return TimeAwareFit(paths, whole.donor_errors(penalty)[task.judges][:, post] * task.counted, {})


class ClassicMember:
    """Classical fits among the rows of one pool, of which each study uses some as its donors.

    A judge's weights stay optimal when donors without weight leave. So if the studies are many,
    every row is fitted once on all the others.
    """

    def __init__(self, outcomes: Floats, known: Mask, n_fits: int) -> None:
        self._outcomes, self._known = outcomes, known
        self._solver = NearestPoints(outcomes[:, known], n_fits)
        self._supports: list[Ints] = []
        self._paths = np.empty(outcomes.shape)
        if n_fits > 2 * len(outcomes):
            for rows in np.array_split(np.arange(len(outcomes)), len(outcomes) // 64 + 1):
                weights = self._left_out(rows, np.ones(len(outcomes), dtype=bool))
                self._supports += map(np.flatnonzero, weights)
                self._paths[rows] = weights @ outcomes

    def fit(self, present: Mask, task: Task) -> TimeAwareFit:
        judges = np.flatnonzero(present)[task.judges]
        predicted, stale = self._paths[judges], np.ones(len(judges), dtype=bool)
        if self._supports:
            stale = np.array([not present[self._supports[judge]].all() for judge in judges])
        if stale.any():
            predicted[stale] = self._left_out(judges[stale], present) @ self._outcomes
        errors = (self._outcomes[judges] - predicted)[:, task.post] * task.counted
        return TimeAwareFit(
            np.array([self._path(present, one) for one in task.targets]), errors, {}
        )

    def _left_out(self, rows: Ints, present: Mask) -> Floats:
        others = present & (np.arange(len(present)) != rows[:, None])
        return self._solver.weights(self._outcomes[rows][:, self._known], others)

    def _path(self, present: Mask, target: Floats) -> Floats:
        if np.array_equal(seen := ~np.isnan(target), self._known):
            return self._solver.weights(target[None, seen], present[None])[0] @ self._outcomes
        donors = self._outcomes[present]
        return simplex_least_squares(donors[:, seen].T, target[seen]).weights @ donors


ELLIPSOIDS: dict[str, Member] = {
    "time_aware": fit_best_shape,
    "local": partial(fit_mean_shape, local=True),
    "log": fit_log,
    "eopr": fit_eopr,
}
