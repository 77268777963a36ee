"""Synthetic control with an intercept."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from panelsc.arrays import Floats, Ints
from panelsc.estimators.classic import NOT_UNIQUE, Classic
from panelsc.fitting.batch import Batch, Pool
from panelsc.fitting.declarations import WeightsRule
from panelsc.fitting.protocol import Capabilities, Fit, Problem
from panelsc.solvers.simplex.least_squares import simplex_least_squares


@dataclass(frozen=True)
class Demeaned:
    """Classical weights for outcomes less each unit's mean over the fit periods.

    References
    ----------
    Ferman and Pinto (2021), Quantitative Economics 12.

    Examples
    --------
    >>> round(model.fit("demeaned").att, 1)
    -11.1
    """

    name: ClassVar[str] = "demeaned"
    title: ClassVar[str] = "Demeaned synthetic control"
    capabilities: ClassVar[Capabilities] = Capabilities(
        conformal=True,
        simplex=True,
        min_fit_periods=2,
        intercept=True,
        ignored_periods=True,
        several_outcomes=True,
    )

    def fit(self, problem: Problem) -> Fit:
        features = problem.features(demean=True)
        weights, unique = simplex_least_squares(features[:-1].T, features[-1])
        intercept = _intercept(problem, weights)
        return Fit(
            (intercept + weights @ problem.donors)[None],
            weights[None],
            details={"intercept": intercept},
            notes={} if unique else {"not_unique": NOT_UNIQUE},
        )

    def batch(self, pool: Pool) -> Batch:
        levels = pool.outcomes[:, pool.known].mean(axis=1, keepdims=True)
        net = Classic().batch(pool._replace(outcomes=pool.outcomes - levels))
        assert net is not None
        return net._replace(refit=partial(_refit, net, levels))

    def weights_rule(self, has_predictors: bool) -> WeightsRule:
        return _counterfactual


def _refit(net: Batch, levels: Floats, absent: Ints, targets: Ints) -> Floats:
    return levels[targets] + net.refit(absent, targets)


def _intercept(problem: Problem, weights: Floats) -> float:
    levels = problem.matrix[:, problem.known].mean(axis=1)
    return float(levels[-1] - weights @ levels[:-1])


def _counterfactual(problem: Problem, weights: Floats) -> Floats:
    return _intercept(problem, weights[0]) + weights @ problem.donors
