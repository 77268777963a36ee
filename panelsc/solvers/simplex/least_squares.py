"""Exact least squares over weights that are non-negative and sum to one."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import lsq_linear, nnls

from panelsc.arrays import Floats
from panelsc.errors import PanelSCError

_ZERO = 1e-11
_NEWTON_STEPS = 200
_MANY_CELLS, _ENTERING, _MAX_ROUNDS = 10_000, 64, 50
_CLOSE_ENOUGH = 1e-9
_STIFFNESS, _MAX_PENALISED = 1e12, 5000
_Solver = Callable[[Floats, Floats], Floats]


class SimplexSolution(NamedTuple):
    weights: Floats
    unique: bool


def simplex_least_squares(columns: Floats, target: Floats) -> SimplexSolution:
    """Minimise ``|columns @ w - target|``. Of several minimisers, return the one of least norm.

    That tie-break is unique, and treats all columns alike.
    """
    offsets, weights, slack = _minimise(columns, target)
    # Only columns on the hull's supporting plane can have weight in some minimiser.
    tied = (slack <= _ZERO) | (weights > 0)
    if np.count_nonzero(tied) == np.count_nonzero(weights):
        return SimplexSolution(weights, True)
    spread = np.zeros_like(weights)
    spread[tied] = _least_norm(offsets[:, tied], weights[tied])
    spread = _polished(offsets, spread, offsets @ weights)
    return SimplexSolution(spread, bool(np.abs(spread - weights).max() < 1e-8))


def in_hull(columns: Floats, point: Floats) -> bool:
    """Whether some weights on the simplex give the point exactly."""
    offsets, weights, _ = _minimise(columns, point)
    return bool(np.linalg.norm(offsets @ weights) < _ZERO)


def _minimise(columns: Floats, target: Floats) -> tuple[Floats, Floats, Floats]:
    """The columns less the target, some minimiser, and each column's slack from optimality.

    The offsets are scaled so that a typical one has length one. Non-negative least squares then
    gives a multiple of the minimiser.
    """
    system, right = np.empty((len(target) + 1, columns.shape[1])), np.zeros(len(target) + 1)
    offsets = np.subtract(columns, target[:, None], out=system[:-1])
    system[-1] = right[-1] = 1.0
    lengths = np.linalg.norm(offsets, axis=0)
    scale = _typical(lengths)
    offsets /= scale
    lengths = lengths / scale + 1e-3
    # Some SciPy versions' nnls stops short without saying so, so every answer is checked.
    solvers: list[tuple[_Solver, float]] = [(_nnls, _ZERO / 10), (_bvls, _CLOSE_ENOUGH)]
    if len(lengths) > 4 * _ENTERING and system.size > _MANY_CELLS:
        solvers.insert(0, (partial(_by_working_sets, lengths), _ZERO / 10))
    for solve, tolerance in solvers:
        weights = solve(system, right)
        weights /= weights.sum()
        residual = offsets @ weights
        slack = (residual @ offsets - residual @ residual) / (lengths * (lengths @ weights))
        if slack.min() > -tolerance:
            return offsets, weights, slack
    raise PanelSCError("The solver for the donor weights did not reach the optimum.")


def _by_working_sets(lengths: Floats, system: Floats, right: Floats) -> Floats:
    """Few columns get weight, so solve over those and the ones that would help most, in turn."""
    chosen, weights = np.argpartition(lengths, _ENTERING)[:_ENTERING], np.zeros(len(lengths))
    for _ in range(_MAX_ROUNDS):
        weights[:] = 0
        weights[chosen] = _nnls(block := system[:, chosen], right)
        slopes = (block @ weights[chosen] - right) @ system / lengths
        slopes[chosen] = 0
        entering = np.argpartition(slopes, _ENTERING)[:_ENTERING]
        if not len(entering := entering[slopes[entering] < -_ZERO / 100 * (lengths @ weights)]):
            break
        chosen = np.append(np.flatnonzero(weights), entering)
    return weights


def _typical(lengths: Floats) -> float:
    """The median of the lengths that are not mere rounding error."""
    ordered = np.sort(lengths)
    first = ordered.searchsorted(1e-12 * ordered[-1])
    return float(ordered[(first + len(ordered)) // 2]) or 1.0


def _nnls(system: Floats, right: Floats) -> Floats:
    try:
        return nnls(system, right, maxiter=50 * max(system.shape))[0]
    except RuntimeError:
        return _bvls(system, right)


def _bvls(system: Floats, right: Floats) -> Floats:
    found = lsq_linear(system, right, (0, np.inf), "bvls", tol=1e-15, max_iter=50 * system.shape[1])
    return np.where(found.active_mask == 0, np.maximum(found.x, 0), 0)


def _least_norm(offsets: Floats, feasible: Floats) -> Floats:
    """The shortest non-negative weights with the same sum and the same fit as `feasible`.

    The answer is ``max(0, basis.T @ dual)``, so the search is over one number a period and
    needs no donors-by-donors matrix.
    """
    _, sizes, rows = np.linalg.svd(np.vstack([offsets, np.ones_like(feasible)]), False)
    basis = rows[sizes > sizes[0] * 1e-13]
    if len(basis) == len(feasible):
        return feasible
    goal = basis @ feasible
    dual, weights, best = goal.copy(), feasible, np.inf
    for _ in range(_NEWTON_STEPS):
        scores = dual @ basis
        shortfall = goal - basis @ np.maximum(scores, 0)
        size = float(np.linalg.norm(shortfall))
        stalled = best < _CLOSE_ENOUGH and size >= best
        if size < best:
            weights, best = np.maximum(scores, 0), size
        if stalled or size < 1e-14:
            break
        active = basis[:, scores > 0]
        # The second term keeps rounding error from being amplified past the shortfall itself.
        damping = min(1e-3 * size, 1e-6) + 1e-16 / size
        curvature = active @ active.T + damping * np.eye(len(basis))
        direction = cho_solve(cho_factor(curvature), shortfall)
        dual += _best_step(scores, direction @ basis, direction @ shortfall) * direction
    if best > _CLOSE_ENOUGH:
        weights = _least_norm_by_penalty(basis, goal)
    weights[weights < 1e-13] = 0
    return weights / weights.sum()


def _polished(offsets: Floats, weights: Floats, residual: Floats) -> Floats:
    """Beside very large donors, a tie's last digits leave an error that would pass for misfit."""
    if np.abs(excess := residual - offsets @ weights).max() < 1e-14:
        return weights
    support, found = weights > 0, weights.copy()
    system = np.vstack([offsets[:, support], np.ones(support.sum())]) * weights[support]
    found[support] *= 1 + np.linalg.lstsq(system, np.append(excess, 0), rcond=1e-13)[0]
    is_better = np.abs(residual - offsets @ found).max() < np.abs(excess).max()
    return found if is_better and found.min() >= 0 else weights


def _least_norm_by_penalty(basis: Floats, goal: Floats) -> Floats:
    """Slower, but sure where Newton's method crawls: donors of very unequal size, or a twin."""
    count = basis.shape[1]
    if count <= _MAX_PENALISED:
        system = np.vstack([_STIFFNESS * basis, np.eye(count)])
        weights = _nnls(system, np.append(_STIFFNESS * goal, np.zeros(count)))
        # So stiff a penalty finds the support, but amplifies rounding within it.
        polished, support = np.zeros(count), weights > 1e-7
        polished[support] = np.linalg.lstsq(basis[:, support], goal, rcond=1e-12)[0]
        for found in (polished, weights):
            if found.min() >= 0 and np.linalg.norm(basis @ found - goal) <= _CLOSE_ENOUGH:
                return found
    raise PanelSCError("The tie between equally good donor weights could not be broken.")


def _best_step(scores: Floats, change: Floats, slope: float) -> float:
    """The step at which the dual's piecewise linear slope, `slope` at first, falls to zero."""
    active = scores > 0
    crossing = np.flatnonzero(np.where(active, change < 0, change > 0))
    knots = -scores[crossing] / change[crossing]
    order = np.argsort(knots)
    crossing, knots = crossing[order], np.append(0.0, knots[order])
    turns = np.where(active[crossing], -1, 1) * change[crossing] ** 2
    rates = np.cumsum(np.append(change[active] @ change[active], turns))
    slopes = slope - np.append(0.0, np.cumsum(rates[:-1] * np.diff(knots)))
    # Rounding can leave a sliver of slope on a flat stretch; following it would run away.
    last = max(int(np.sum(slopes > 1e-6 * slope)) - 1, 0)
    return float(knots[last] + (slopes[last] / rates[last] if rates[last] > 0 else 0.0))


def starting_point(columns: Floats, target: Floats) -> tuple[Floats, Floats, float]:
    """For `paths`: the scaled points, all weight on the nearest, and the scale."""
    points = np.ascontiguousarray(columns.T - target)
    squares = np.einsum("ij,ij->i", points, points)
    weights = np.zeros(len(points))
    weights[squares.argmin()] = 1.0
    scale = _typical(np.sqrt(squares))
    return points / scale, weights, scale
