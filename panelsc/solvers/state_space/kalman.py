"""The Kalman filter and smoother in information form, which never sees the number of units."""

import math

import numpy as np

from panelsc.arrays import Floats
from panelsc.solvers.compiled import helper, kernel
from panelsc.solvers.dense import backward, cholesky, forward


@helper
def _invert(matrix: Floats, scratch: Floats, out: Floats) -> float:
    """Invert a positive definite matrix, and return its log determinant."""
    size, log_determinant = len(matrix), 0.0
    for i in range(size):
        for j in range(size):
            scratch[i, j], out[i, j] = matrix[i, j], 1.0 * (i == j)
    cholesky(scratch, 0, size)
    for i in range(size):
        forward(scratch, out[i], size)
        backward(scratch, out[i], size)
        log_determinant += 2 * math.log(scratch[i, i])
    return log_determinant


@helper
def _add_sandwich(outer: Floats, inner: Floats, scratch: Floats, out: Floats) -> None:
    """Add ``outer @ inner @ outer.T`` to `out`."""
    size = len(outer)
    for i in range(size):
        for j in range(size):
            scratch[i, j] = 0.0
            for k in range(size):
                scratch[i, j] += outer[i, k] * inner[k, j]
    for i in range(size):
        for j in range(size):
            for k in range(size):
                out[i, j] += scratch[i, k] * outer[j, k]


@kernel
def smooth(
    transition: Floats,
    drift: Floats,
    shocks: Floats,
    information: Floats,
    scores: Floats,
    means: Floats,
    covariances: Floats,
    gains: Floats,
) -> float:
    """Fill in the smoothed moments and gains, given the prior in row 0 of the moments.

    `information` is H'R⁻¹H and `scores` H'R⁻¹y for each period. Returns the log likelihood less
    that of the data as pure observation noise.
    """
    periods, size = scores.shape
    ahead, ahead_covariances = np.empty((periods, size)), np.empty((periods, size, size))
    scratch, precision = np.empty((size, size)), np.empty((size, size))
    surprise, likelihood = np.empty(size), 0.0
    for t in range(periods):
        for i in range(size):
            ahead[t, i] = drift[i]
            for j in range(size):
                ahead[t, i] += transition[i, j] * means[t, j]
                ahead_covariances[t, i, j] = shocks[i, j]
        _add_sandwich(transition, covariances[t], scratch, ahead_covariances[t])
        likelihood -= _invert(ahead_covariances[t], scratch, precision) / 2
        for i in range(size):
            for j in range(size):
                gains[t, i, j] = 0.0
                for k in range(size):
                    for m in range(size):
                        gains[t, i, j] += covariances[t, i, k] * transition[m, k] * precision[m, j]
        for i in range(size):
            surprise[i] = scores[t, i]
            for j in range(size):
                surprise[i] -= information[t, i, j] * ahead[t, j]
                precision[i, j] += information[t, i, j]
            likelihood += ahead[t, i] * (scores[t, i] + surprise[i]) / 2
        likelihood -= _invert(precision, scratch, covariances[t + 1]) / 2
        for i in range(size):
            move = 0.0
            for j in range(size):
                move += covariances[t + 1, i, j] * surprise[j]
            means[t + 1, i] = ahead[t, i] + move
            likelihood += surprise[i] * move / 2
    for t in range(periods - 1, -1, -1):
        for i in range(size):
            for j in range(size):
                means[t, i] += gains[t, i, j] * (means[t + 1, j] - ahead[t, j])
                precision[i, j] = covariances[t + 1, i, j] - ahead_covariances[t, i, j]
        _add_sandwich(gains[t], precision, scratch, covariances[t])
    return likelihood
