"""Long runs of related problems on the simplex, each started from the one before.

Each row of `points` is a donor less the target, scaled to about unit length.
"""

import math

import numpy as np

from panelsc.arrays import Floats
from panelsc.solvers.compiled import helper, kernel
from panelsc.solvers.dense import backward, cholesky, forward


@helper
def _minimise(points: Floats, costs: Floats, rate: float, weights: Floats, fit: Floats) -> float:
    """Move feasible `weights` to the minimum of ``|w @ points|^2 + rate * costs @ w``.

    Leaves ``w @ points`` in `fit`, and returns its squared length, or NaN on failure.
    """
    count, periods = points.shape
    room = min(count, periods + 3)
    support, lower = np.empty(room, np.int64), np.empty((room, room))
    level, tilt, size, factored = np.empty(room), np.empty(room), 0, 0
    for j in range(count):
        if weights[j] > 0:
            support[size] = j
            size += 1
    for _ in range(20 * (count + periods)):
        # The ones keep the matrix regular when the target is in the hull; they cost a constant.
        for i in range(factored, size):
            for j in range(i + 1):
                total = 1.0
                for t in range(periods):
                    total += points[support[i], t] * points[support[j], t]
                lower[i, j] = total * (1 + 1e-13 * (i == j))
        cholesky(lower, factored, size)
        factored, levels, tilts = size, 0.0, 0.0
        for i in range(size):
            level[i], tilt[i] = 1.0, rate * (costs[support[i]] - costs[support[0]]) / 2
        forward(lower, level, size)
        forward(lower, tilt, size)
        for i in range(size):
            levels, tilts = levels + level[i] * level[i], tilts + level[i] * tilt[i]
        for i in range(size):
            level[i] = level[i] * (1 + tilts) / levels - tilt[i]
        backward(lower, level, size)
        reach, leaving = 1.0, -1
        for i in range(size):
            weight = weights[support[i]]
            if level[i] < 0 and weight / (weight - level[i]) <= reach:
                reach, leaving = weight / (weight - level[i]), i
        for i in range(size):
            weights[support[i]] += reach * (level[i] - weights[support[i]])
        if leaving >= 0:
            weights[support[leaving]], size, factored = 0.0, size - 1, leaving
            for i in range(leaving, size):
                support[i] = support[i + 1]
            continue
        length = cost = 0.0
        for t in range(periods):
            fit[t] = 0.0
        for i in range(size):
            cost += weights[support[i]] * costs[support[i]]
            for t in range(periods):
                fit[t] += weights[support[i]] * points[support[i], t]
        for t in range(periods):
            length += fit[t] * fit[t]
        lowest, entering = length - 1e-11 * (1 + rate), -1
        for j in range(count):
            if weights[j] == 0:
                total = rate * (costs[j] - cost) / 2
                for t in range(periods):
                    total += points[j, t] * fit[t]
                if total < lowest:
                    lowest, entering = total, j
        if entering < 0 or size == room:
            return length
        support[size] = entering
        size += 1
    return np.nan


@kernel
def cost_path(points: Floats, costs: Floats, rates: Floats, weights: Floats, path: Floats) -> bool:
    """Fill `path` with the minimiser for each of `rates`, starting from `weights`."""
    fit = np.empty(points.shape[1])
    for step in range(len(rates)):
        if math.isnan(_minimise(points, costs, rates[step], weights, fit)):
            return False
        for j in range(len(weights)):
            path[step, j] = weights[j]
    return True


@kernel
def leave_period_out(points: Floats, weights: Floats, path: Floats) -> bool:
    """Fill row t of `path` with the minimiser without period t, starting from `weights`."""
    count = len(points)
    saved, costs, fit = np.empty(count), np.zeros(count), np.empty(points.shape[1])
    for t in range(len(path)):
        for j in range(count):
            saved[j], points[j, t] = points[j, t], 0.0
        if math.isnan(_minimise(points, costs, 0.0, weights, fit)):
            return False
        for j in range(count):
            points[j, t], path[t, j] = saved[j], weights[j]
    return True


@kernel
def lowest_cost(points: Floats, costs: Floats, free: float, limit: float, weights: Floats) -> float:
    """The least ``costs @ w + free * a`` with ``|w @ points|^2 + a^2 <= limit``, for any a.

    Found by bisecting on the log of the constraint's multiplier.
    """
    fit, low, high, extra = np.empty(points.shape[1]), -20.0, 5.0, 0.0
    for _ in range(22):
        middle = (low + high) / 2
        extra = -free * math.exp(middle) / 2
        length = _minimise(points, costs, math.exp(middle), weights, fit) + extra * extra
        if math.isnan(length):
            return np.nan
        low, high = (low, middle) if length > limit else (middle, high)
    total = free * extra
    for j in range(len(costs)):
        total += costs[j] * weights[j]
    return total
