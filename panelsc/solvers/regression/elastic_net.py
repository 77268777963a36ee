"""The exact elastic net along a path of penalties, by an active set.

Coordinate descent crawls when columns are nearly collinear, as donors are.
"""

import numpy as np

from panelsc.arrays import Floats
from panelsc.errors import PanelSCError
from panelsc.solvers.compiled import kernel
from panelsc.solvers.dense import backward, cholesky, forward

MAX_COLUMNS = 5000


def gram_matrix(rows: Floats) -> Floats:
    if len(rows) > MAX_COLUMNS:
        raise PanelSCError(
            f"The lasso and the elastic net take at most {MAX_COLUMNS:,} donors, not "
            f"{len(rows):,}. Use donors=, or a ridge penalty as in 'robust' or 'eopr'."
        )
    return rows @ rows.T


def elastic_net_path(gram: Floats, moments: Floats, lasso: Floats, ridge: Floats) -> Floats:
    """For each pair of penalties, the b minimising ``b'Gb - 2 m'b + lasso |b|_1 + ridge |b|^2``.

    Each solve starts from the one before, so order them from strong to weak.
    """
    # A trace of ridge makes the lasso's solution unique among collinear columns.
    ridge = np.maximum(ridge, 1e-11 * (gram.diagonal().max() or 1.0))
    path = np.zeros((len(lasso), len(moments)))
    if not _solve_path(np.array(gram, order="C"), np.array(moments), lasso / 2, ridge, path):
        raise PanelSCError("The elastic net did not converge. Give a larger penalty.")
    return path


@kernel
def _solve_path(gram: Floats, moments: Floats, bounds: Floats, ridge: Floats, path: Floats) -> bool:
    count = len(moments)
    active, signs = np.empty(count, np.int64), np.zeros(count)
    values, goal, slopes = np.empty(count), np.empty(count), np.empty(count)
    lower, size = np.empty((count, count)), 0
    for step in range(len(bounds)):
        factored, solved = 0, False
        for _ in range(50 * (count + 10)):
            for i in range(factored, size):
                for j in range(i + 1):
                    lower[i, j] = gram[active[i], active[j]]
                lower[i, i] += ridge[step]
            cholesky(lower, factored, size)
            factored = size
            for i in range(size):
                goal[i] = moments[active[i]] - bounds[step] * signs[active[i]]
            forward(lower, goal, size)
            backward(lower, goal, size)
            reach, leaving = 1.0, -1
            for i in range(size):
                if goal[i] * signs[active[i]] < 0 and values[i] / (values[i] - goal[i]) <= reach:
                    reach, leaving = values[i] / (values[i] - goal[i]), i
            for i in range(size):
                values[i] += reach * (goal[i] - values[i])
            if leaving >= 0:
                signs[active[leaving]], size, factored = 0.0, size - 1, leaving
                for i in range(leaving, size):
                    active[i], values[i] = active[i + 1], values[i + 1]
                continue
            for j in range(count):
                slopes[j] = moments[j]
            for i in range(size):
                for j in range(count):
                    slopes[j] -= gram[active[i], j] * values[i]
            steepest, entering = bounds[step] * (1 + 1e-7), -1
            for j in range(count):
                if signs[j] == 0 and abs(slopes[j]) > steepest:
                    steepest, entering = abs(slopes[j]), j
            if entering < 0:
                solved = True
                break
            active[size], values[size] = entering, 0.0
            signs[entering] = 1.0 if slopes[entering] > 0 else -1.0
            size += 1
        if not solved:
            return False
        for i in range(size):
            path[step, active[i]] = values[i]
    return True
