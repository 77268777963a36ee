"""The V with the lowest outcome loss under an exact W(V), after Becker and Kloessner (2018)."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import linprog

from panelsc.arrays import Floats, Mask
from panelsc.solvers.predictor_weights.matching import Matching
from panelsc.solvers.simplex.least_squares import in_hull

SMALLEST_RATIO = 1e-8
_LOG_FLOOR = math.log(SMALLEST_RATIO)
# Good V's can fill tiny regions, which many small populations find more often than one large one.
_POPULATIONS, _GENERATIONS, _HALVE_EVERY = 48, 420, 65


def global_v(matching: Matching, seed: int) -> Floats:
    offsets = matching.offsets
    size = len(offsets)
    if size == 1 or in_hull(offsets, np.zeros(size)):
        return np.full(size, 1 / size)
    unconstrained = matching.outcome_weights()
    enough = matching.loss_v(unconstrained) * (1 + 1e-7)
    v = _supporting_v(offsets, unconstrained)
    if v is None or matching.loss_v(matching.exact_weights(v).weights) > enough:
        reachable = _sunny(offsets)
        gaps = matching.outcomes - matching.observed[:, None]
        v = _evolve(offsets[:, reachable].T.copy(), gaps[:, reachable].T.copy(), enough, seed)
    return v / v.sum()


def _supporting_v(offsets: Floats, weights: Floats) -> Floats | None:
    """A V for which `weights` solve the inner problem, if the linear program finds one."""
    residual = offsets @ weights
    slopes = (offsets - residual[:, None]).T * residual
    size = len(residual)
    found = linprog(
        np.zeros(size),
        A_ub=-slopes / np.maximum(np.abs(slopes).max(axis=1, keepdims=True), 1e-12),
        b_ub=np.zeros(len(slopes)),
        A_eq=np.ones((1, size)),
        b_eq=[1.0],
        bounds=(SMALLEST_RATIO, 1),
    )
    return np.maximum(found.x, SMALLEST_RATIO) if found.success else None


def _sunny(offsets: Floats) -> Mask:
    """The donors that the hull does not hide from the treated unit. No other can get weight."""
    return np.array([not in_hull(offsets, 0.999 * donor) for donor in offsets.T])


def _evolve(points: Floats, gaps: Floats, enough: float, seed: int) -> Floats:
    """Differential evolution on log V. Every so often the worse populations are dropped."""
    generator, size = np.random.default_rng(seed), points.shape[1]
    shape = (_POPULATIONS, max(3 * size, 12))
    evaluate = _evaluator(points, gaps)
    # Optima tend to lie on the bounds, so some starting values do too.
    log_v = np.clip(generator.uniform(-0.15, 1.15, (*shape, size)), 0, 1) * _LOG_FLOOR
    supports, weights = np.full((*shape, size + 3), -1), np.ones((*shape, size + 3))
    supports[..., 0] = 0
    losses = evaluate(log_v, supports, weights)
    for generation in range(1, _GENERATIONS + 1):
        if losses.min() <= enough:
            break
        trials = _breed(log_v, generator)
        new_supports, new_weights = supports.copy(), weights.copy()
        new_losses = evaluate(trials, new_supports, new_weights)
        better = new_losses <= losses
        log_v[better], losses[better] = trials[better], new_losses[better]
        supports[better], weights[better] = new_supports[better], new_weights[better]
        if generation % _HALVE_EVERY == 0:
            kept = np.argsort(losses.min(axis=1), kind="stable")[: (len(losses) + 1) // 2]
            log_v, losses = log_v[kept], losses[kept]
            supports, weights = supports[kept], weights[kept]
    return np.exp(log_v.reshape(-1, size)[losses.argmin()])


def _breed(log_v: Floats, generator: np.random.Generator) -> Floats:
    populations, members, size = log_v.shape
    chosen = generator.integers(members, size=(3, populations, members))
    base, plus, minus = log_v.reshape(-1, size)[chosen + members * np.arange(populations)[:, None]]
    mutants = base + generator.uniform(0.3, 0.9, (populations, members, 1)) * (plus - minus)
    return np.clip(np.where(generator.random(log_v.shape) < 0.9, mutants, log_v), _LOG_FLOOR, 0)


def _evaluator(points: Floats, gaps: Floats) -> Callable[..., Floats]:
    from panelsc.solvers.predictor_weights.active_set import outcome_losses

    def evaluate(*arrays: np.ndarray) -> Floats:
        losses = np.empty(arrays[0].shape[:2])
        flat = (array.reshape(losses.size, -1) for array in arrays)
        outcome_losses(points, gaps, *flat, losses.reshape(-1))
        return losses

    return evaluate
