"""Ridge-augmented synthetic control."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from panelsc.arrays import Floats, Ints
from panelsc.errors import PanelSCError
from panelsc.estimators.classic import NOT_UNIQUE
from panelsc.estimators.parts.balance import balance_detail, balance_sections
from panelsc.fitting.batch import Batch, Pool, UnorderedBatch
from panelsc.fitting.declarations import Description, WeightsRule
from panelsc.fitting.protocol import Capabilities, Detail, Fit, Problem
from panelsc.options import check_flag, check_positive
from panelsc.solvers.regression.ridge_augmentation import Augmentation
from panelsc.solvers.simplex.least_squares import simplex_least_squares
from panelsc.solvers.simplex.many_targets import NearestPoints


@dataclass(frozen=True)
class Augmented:
    """Classical weights, corrected by a ridge regression for the imbalance that they leave.

    Parameters
    ----------
    penalty : float, optional
        In squared units of the outcome; ``np.inf`` for no correction. By default it is chosen by
        predicting each fit period, and each predictor, from the others.
    fixed_effects : bool
        First subtract each unit's mean over the fit periods.
    residualize : bool
        Balance the predictors exactly, and fit what they leave of the outcomes. Otherwise they
        are balanced beside the outcomes.
    one_se : bool
        Take the largest penalty within a standard error of the best, and not the best itself.

    References
    ----------
    Ben-Michael, Feller and Rothstein (2021), Journal of the American Statistical Association 116.

    Examples
    --------
    >>> round(model.fit("augmented").att, 1)
    -16.0
    """

    penalty: float | None = None
    fixed_effects: bool = False
    residualize: bool = False
    one_se: bool = True

    name: ClassVar[str] = "augmented"
    title: ClassVar[str] = "Ridge-augmented synthetic control"
    capabilities: ClassVar[Capabilities] = Capabilities(
        predictors=True,
        conformal=True,
        conformal_predictors=True,
        min_fit_periods=3,
        ignored_periods=True,
        several_outcomes=True,
    )

    def __post_init__(self) -> None:
        if self.penalty is not None and not (np.isscalar(self.penalty) and self.penalty == np.inf):
            check_positive("penalty", self.penalty)
        for name in ("fixed_effects", "residualize", "one_se"):
            check_flag(name, getattr(self, name))

    @property
    def needs_predictors(self) -> bool:
        return self.residualize

    def describe(self, details: Mapping[str, Any]) -> Description:
        return Description(sections=balance_sections(details))

    def fit(self, problem: Problem) -> Fit:
        features, terms = _centred(problem.features(self.fixed_effects)), None
        if problem.predictors is not None:
            terms = _standard_terms(problem.predictors)
            if self.residualize:
                inverse = _inverse(terms[:-1])
                features -= terms @ (inverse @ features[:-1])
            else:
                features = np.hstack([features, terms * features[:-1].std(ddof=1)])
        elif self.residualize:
            raise PanelSCError(
                "residualize=True needs predictors. Put them after a bar in the formula."
            )
        classic, unique = simplex_least_squares(features[:-1].T, features[-1])
        details: dict[str, Any] = {"classic_weights": Detail(classic, ("donor",))}
        weights, penalty = classic, self.penalty
        if penalty != np.inf:
            ridge = Augmentation(features[:-1])
            if penalty is None:
                folds = ridge.cross_validate(features[-1])
                penalty = folds.choose(self.one_se)
                details["cv_errors"] = Detail(folds.errors.mean(axis=0), ("candidate",))
            weights = classic + ridge.correction(features[-1] - classic @ features[:-1], penalty)
        if terms is not None:
            if self.residualize:
                weights = weights + (terms[-1] - weights @ terms[:-1]) @ inverse
            details["balance"] = balance_detail(problem, weights)
        return Fit(
            self._counterfactual(problem, weights)[None],
            weights[None],
            tuning={"penalty": penalty},
            details=details,
            notes={} if unique else {"not_unique": NOT_UNIQUE},
        )

    def weights_rule(self, has_predictors: bool) -> WeightsRule:
        return self._counterfactual

    def _counterfactual(self, problem: Problem, weights: Floats) -> Floats:
        levels = problem.matrix[:, problem.known].mean(axis=1) * self.fixed_effects
        return levels[-1] + weights @ (problem.donors - levels[:-1, None])

    def batch(self, pool: Pool) -> Batch:
        levels = pool.outcomes[:, pool.known].mean(axis=1, keepdims=True) * self.fixed_effects
        solver = NearestPoints((pool.outcomes - levels)[:, pool.known], pool.n_fits)
        size = pool.room(pool.outcomes.size * 8)
        return UnorderedBatch(partial(self._refit, pool, levels, solver), size)

    def _refit(
        self, pool: Pool, levels: Floats, solver: NearestPoints, absent: Ints, targets: Ints
    ) -> Floats:
        net, present = pool.outcomes - levels, pool.present(absent)
        features = net[:, pool.known]
        weights = solver.weights(features[targets.ravel()], present.repeat(targets.shape[1], 0))
        weights = weights.reshape(*targets.shape, -1)
        if self.penalty == np.inf:
            return levels[targets] + weights @ net
        for donors, rows, found in zip(present, targets, weights, strict=True):
            centred = features - features[donors].mean(axis=0)
            ridge = Augmentation(centred[donors])
            for target, own in zip(centred[rows], found, strict=True):
                penalty = self.penalty or ridge.cross_validate(target).choose(self.one_se)
                own[donors] += ridge.correction(target - own @ centred, penalty)
        return levels[targets] + weights @ net


def _centred(rows: Floats) -> Floats:
    """On the donors, which are all rows but the last."""
    return rows - rows[:-1].mean(axis=0)


def _standard_terms(predictors: Floats) -> Floats:
    terms = _centred(predictors.T)
    spreads = np.sqrt(np.sum(terms[:-1] ** 2, axis=0) / max(len(terms) - 2, 1))
    if (spreads <= 1e-13 * np.abs(predictors).max(axis=1)).any():
        raise PanelSCError("'augmented' needs predictors that vary over the donors.")
    return terms / spreads


def _inverse(terms: Floats) -> Floats:
    if np.linalg.matrix_rank(terms, 1e-9) < terms.shape[1]:
        raise PanelSCError(
            "residualize=True needs predictors that are not collinear over the donors, and fewer "
            "of them than donors."
        )
    return np.asarray(np.linalg.pinv(terms), dtype=float)
