"""Synthetic difference in differences."""

from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from panelsc.arrays import Floats, Ints
from panelsc.estimators.parts.double_difference import DoubleDifference
from panelsc.fitting.batch import Batch, Pool, UnorderedBatch
from panelsc.fitting.protocol import Capabilities, Detail, Fit, Problem
from panelsc.options import check_positive
from panelsc.solvers.simplex.fewer_rows import FewerRows
from panelsc.solvers.simplex.least_squares import simplex_least_squares
from panelsc.solvers.simplex.many_ridges import RidgedPoints
from panelsc.solvers.simplex.ridge import ridge_simplex


@dataclass(frozen=True)
class SDID(DoubleDifference):
    """Difference in differences with weights on the donors and on the pre-periods.

    Parameters
    ----------
    zeta : float, optional
        The strength of the ridge penalty on the donor weights, in the outcome's units. By
        default, the fourth root of the number of treated cells times the standard deviation of
        the donors' pre-period changes.
    covariates : {"by_cohort", "projected", "projected_all", "joint"} or numbers
        Where the covariates' coefficients come from: a two-way regression on each cohort's
        untreated cells; one on the donors alone, as in Stata; one on all untreated cells; or the
        weights' own objective, as in R. Numbers give the coefficients themselves.

    References
    ----------
    Arkhangelsky, Athey, Hirshberg, Imbens and Wager (2021), American Economic Review 111.

    Examples
    --------
    >>> round(model.fit("sdid").att, 1)
    -15.6
    """

    zeta: float | None = None

    name: ClassVar[str] = "sdid"
    title: ClassVar[str] = "Synthetic difference in differences"
    capabilities: ClassVar[Capabilities] = Capabilities(
        several_treated=True,
        covariates=True,
        conformal=True,
        min_fit_periods=2,
        ignored_periods=True,
        pools=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.zeta is not None:
            check_positive("zeta", self.zeta, or_zero=True)

    def fit(self, problem: Problem) -> Fit:
        known, cells = problem.known, int(problem.treated.sum())
        # R takes the penalty from the raw outcomes when it chooses coefficients with the weights.
        raw = cache(lambda: self._zeta(problem.donors[:, known], cells))
        net = self.net_of_covariates(problem, lambda *parts: _weigh(raw(), *parts))
        zeta = raw() if self.covariates == "joint" else self._zeta(net.parts[0], cells)
        weights, times = _weigh(zeta, *net.parts)
        time_weights = np.zeros(len(known) - problem.treated[0].sum())
        time_weights[known[: len(time_weights)]] = times
        return net.fit(
            weights, times, {"zeta": zeta}, {"time_weights": Detail(time_weights, ("period",))}
        )

    def batch(self, pool: Pool) -> Batch:
        size = pool.room(len(pool.outcomes) + int(pool.known.sum()) ** 2) * len(pool.sizes)
        return UnorderedBatch(_Refits(pool, self.zeta), min(size, 64), threads=True)

    def _zeta(self, before: Floats, cells: int) -> float:
        changes = np.diff(before)
        noise = changes.std(ddof=1) if changes.size > 1 else 0.0
        return float(cells**0.25 * noise) if self.zeta is None else self.zeta


class _Refits:
    def __init__(self, pool: Pool, zeta: float | None) -> None:
        self._pool, self._zeta, self._before = pool, zeta, pool.outcomes[:, pool.known]
        self._centred = _centred(self._before.T).T
        self._units = RidgedPoints(self._centred)
        after = pool.outcomes[:, pool.treated].mean(axis=1, keepdims=True)
        self._times = FewerRows(self._before - after)
        changes = np.diff(self._before)
        self._drifts, self._spreads = changes.mean(axis=1), changes.var(axis=1)

    def __call__(self, absent: Ints, targets: Ints) -> Floats:
        pool, before, present = self._pool, self._before, self._pool.present(absent)
        means = np.average(self._centred[targets], 1, pool.sizes)
        weights = self._units.weights(means, present, self._zetas(present) ** 2 * before.shape[1])
        paths = (weights @ pool.outcomes)[:, None]
        return (
            paths
            + (before[targets] - paths[:, :, pool.known]) @ self._times.weights(absent)[..., None]
        )

    def _zetas(self, present: np.ndarray) -> Floats:
        if self._zeta is not None:
            return np.full(len(present), float(self._zeta))
        donors, cells = present[0].sum(), self._pool.treated.sum() * len(self._pool.sizes)
        apart = self._drifts - (present @ self._drifts / donors)[:, None]
        count = donors * (self._before.shape[1] - 1)
        variances = np.sum(present * (self._spreads + apart**2), axis=1) / donors
        return cells**0.25 * np.sqrt(variances * count / max(count - 1, 1))


def _weigh(
    zeta: float, before: Floats, target: Floats, after: Floats | None
) -> tuple[Floats, Floats]:
    weights = ridge_simplex(_centred(before.T), _centred(target), zeta**2 * len(target))
    if after is None:
        return weights, np.full(len(target), 1 / len(target))
    return weights, simplex_least_squares(_centred(before), _centred(after)).weights


def _centred(values: Floats) -> Floats:
    return values - values.mean(axis=0)
