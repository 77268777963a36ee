"""Conformal inference over time (Chernozhukov, Wuethrich and Zhu 2021).

Under a null the treated periods' untreated outcomes are known, so the model is refitted on them
too, and their residuals are ranked among all cyclic shifts of the residuals.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from panelsc.arrays import Floats, Ints, Mask
from panelsc.data.design import Design
from panelsc.errors import PanelSCError
from panelsc.estimators.base import Estimator, Problem
from panelsc.estimators.dispatch import estimate, make_problem
from panelsc.inference.bounds import conformal_rank
from panelsc.inference.effects import ROUNDING
from panelsc.inference.intervals import Limits
from panelsc.parallel import run_tasks

_DOUBLINGS, _HALVINGS = 14, 14


@dataclass(frozen=True, eq=False)
class ConformalTest:
    """Several treated units are tested as their mean. Tuning stays as chosen on the pre-period.

    `problem` has only the fit periods and the treated ones, and its target is given in all.
    """

    estimator: Estimator
    problem: Problem
    gaps: Floats

    @classmethod
    def prepare(cls, estimator: Estimator, design: Design) -> "ConformalTest":
        can = estimator.capabilities
        if not can.conformal or (can.predictors and design.covariates.predictors):
            subject = repr(estimator.name) + (" with predictors" if can.conformal else "")
            raise PanelSCError(
                f"The conformal test refits on the treated periods' outcomes, which {subject} "
                "cannot do in a way that leaves comparable residuals. Use method='placebo'."
            )
        if (design.treated != design.treated[0]).any():
            raise PanelSCError("The conformal test needs one treatment date. Use method='placebo'.")
        design = design.with_mean_target()
        fit, problem = estimate(estimator, design).fits[0], make_problem(design, can)
        used = problem.known | design.treated[0]
        problem = _columns(dataclasses.replace(problem, targets=design.observed), used)
        gaps = (design.observed - fit.counterfactual)[0, used]
        return cls(_frozen(estimator, dict(fit.tuning)), problem, gaps)

    def pvalues(self, effects: Floats) -> Floats:
        """For `effects` in the treated periods: a p-value for each alone, then the joint one."""
        nulls = np.zeros(len(self.gaps))
        nulls[self.problem.treated[0]] = effects
        return np.array(
            [
                self._test(self._with(periods), nulls[periods])[0] if len(periods) else np.nan
                for periods in self._sets()
            ]
        )

    def limits(self, alpha: float, n_jobs: int | None) -> Limits:
        conformal_rank(int(np.sum(~self.problem.treated)), alpha, "fit periods")
        task = partial(self._invert, alpha)
        lower, upper = np.array(run_tasks(task, self._sets(), n_jobs, "Conformal intervals")).T
        return Limits(lower, upper, pvalues=self.pvalues(np.zeros(len(lower) - 1)))

    def _sets(self) -> list[Ints]:
        """Each treated period, then all of them, less those without an outcome."""
        post = np.flatnonzero(self.problem.treated[0])
        return [periods[~np.isnan(self.gaps[periods])] for periods in (*post[:, None], post)]

    def _with(self, periods: Ints) -> Problem:
        used = ~self.problem.treated[0]
        used[periods] = True
        return _columns(self.problem, used)

    def _test(self, problem: Problem, effects: Floats | float) -> tuple[float, float]:
        """The p-value of the treated periods' total absolute residual, and their mean residual."""
        targets, places = problem.targets.copy(), np.flatnonzero(problem.treated[0])
        targets[0, places] -= effects
        null = dataclasses.replace(problem, targets=targets, treated=np.zeros_like(problem.treated))
        residuals = (targets - self.estimator.fit(null).counterfactual)[0]
        residuals[np.abs(residuals) <= ROUNDING * np.abs(targets).max()] = 0
        shifted = residuals[(places + np.arange(len(residuals))[:, None]) % len(residuals)]
        sums = np.abs(shifted).sum(axis=1)
        return float(np.mean(sums >= sums[0] * (1 - 1e-9))), float(shifted[0].mean())

    def _invert(self, alpha: float, periods: Ints) -> tuple[float, float]:
        """The stretch of mean effects over `periods`, around the estimate, that is not rejected."""
        if not len(periods):
            return np.nan, np.nan
        problem, level = _collapse(self._with(periods)), alpha + 1e-12
        centre = float(self.gaps[periods].mean())
        for _ in range(100):
            pvalue, residual = self._test(problem, centre)
            if pvalue > level:
                break
            centre += residual
        else:
            raise PanelSCError("The conformal test rejects every effect tried. Use another method.")
        step = max(self.gaps[~self.problem.treated[0]].std(), 1e-3 * np.nanstd(problem.donors))

        def accepts(effect: float) -> bool:
            return self._test(problem, effect)[0] > level

        return _edge(accepts, centre, -step), _edge(accepts, centre, step)


def _map_periods(problem: Problem, change: Callable[[np.ndarray], np.ndarray]) -> Problem:
    return dataclasses.replace(
        problem,
        donors=change(problem.donors),
        targets=change(problem.targets),
        treated=change(problem.treated).astype(bool),
        covariates=None if problem.covariates is None else change(problem.covariates),
    )


def _columns(problem: Problem, used: Mask) -> Problem:
    return _map_periods(problem, lambda cells: cells[..., used])


def _collapse(problem: Problem) -> Problem:
    """The treated periods averaged into one, so that the null need not fix each one's effect."""
    post = problem.treated[0]
    return _map_periods(
        problem,
        lambda cells: np.append(cells[..., ~post], cells[..., post].mean(-1, keepdims=True), -1),
    )


def _edge(accepts: Callable[[float], bool], inside: float, step: float) -> float:
    for _ in range(_DOUBLINGS):
        if not accepts(inside + step):
            break
        inside, step = inside + step, 2 * step
    else:
        return float(np.copysign(np.inf, step))
    for _ in range(_HALVINGS):
        step /= 2
        inside += step * accepts(inside + step)
    return inside + step / 2


def _frozen(estimator: Estimator, tuning: dict[str, object]) -> Estimator:
    """The estimator with the options that it chose for itself now given."""
    if getattr(estimator, "threshold", None) is not None:
        tuning.pop("rank", None)
    chosen = {name: value for name, value in tuning.items() if getattr(estimator, name, 0) is None}
    return dataclasses.replace(estimator, **chosen) if chosen else estimator  # type: ignore[type-var]
