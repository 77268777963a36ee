"""Many cheap rounds of filling a factor model's holes."""

import math

import numpy as np

from panelsc.arrays import Floats, Mask
from panelsc.solvers.compiled import helper, kernel


@helper
def _orthonormalise(factors: Floats) -> None:
    rank, periods = factors.shape
    for k in range(rank):
        for other in range(k + 1):
            total = 0.0
            for t in range(periods):
                total += factors[k, t] * factors[other, t]
            for t in range(periods):
                if other < k:
                    factors[k, t] -= total * factors[other, t]
                else:
                    factors[k, t] /= math.sqrt(total)


@kernel
def refill(
    rows: Floats,
    holes: Mask,
    others: Floats,
    factors: Floats,
    total: int,
    by_row: bool,
    by_column: bool,
    enough: float,
    steps: int,
) -> int:
    """Refill the `holes` of `rows` until they move by `enough` at most. Returns the steps taken.

    The complete rows are summed up in `others`: the scatter about their mean, and that mean last.
    `total` counts both kinds. Two rounds of subspace iteration keep `factors` up with the holes.
    """
    count, periods = rows.shape
    centred, mean = np.empty((count + 1, periods)), np.empty(periods)
    for step in range(steps):
        for t in range(periods):
            mean[t] = others[periods, t] * (total - count) / total
        for i in range(count):
            level = 0.0
            for t in range(periods if by_row else 0):
                level += rows[i, t] / periods
            for t in range(periods):
                centred[i, t] = rows[i, t] - level
                mean[t] += centred[i, t] / total
        if not by_column:
            level = 0.0
            for t in range(periods):
                level += mean[t] / periods
            for t in range(periods):
                mean[t] = level
        for i in range(count):
            for t in range(periods):
                centred[i, t] -= mean[t]
        for t in range(periods):
            centred[count, t] = (others[periods, t] - mean[t]) * math.sqrt(total - count)
        for _ in range(2):
            turned = np.dot(np.dot(factors, centred.T), centred)
            factors = np.dot(factors, others[:periods])
            for k in range(len(factors)):
                for t in range(periods):
                    factors[k, t] += turned[k, t]
            _orthonormalise(factors)
        fitted, moved = np.dot(np.dot(centred, factors.T), factors), 0.0
        for i in range(count):
            for t in range(periods):
                if holes[i, t]:
                    rows[i, t] -= centred[i, t] - fitted[i, t]
                    moved += (centred[i, t] - fitted[i, t]) ** 2
        if not moved > enough * enough:
            return step + 1
    return steps
