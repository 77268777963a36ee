"""Wolfe's nearest-point method on a Gram matrix, with its Cholesky factor kept up to date.

A Gram matrix squares the condition number, so each kernel says when it is not to be trusted.
"""

import math

import numpy as np

from panelsc.arrays import Floats, Ints, Mask
from panelsc.solvers.compiled import helper, kernel
from panelsc.solvers.dense import backward, cholesky, delete_row, forward

_LEAST_PIVOT, _CANDIDATES = 1e-6, 32
# The plain solver counts a slack below 1e-11 as a tie.
_CLEAR, _OPTIMAL = 1e-9, 1e-12


@helper
def _descend(gram: Floats, dropped: Floats, weights: Floats, lower: Floats) -> float:
    """Move feasible `weights` to the least ``w @ gram @ w - (w @ dropped)^2``, and return that.

    NaN if the points that have weight come close to being affinely dependent.
    """
    count, size, factored = len(weights), 0, 0
    support, goal, slopes = np.empty(count, np.int64), np.empty(count), np.empty(count)
    for j in range(count):
        if weights[j] > 0:
            support[size] = j
            size += 1
    for _ in range(20 * count):
        for i in range(factored, size):
            row = support[i]
            for j in range(i + 1):
                lower[i, j] = 1 + gram[row, support[j]] - dropped[row] * dropped[support[j]]
            cholesky(lower, i, i + 1)
            if not lower[i, i] * lower[i, i] > _LEAST_PIVOT * (1 + gram[row, row]):
                return np.nan
        for i in range(size):
            goal[i] = 1.0
        forward(lower, goal, size)
        backward(lower, goal, size)
        factored, total, reach, leaving = size, 0.0, 1.0, -1
        for i in range(size):
            total += goal[i]
        for i in range(size):
            weight, goal[i] = weights[support[i]], goal[i] / total
            if goal[i] < 0 and weight / (weight - goal[i]) <= reach:
                reach, leaving = weight / (weight - goal[i]), i
        for i in range(size):
            weights[support[i]] += reach * (goal[i] - weights[support[i]])
        if leaving >= 0:
            delete_row(lower, leaving, size)
            weights[support[leaving]], size, factored = 0.0, size - 1, size - 1
            for i in range(leaving, size):
                support[i] = support[i + 1]
            continue
        along = length = 0.0
        for i in range(size):
            along += weights[support[i]] * dropped[support[i]]
        for j in range(count):
            slopes[j] = -along * dropped[j]
        for i in range(size):
            weight, products = weights[support[i]], gram[support[i]]
            for j in range(count):
                slopes[j] += weight * products[j]
        for i in range(size):
            length += weights[support[i]] * slopes[support[i]]
        lowest, entering = length - 1e-13, -1
        for j in range(count):
            if slopes[j] < lowest and weights[j] == 0:
                lowest, entering = slopes[j], j
        if entering < 0:
            return length
        support[size] = entering
        size += 1
    return np.nan


@kernel
def leave_column_out(gram: Floats, columns: Floats, start: Floats, path: Floats) -> bool:
    """Fill row t of `path` with the minimiser once row t of `columns` is taken out of `gram`."""
    lower = np.empty(gram.shape)
    for t in range(-1, len(path)):
        weights, dropped = (start, np.zeros(len(start))) if t < 0 else (path[t], columns[t])
        for j in range(len(start)):
            weights[j] = start[j]
        if not _descend(gram, dropped, weights, lower) > 1e-9:
            return False
    return True


@kernel
def improve(
    points: Floats,
    targets: Floats,
    fits: Ints,
    products: Floats,
    nearness: Floats,
    weights: Floats,
    gaps: Floats,
    solved: Mask,
) -> Mask:
    """Solve each of `fits` over its points that have weight, and the few that would help it most.

    `gaps` holds each fit less its target, and `products` has a row of ``points @ gap`` for each of
    `fits`. `nearness` is one over a point's distance from the target, or zero if it is absent.
    Returns which fits need another round. Those with one clear optimum are marked as `solved`.
    """
    count, periods = points.shape
    chosen, best = np.empty(count + _CANDIDATES, np.int64), np.empty(_CANDIDATES)
    is_open = np.zeros(len(fits), np.bool_)
    for place in range(len(fits)):
        fit, found, held = fits[place], 0, 0
        level = reach = unsettled = 0.0
        for t in range(periods):
            level += gaps[fit, t] * (targets[fit, t] + gaps[fit, t])
        for j in range(count):
            if weights[fit, j] > 0:
                chosen[_CANDIDATES + held], held = j, held + 1
                reach += weights[fit, j] / nearness[fit, j]
                unsettled = max(unsettled, abs(level - products[place, j]) * nearness[fit, j])
        floor = -_CLEAR * reach
        for j in range(count):
            merit = nearness[fit, j] * (level - products[place, j] if held else 1.0)
            if merit > floor and weights[fit, j] <= 0 < nearness[fit, j]:
                found = min(found + 1, _CANDIDATES)
                i = found - 1
                while i > 0 and best[i - 1] < merit:
                    best[i], chosen[i] = best[i - 1], chosen[i - 1]
                    i -= 1
                best[i], chosen[i] = merit, j
                floor = best[found - 1] if found == _CANDIDATES else floor
        if found == 0 or best[0] <= _OPTIMAL * reach:
            solved[fit] = found == 0 and unsettled < _OPTIMAL * reach
            continue
        size, scale = found + held, 0.0
        offsets, own = np.empty((size, periods)), np.empty(size)
        for i in range(size):
            chosen[i] = chosen[i if i < found else _CANDIDATES + i - found]
            own[i] = weights[fit, chosen[i]] if held else (1.0 if i == 0 else 0.0)
            for t in range(periods):
                offsets[i, t] = points[chosen[i], t] - targets[fit, t]
        gram = np.dot(offsets, offsets.T)
        for i in range(size):
            scale += own[i] * gram[i, i]
        for i in range(size):
            for j in range(size):
                gram[i, j] *= 1 / scale
        is_open[place] = not math.isnan(_descend(gram, np.zeros(size), own, np.empty((size, size))))
        for t in range(periods):
            gaps[fit, t] = 0.0
        for i in range(size):
            weights[fit, chosen[i]] = max(own[i], 0.0)
            for t in range(periods):
                gaps[fit, t] += own[i] * offsets[i, t]
    return is_open
