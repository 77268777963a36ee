"""The interior-point method's linear system K, solved by Woodbury's identity.

K is ``-(A'A + diag(d)) dx + dy = a`` with ``sum(dx) + e dy = b``, for a k by n matrix A. The
functions share a `system` tuple: A, d, 1/d, a Cholesky factor with one spare row, and
``inv(A'A + diag(d)) @ 1``.
"""

import math

import numpy as np

from panelsc.arrays import Floats
from panelsc.solvers.compiled import helper

System = tuple[Floats, Floats, Floats, Floats, Floats]
_EPSILON = float(np.finfo(float).eps)


@helper
def row_dot(matrix: Floats, row: int, vector: Floats) -> float:
    """Four running sums: fast, yet in the same order on every processor."""
    n = matrix.shape[1]
    first = second = third = fourth = 0.0
    for block in range(n // 4):
        j = np.uint64(4 * block)
        first += matrix[row, j] * vector[j]
        second += matrix[row, j + np.uint64(1)] * vector[j + np.uint64(1)]
        third += matrix[row, j + np.uint64(2)] * vector[j + np.uint64(2)]
        fourth += matrix[row, j + np.uint64(3)] * vector[j + np.uint64(3)]
    for rest in range(n - n % 4, n):
        first += matrix[row, rest] * vector[rest]
    return (first + second) + (third + fourth)


@helper
def _apply_inverse(system: System, right: Floats, out: Floats) -> float:
    """Set `out` to ``inv(A'A + diag(d)) @ right`` and return its sum."""
    rows, _, inverse_d, lower, _ = system
    k, n = rows.shape
    for j in range(n):
        out[j] = right[j] * inverse_d[j]
    for i in range(k):
        total = row_dot(rows, i, out)
        for m in range(i):
            total -= lower[i, m] * lower[k, m]
        lower[k, i] = total * lower[i, i]
    for j in range(n):
        out[j] = right[j]
    for step in range(k):
        # The modulus hides that the rows run backwards, which would stop LLVM from vectorising.
        i = (2 * k - 1 - step) % k
        total = lower[k, i]
        for m in range(i + 1, k):
            total -= lower[m, i] * lower[k, m]
        total *= lower[i, i]
        lower[k, i] = total
        for j in range(n):
            out[j] -= total * rows[i, j]
    total = 0.0
    for j in range(n):
        out[j] *= inverse_d[j]
        total += out[j]
    return total


@helper
def factor(system: System, e: float, scratch: Floats) -> float:
    """Fill in the rest of `system` from A and d. Return the pivot that `solve` needs."""
    rows, d, inverse_d, lower, unit = system
    k, n = rows.shape
    for j in range(n):
        inverse_d[j] = 1 / d[j]
    for i in range(k):
        for j in range(n):
            scratch[j] = rows[i, j] * inverse_d[j]
        for m in range(i + 1):
            lower[i, m] = row_dot(rows, m, scratch)
    # Factor I + A diag(1/d) A', keeping the reciprocals of the diagonal.
    for i in range(k):
        for m in range(i + 1):
            total = lower[i, m]
            for j in range(m):
                total -= lower[i, j] * lower[m, j]
            lower[i, m] = total * lower[m, m] if m < i else 1 / math.sqrt(1 + total)
    for j in range(n):
        scratch[j] = 1.0
    return _apply_inverse(system, scratch, unit) + e


@helper
def solve(system: System, pivot: float, a: Floats, b: float, dx: Floats) -> float:
    """Fill `dx` and return dy."""
    unit = system[4]
    dy = (b + _apply_inverse(system, a, dx)) / pivot
    for j in range(len(unit)):
        dx[j] = dy * unit[j] - dx[j]
    return dy


@helper
def refine(
    system: System, pivot: float, e: float, a: Floats, b: float, dx: Floats, dy: float, fix: Floats
) -> float:
    """Win back the digits that Woodbury's identity loses where d is small. Overwrites `a`."""
    rows, d = system[0], system[1]
    k, n = rows.shape
    b -= e * dy
    for j in range(n):
        a[j] += d[j] * dx[j] - dy
        b -= dx[j]
    for i in range(k):
        total = row_dot(rows, i, dx)
        for j in range(n):
            a[j] += total * rows[i, j]
    dy += solve(system, pivot, a, b, fix)
    for j in range(n):
        dx[j] += fix[j]
    return dy


@helper
def is_singular(system: System, pivot: float, e: float, gram_bound: float) -> bool:
    """Whether K's reciprocal condition number in the 1-norm is below machine epsilon.

    Like R, this goes by Hager's estimate of the inverse's norm (Higham 1988), not its true value.
    `gram_bound` is at least the norm of A'A.
    """
    rows, d, inverse_d, _, unit = system
    k, n = rows.shape
    largest, inverse_bound, unit_size = 0.0, 0.0, 1.0
    for j in range(n):
        largest = d[j] if d[j] > largest else largest
        inverse_bound, unit_size = inverse_bound + inverse_d[j], unit_size + abs(unit[j])
    if (largest + gram_bound + n + e) * (inverse_bound + unit_size / abs(pivot)) * _EPSILON < 1:
        return False
    norm = n + e
    for j in range(n):
        if d[j] + gram_bound >= largest:
            total = 1 + d[j]
            for m in range(n):
                entry = 0.0
                for i in range(k):
                    entry += rows[i, j] * rows[i, m]
                total += abs(entry)
            norm = total if total > norm else norm
    probe, image, signs = np.empty(n + 1), np.empty(n + 1), np.empty(n + 1)
    estimate, column = 0.0, -1
    for _ in range(5):
        for j in range(n + 1):
            probe[j] = 1 / (n + 1) if column < 0 else 1.0 * (j == column)
        image[n] = solve(system, pivot, probe, probe[n], image)
        previous, estimate, changed = estimate, 0.0, column < 0
        for j in range(n + 1):
            estimate += abs(image[j])
            sign = 1.0 if image[j] > 0 else -1.0
            changed = changed or sign != signs[j]
            signs[j] = sign
        if not changed or estimate <= previous:
            break
        image[n] = solve(system, pivot, signs, signs[n], image)
        last, column = column, 0
        for j in range(n + 1):
            if abs(image[j]) > abs(image[column]):
                column = j
        if last >= 0 and image[last] == abs(image[column]):
            break
    return not norm * estimate * _EPSILON <= 1
