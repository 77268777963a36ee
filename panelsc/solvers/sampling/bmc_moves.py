"""The loops of the Bayesian matrix completion sampler. The loadings are integrated out of all.

Rows of `basis` are the orthonormal time factors, and `sizes` their prior variances. In that basis,
`precision` is the inverse covariance of one unit's path, and `scores` (factors by units) is
`precision` times the data. np.random here is numba's own generator, seeded in each call.
"""

import math

import numpy as np

from panelsc.arrays import Floats, Mask
from panelsc.solvers.compiled import helper, kernel
from panelsc.solvers.dense import backward, cholesky, forward


@helper
def _turn_rows(matrix: Floats, h: int, k: int, cosine: float, sine: float) -> None:
    first, second = matrix[h], matrix[k]
    for j in range(len(first)):
        first[j], second[j] = (
            cosine * first[j] + sine * second[j],
            cosine * second[j] - sine * first[j],
        )


@helper
def _pair_moments(matrix: Floats, h: int, k: int) -> tuple[float, float, float]:
    first = cross = second = 0.0
    for j in range(matrix.shape[1]):
        first += matrix[h, j] * matrix[h, j]
        cross += matrix[h, j] * matrix[k, j]
        second += matrix[k, j] * matrix[k, j]
    return first, cross, second


@helper
def _downdate(precision: Floats, scores: Floats, h: int, change: float, column: Floats) -> None:
    """Account for `change` more variance along factor h."""
    size, factor = len(precision), change / (1 + change * precision[h, h])
    for i in range(size):
        column[i] = precision[h, i]
    for j in range(scores.shape[1]):
        column[size + j] = scores[h, j]
    for i in range(size):
        weight = factor * column[i]
        if weight != 0:
            for j in range(size):
                precision[i, j] -= weight * column[j]
            for j in range(scores.shape[1]):
                scores[i, j] -= weight * column[size + j]


@kernel
def rotate_isotropic(basis: Floats, data: Floats, sizes: Floats, noise: float, seed: int) -> None:
    """Turn each pair of factors by its von Mises conditional. `data` is in the factors' basis."""
    np.random.seed(seed)
    periods = len(basis)
    # Pairs of equal size need only a turn now and then.
    stride = np.random.randint(1, periods)
    for h in range(periods):
        for k in range(h + 1, periods):
            if sizes[h] == 0 or (sizes[h] == sizes[k] and k - h != stride):
                continue
            pull = (1 / (sizes[k] + noise) - 1 / (sizes[h] + noise)) / 2
            first, cross, second = _pair_moments(data, h, k)
            along, across = pull * (first - second) / 2, pull * cross
            angle = np.random.vonmises(math.atan2(across, along), math.hypot(along, across)) / 2
            cosine, sine = math.cos(angle), math.sin(angle)
            _turn_rows(basis, h, k, cosine, sine)
            _turn_rows(data, h, k, cosine, sine)


@kernel
def rotate_correlated(
    basis: Floats, precision: Floats, scores: Floats, sizes: Floats, seed: int
) -> None:
    """The same under any noise covariance, by slice sampling each angle.

    A turn moves `excess` variance from one direction in the pair's plane to another, so its
    likelihood needs only 2 by 2 blocks.
    """
    np.random.seed(seed)
    periods, units = scores.shape
    stride, column = np.random.randint(1, periods), np.empty(periods + units)
    for h in range(periods):
        for k in range(h + 1, periods):
            if sizes[h] == 0 or (sizes[h] == sizes[k] and k - h != stride):
                continue
            excess = sizes[h] - sizes[k]
            first, cross, second = _pair_moments(scores, h, k)
            p_hh, p_hk, p_kk = precision[h, h], precision[h, k], precision[k, k]
            level, low = -np.random.exponential(1.0), -math.pi * np.random.random()
            high = low + math.pi
            while True:
                angle = low + (high - low) * np.random.random()
                cosine, sine = math.cos(angle), math.sin(angle)
                on, off = excess * sine * sine, excess * cosine * sine
                square = excess * on
                determinant = (
                    1 + on * (p_kk - p_hh) + 2 * off * p_hk - square * (p_hh * p_kk - p_hk * p_hk)
                )
                gain = on * (second - first) + 2 * off * cross
                gain -= square * (first * p_kk + second * p_hh - 2 * cross * p_hk)
                if (
                    gain / determinant - units * math.log(determinant)
                ) / 2 > level or high - low < 1e-12:
                    break
                low, high = (angle, high) if angle < 0 else (low, angle)
            larger = h if excess > 0 else k
            _downdate(precision, scores, larger, -abs(excess), column)
            _turn_rows(basis, h, k, cosine, sine)
            _turn_rows(scores, h, k, cosine, sine)
            _turn_rows(precision, h, k, cosine, sine)
            for i in range(periods):
                left, right = precision[i, h], precision[i, k]
                precision[i, h], precision[i, k] = (
                    cosine * left + sine * right,
                    cosine * right - sine * left,
                )
            _downdate(precision, scores, larger, abs(excess), column)


@helper
def _draw_label(weights: Floats, first: int, end: int) -> int:
    total = 0.0
    for label in range(first, end):
        total += weights[label]
    total *= np.random.random()
    for label in range(first, end):
        total -= weights[label]
        if total <= 0:
            return label
    return end - 1


@kernel
def choose_slabs(
    basis: Floats,
    precision: Floats,
    scores: Floats,
    sizes: Floats,
    slab: Mask,
    sticks: Floats,
    prior: Floats,
    seed: int,
) -> None:
    """Draw spike or slab for each factor, offer swaps of neighbours, then draw the sticks.

    `prior` holds the spike's variance, the slab's shape and rate, and the sticks' concentration.
    `precision` and `scores` are stale afterwards.
    """
    np.random.seed(seed)
    (periods, units), count = scores.shape, len(slab)
    spike, column = prior[0], np.empty(periods + units)
    weights, odds, remaining = np.empty(count), np.empty(count), 1.0
    for h in range(count):
        weights[h] = remaining * sticks[h]
        remaining *= 1 - sticks[h]
        odds[h] = math.log(remaining / (1 - remaining))
    for h in range(count - 1):
        wide = sizes[h] if slab[h] else prior[2] / np.random.gamma(prior[1], 1.0)
        rest = 1 / precision[h, h] - sizes[h]
        square = _pair_moments(scores, h, h)[0] / (precision[h, h] * precision[h, h])
        evidence = units * math.log((rest + spike) / (rest + wide))
        evidence += square * (1 / (rest + spike) - 1 / (rest + wide))
        slab[h] = np.random.random() * (1 + math.exp(-odds[h] - evidence / 2)) < 1
        size = wide if slab[h] else spike
        if size != sizes[h]:
            _downdate(precision, scores, h, size - sizes[h], column)
            sizes[h] = size
    for h in range(count - 2):
        change = odds[h + 1] - odds[h] if slab[h] else odds[h] - odds[h + 1]
        if slab[h] != slab[h + 1] and -np.random.exponential(1.0) < change:
            slab[h], slab[h + 1] = slab[h + 1], slab[h]
            sizes[h], sizes[h + 1] = sizes[h + 1], sizes[h]
            _turn_rows(basis, h, h + 1, 0.0, 1.0)
    tally, later = np.zeros(count), count * 1.0
    for h in range(count):
        tally[
            _draw_label(weights, h + 1, count) if slab[h] else _draw_label(weights, 0, h + 1)
        ] += 1
    for h in range(count - 1):
        later -= tally[h]
        sticks[h] = np.random.beta(1 + tally[h], prior[3] + later)


@kernel
def impute(data: Floats, missing: Mask, precision: Floats, means: Floats, seed: int) -> None:
    """Draw each unit's missing cells given its others. `precision` is over periods here."""
    np.random.seed(seed)
    units, periods = data.shape
    holes, lower = np.empty(periods, np.int64), np.empty((periods, periods))
    mean, noise = np.empty(periods), np.empty(periods)
    for unit in range(units):
        size = 0
        for t in range(periods):
            if missing[unit, t]:
                holes[size], data[unit, t] = t, 0.0
                size += 1
        for i in range(size):
            mean[i], noise[i] = 0.0, np.random.standard_normal()
            for t in range(periods):
                mean[i] -= precision[holes[i], t] * data[unit, t]
            for j in range(i + 1):
                lower[i, j] = precision[holes[i], holes[j]]
        cholesky(lower, 0, size)
        forward(lower, mean, size)
        backward(lower, mean, size)
        backward(lower, noise, size)
        for i in range(size):
            means[unit, holes[i]], data[unit, holes[i]] = mean[i], mean[i] + noise[i]
