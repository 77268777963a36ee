"""Prediction intervals for weights on the simplex (Cattaneo, Feng and Titiunik 2021).

Half of alpha goes to the error in the weights, bounded by simulation, and half to the post-period
shock, bounded as sub-Gaussian with the pre-period residuals' mean and variance.
"""

import numpy as np

from panelsc.arrays import Floats
from panelsc.errors import PanelSCError, show_all
from panelsc.fitting.protocol import Estimator, Fit
from panelsc.fitting.registry import methods_with
from panelsc.inference.intervals import Limits
from panelsc.solvers.simplex.least_squares import starting_point
from panelsc.study.design import Design
from panelsc.study.effects import ROUNDING

_LARGEST_THRESHOLD = 0.2


def prediction_limits(
    estimator: Estimator, design: Design, fit: Fit, alpha: float, draws: int, seed: int
) -> Limits:
    can = estimator.capabilities
    if (
        not can.simplex
        or (can.predictors and design.variables.predictors)
        or len(design.treated) > 1
        or design.variables.n_outcomes > 1
    ):
        raise PanelSCError(
            "method='prediction' is for least squares on the simplex "
            f"({show_all(methods_with('simplex'))}), with no predictors, one outcome and one "
            "treated unit. Use the default method."
        )
    assert fit.weights is not None
    known, design = design.fit_cells[0] & ~design.at_base[0], design.indexed()
    post, weights = design.treated[0], fit.weights[0]
    gaps, has_intercept = design.observed[0] - fit.counterfactual[0], can.intercept
    if has_intercept is None:
        has_intercept = not np.allclose(
            fit.counterfactual[0, known], weights @ design.donors[:, known], ROUNDING, 0
        )
    residuals, seen = gaps[known], ~np.isnan(gaps[post])
    freedom = len(residuals) - (np.count_nonzero(weights > 1e-6) - 1) - has_intercept
    if freedom < 1 or residuals.std() <= ROUNDING * np.nanmax(np.abs(fit.counterfactual)):
        raise PanelSCError(
            "method='prediction' needs pre-period residuals, and this fit leaves none. Use "
            "method='placebo'."
        )
    before, after = design.donors[:, known], design.donors[:, post]
    spreads = np.abs(residuals - residuals.mean()) * np.sqrt(len(residuals) / freedom)
    shocks = spreads * np.random.default_rng(seed).standard_normal((draws, len(residuals)))
    # Weights too small to tell from zero are taken to lie on the boundary.
    threshold = residuals.std(ddof=1) * np.sqrt(np.log(len(residuals)) / len(residuals))
    threshold /= max(before.std(axis=1, ddof=1).min(), threshold / _LARGEST_THRESHOLD)
    kept = weights * (weights >= min(threshold, weights.max()))
    goals = np.column_stack([after, after[:, seen].mean(axis=1)])
    lowest, highest = _weight_errors(before, goals, kept, shocks, has_intercept)
    shock = np.sqrt(2 * residuals.var(ddof=1) * np.log(4 / alpha))
    centre = np.append(gaps[post], gaps[post][seen].mean()) - residuals.mean()
    return Limits(
        centre + np.quantile(lowest, alpha / 4, axis=0) - shock,
        centre + np.quantile(highest, 1 - alpha / 4, axis=0) + shock,
    )


def _weight_errors(
    before: Floats, goals: Floats, kept: Floats, shocks: Floats, has_intercept: bool
) -> Floats:
    """For each draw, the least and most that the estimate can exceed its population value.

    The weights' error d keeps ``kept + d`` non-negative, sums to zero, and fits the drawn shocks
    at least as well as no error does.
    """
    from panelsc.solvers.simplex.paths import lowest_cost

    total, found = kept.sum(), np.empty((2, len(shocks), goals.shape[1]))
    levels = before.mean(axis=1, keepdims=True) * has_intercept
    before, goals = before - levels, goals - levels
    for draw, shock in enumerate(shocks):
        level = shock.mean() * has_intercept
        points, weights, scale = starting_point(total * before.T, kept @ before + shock - level)
        limit, free = shock @ shock / scale**2, has_intercept / np.sqrt(len(shock))
        for side, sign in enumerate((1, -1)):
            for column, goal in enumerate(goals.T):
                costs = sign * (total * goal - kept @ goal + level) / scale
                least = lowest_cost(points, costs, free, limit, weights)
                found[side, draw, column] = sign * scale * least
    if np.isnan(found).any():
        raise PanelSCError("The simulation behind method='prediction' did not finish.")
    return found
