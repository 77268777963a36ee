"""Gibbs sampling for regression under the horseshoe prior (Makalic and Schmidt 2016)."""

import math

import numpy as np

from panelsc.arrays import Floats
from panelsc.solvers.compiled import helper, kernel
from panelsc.solvers.dense import backward, cholesky, forward


@helper
def _half_cauchy_step(variance: float, shape: float, rate: float) -> float:
    """Update a variance whose root is half-Cauchy, given its inverse gamma likelihood."""
    mixing = (1 + 1 / variance) / np.random.exponential(1.0)
    return (rate + 1 / mixing) / np.random.gamma(shape + 0.5, 1.0)


@kernel
def sweep(
    columns: Floats,
    target: Floats,
    prior: float,
    seed: int,
    scales: Floats,
    thin: int,
    coefficients: Floats,
    variances: Floats,
) -> None:
    """Fill the draws, `thin` sweeps apart, for ``target = b @ columns + noise``.

    The noise precision is Gamma(prior, prior). `scales` holds the local variances and then the
    global one, and is updated. The noise variance is drawn with b integrated out, and b by
    Bhattacharya, Chakraborty and Mallick's method, which needs no matrix as wide as b.
    """
    np.random.seed(seed)
    size, periods = columns.shape
    lower, work = np.empty((periods, periods)), np.empty(periods)
    for step in range(len(variances) * thin):
        b = coefficients[step // thin]
        for i in range(periods):
            work[i] = target[i]
            for k in range(i + 1):
                lower[i, k] = 1.0 * (i == k)
        for j in range(size):
            for i in range(periods):
                weight = scales[j] * scales[size] * columns[j, i]
                for k in range(i + 1):
                    lower[i, k] += weight * columns[j, k]
        cholesky(lower, 0, periods)
        forward(lower, work, periods)
        rate = prior
        for i in range(periods):
            rate += work[i] * work[i] / 2
        variance = rate / np.random.gamma(prior + periods / 2, 1.0)
        for i in range(periods):
            work[i] = target[i] - math.sqrt(variance) * np.random.standard_normal()
        for j in range(size):
            b[j] = math.sqrt(variance * scales[j] * scales[size]) * np.random.standard_normal()
            for i in range(periods):
                work[i] -= b[j] * columns[j, i]
        forward(lower, work, periods)
        backward(lower, work, periods)
        rate = 0.0
        for j in range(size):
            for i in range(periods):
                b[j] += scales[j] * scales[size] * columns[j, i] * work[i]
            square = b[j] * b[j] / (2 * variance)
            scales[j] = _half_cauchy_step(scales[j], 0.5, square / scales[size])
            rate += square / scales[j]
        scales[size] = _half_cauchy_step(scales[size], size / 2, rate)
        variances[step // thin] = variance
