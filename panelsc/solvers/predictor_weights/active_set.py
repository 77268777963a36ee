"""Wolfe's (1976) nearest point of a polytope, warm-started, for many predictor weights at once."""

import math

import numpy as np

from panelsc.arrays import Floats, Ints
from panelsc.solvers.compiled import helper, kernel


@helper
def _affine_minimum(
    points: Floats,
    roots: Floats,
    support: Ints,
    size: int,
    basis: Floats,
    upper: Floats,
    out: Floats,
) -> bool:
    """Weights on `support`, of any sign, that sum to one and give the shortest scaled point.

    Gram-Schmidt, since the normal equations cannot resolve predictor weights 1e8 apart. The
    point is left in row ``size - 1`` of `basis`. False if the support is degenerate.
    """
    k, origin, last = len(roots), support[0], size - 1
    for column in range(size):
        before = 0.0
        for i in range(k):
            value = points[origin, i]
            if column < last:
                value = points[support[column + 1], i] - value
            basis[column, i] = roots[i] * value
            before += basis[column, i] * basis[column, i]
        for earlier in range(column):
            total = 0.0
            for i in range(k):
                total += basis[earlier, i] * basis[column, i]
            total *= upper[earlier, earlier]
            upper[earlier, column] = total
            for i in range(k):
                basis[column, i] -= total * basis[earlier, i]
        if column < last:
            total = 0.0
            for i in range(k):
                total += basis[column, i] * basis[column, i]
            if total <= 1e-24 * before:
                return False
            upper[column, column] = 1 / total
    # The point is tiny beside the columns, so what rounding left along them must go too.
    for earlier in range(last):
        total = 0.0
        for i in range(k):
            total += basis[earlier, i] * basis[last, i]
        total *= upper[earlier, earlier]
        for i in range(k):
            basis[last, i] -= total * basis[earlier, i]
    out[0] = 1.0
    for column in range(last - 1, -1, -1):
        total = -upper[column, last]
        for later in range(column + 1, last):
            total -= upper[column, later] * out[later + 1]
        out[column + 1] = total
        out[0] -= total
    return True


@kernel
def outcome_losses(
    points: Floats, gaps: Floats, log_v: Floats, supports: Ints, weights: Floats, losses: Floats
) -> None:
    """For each row of `log_v`, the mean squared outcome gap under the exact donor weights.

    `points` and `gaps` hold each donor's predictors and outcomes less the treated unit's. Each row
    of `supports` lists donors and ends with -1; with `weights`, it is the start and is updated.
    """
    donors, k = points.shape
    roots, affine, normal = np.empty(k), np.empty(k + 2), np.empty(k)
    basis, upper, path = np.empty((k + 2, k)), np.empty((k + 2, k + 2)), np.empty(gaps.shape[1])
    for trial in range(len(log_v)):
        support, weight, size = supports[trial], weights[trial], 0
        while support[size] >= 0:
            size += 1
        for i in range(k):
            roots[i] = math.exp(log_v[trial, i] / 2)
        solved = False
        for _ in range(20 * (k + 5)):
            if not _affine_minimum(points, roots, support, size, basis, upper, affine):
                break
            step, leaving = 1.0, -1
            for member in range(size):
                if affine[member] < 0:
                    reach = weight[member] / (weight[member] - affine[member])
                    if reach <= step:
                        step, leaving = reach, member
            for member in range(size):
                weight[member] += step * (affine[member] - weight[member])
            if leaving >= 0:
                size -= 1
                support[leaving], weight[leaving] = support[size], weight[size]
                continue
            length = 0.0
            for i in range(k):
                length += basis[size - 1, i] * basis[size - 1, i]
                normal[i] = roots[i] * basis[size - 1, i]
            lowest, entering = length - 1e-13 * math.sqrt(length), -1
            for donor in range(donors):
                total = 0.0
                for i in range(k):
                    total += normal[i] * points[donor, i]
                if total < lowest:
                    lowest, entering = total, donor
            solved = entering < 0 or size > k
            for member in range(size):
                solved = solved or support[member] == entering
            if solved:
                break
            support[size], weight[size] = entering, 0.0
            size += 1
        if not solved:
            size, weight[0] = 1, 1.0
        support[size] = -1
        for period in range(len(path)):
            path[period] = 0.0
        for member in range(size):
            for period in range(len(path)):
                path[period] += weight[member] * gaps[support[member], period]
        total = 0.0
        for period in range(len(path)):
            total += path[period] * path[period]
        losses[trial] = total / len(path) if solved else np.inf
