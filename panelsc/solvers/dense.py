"""Cholesky factors and solves inside kernels, on the leading `size` rows of small matrices."""

import math

from panelsc.arrays import Floats
from panelsc.solvers.compiled import helper


@helper
def cholesky(matrix: Floats, first: int, size: int) -> None:
    """Overwrite the lower triangle with its factor, of which the `first` rows are there already."""
    for i in range(first, size):
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = total / matrix[j, j] if j < i else math.sqrt(total)


@helper
def forward(lower: Floats, vector: Floats, size: int) -> None:
    """Overwrite `vector` with ``inv(lower) @ vector``."""
    for i in range(size):
        total = vector[i]
        for k in range(i):
            total -= lower[i, k] * vector[k]
        vector[i] = total / lower[i, i]


@helper
def backward(lower: Floats, vector: Floats, size: int) -> None:
    """Overwrite `vector` with ``inv(lower.T) @ vector``."""
    for i in range(size - 1, -1, -1):
        vector[i] /= lower[i, i]
        for k in range(i):
            vector[k] -= lower[i, k] * vector[i]


@helper
def delete_row(lower: Floats, row: int, size: int) -> None:
    """Turn a factor into that of its matrix without one row and column, by rotations."""
    for i in range(row, size - 1):
        for j in range(i + 2):
            lower[i, j] = lower[i + 1, j]
    for k in range(row, size - 1):
        length = math.sqrt(lower[k, k] * lower[k, k] + lower[k, k + 1] * lower[k, k + 1])
        cosine, sine = lower[k, k] / length, lower[k, k + 1] / length
        for i in range(k, size - 1):
            left, right = lower[i, k], lower[i, k + 1]
            lower[i, k], lower[i, k + 1] = (
                cosine * left + sine * right,
                cosine * right - sine * left,
            )
