"""Many rounds of a factor model with covariates, each decomposition refined from the last."""

import numpy as np

from panelsc.arrays import Floats, Ints
from panelsc.solvers.compiled import helper, kernel

# A correction leaves an error of about its square.
_SMALL_CORRECTION, _LARGE_CORRECTION, _MAX_CORRECTIONS = 1e-5, 0.1, 4
_ROUNDING = 1e-14


@helper
def _transposed(matrix: Floats) -> Floats:
    """A copy, since BLAS is far slower on small matrices if the second one is a transposed view."""
    copy = np.empty((matrix.shape[1], matrix.shape[0]))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            copy[j, i] = matrix[i, j]
    return copy


@helper
def _refine(gram: Floats, vectors: Floats) -> bool:
    """Correct rows that are nearly the eigenvectors, largest last. False if they are too far off.

    Ogita and Aishima (2018), Japan Journal of Industrial and Applied Mathematics 35.
    """
    size = len(gram)
    values, correction = np.empty(size), np.empty((size, size))
    for _ in range(_MAX_CORRECTIONS):
        columns = _transposed(vectors)
        turned, overlap = np.dot(np.dot(vectors, gram), columns), np.dot(vectors, columns)
        for i in range(size):
            values[i] = turned[i, i] / overlap[i, i]
        noise, largest = _ROUNDING * values[size - 1], 0.0
        for i in range(size):
            if i and values[i] < values[i - 1] - noise:
                return False
            correction[i, i] = (1 - overlap[i, i]) / 2
            largest = max(largest, abs(correction[i, i]))
            for j in range(i):
                coupling = turned[i, j] - overlap[i, j] * (values[i] + values[j]) / 2
                angle = coupling / (values[i] - values[j]) if abs(coupling) > noise else 0.0
                correction[i, j] = angle - overlap[i, j] / 2
                correction[j, i] = -angle - overlap[i, j] / 2
                largest = max(largest, abs(angle) + abs(overlap[i, j]))
        if not largest < _LARGE_CORRECTION:
            return False
        change = np.dot(correction, vectors)
        for i in range(size):
            for j in range(size):
                vectors[i, j] += change[i, j]
        if largest < _SMALL_CORRECTION:
            return True
    return False


@helper
def _centre(matrix: Floats, by_row: bool, by_column: bool, out: Floats) -> None:
    count, size = matrix.shape
    sums, total = np.zeros(size), 0.0
    for i in range(count):
        level = 0.0
        for j in range(size if by_row else 0):
            level += matrix[i, j]
        level /= size
        for j in range(size):
            out[i, j] = matrix[i, j] - level
            sums[j] += out[i, j]
    for j in range(size):
        total += sums[j]
    for j in range(size):
        sums[j] = (sums[j] if by_column else total / size) / count
    for i in range(count):
        for j in range(size):
            out[i, j] -= sums[j]


@kernel
def alternate(
    filled: Floats,
    holes: Ints,
    covariates: Floats,
    coordinates: Floats,
    rank: int,
    by_row: bool,
    by_column: bool,
    enough: float,
    steps: int,
) -> int:
    """Move the `holes` and `coordinates` in place, until they would move by `enough` at most.

    `filled` is tall, `covariates` is a stack of such matrices, and `holes` lists rows and columns.
    Returns the steps taken.
    """
    count, size = filled.shape
    centred, step = np.empty((count, size)), np.empty(len(coordinates))
    vectors, previous, sums = np.empty((size, size)), np.empty((size, size)), np.empty(size)
    for taken in range(steps):
        _centre(filled, by_row, by_column, centred)
        for k in range(len(step)):
            coordinate = coordinates[k]
            for i in range(count):
                for j in range(size):
                    centred[i, j] -= coordinate * covariates[k, i, j]
        gram = np.dot(centred.T, centred)
        if taken == 0 or not _refine(gram, vectors):
            columns = np.linalg.eigh(gram)[1]
            for i in range(size):
                for j in range(size):
                    vectors[i, j] = previous[i, j] = columns[j, i]
        factors = vectors[size - rank :]
        fitted, moved = np.dot(np.dot(centred, _transposed(factors)), factors), 0.0
        for i in range(count):
            for j in range(size):
                centred[i, j] -= fitted[i, j]
        for k in range(len(step)):
            for j in range(size):
                sums[j] = 0.0
            for i in range(count):
                for j in range(size):
                    sums[j] += covariates[k, i, j] * centred[i, j]
            step[k] = 0.0
            for j in range(size):
                step[k] += sums[j]
            moved += step[k] * step[k]
        for hole in range(len(holes)):
            residual = centred[holes[hole, 0], holes[hole, 1]]
            moved += residual * residual
        if not moved > enough * enough:
            return taken
        for k in range(len(step)):
            coordinates[k] += step[k]
        for hole in range(len(holes)):
            i, j = holes[hole, 0], holes[hole, 1]
            filled[i, j] -= centred[i, j]
            for k in range(len(step)):
                filled[i, j] += step[k] * covariates[k, i, j]
        # The vectors go on turning as they did, so one correction is mostly enough.
        for i in range(size):
            for j in range(size):
                vectors[i, j], previous[i, j] = 2 * vectors[i, j] - previous[i, j], vectors[i, j]
    return steps
