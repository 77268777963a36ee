"""Least squares on the simplex with a ridge penalty, in memory linear in either size."""

import math

import numpy as np
from scipy.linalg.lapack import dposv

from panelsc.arrays import Floats
from panelsc.errors import PanelSCError
from panelsc.solvers.simplex.least_squares import simplex_least_squares

_MAX_STEPS, _FEW_ROWS = 500, 100


def ridge_simplex(columns: Floats, target: Floats, penalty: float) -> Floats:
    """Minimise ``|columns @ w - target|^2 + penalty |w|^2``, exactly.

    A multiple of w is the positive part of ``dual @ system``, so Newton's method runs on one
    number a row. It ends when the positive columns stay the same.
    """
    if len(columns) > 2 * columns.shape[1] + _FEW_ROWS:  # Its triangle has the same squares.
        columns = np.asarray(np.linalg.qr(columns - target[:, None], mode="r"))
        target = np.zeros(len(columns))
    rows, count = columns.shape
    system, goal = np.empty((rows + 1, count)), np.zeros(rows + 1)
    offsets = np.subtract(columns, target[:, None], out=system[:-1]).ravel()
    size = offsets @ offsets / count
    if penalty <= 1e-10 * size or size == 0:
        return simplex_least_squares(columns, target).weights
    offsets /= math.sqrt(size)
    system[-1] = goal[-1] = 1.0
    ridge, dual, value = penalty / size, np.zeros(rows + 1), 0.0
    block, active = system, system[-1] > 0
    for _ in range(_MAX_STEPS):
        curvature = block @ block.T
        curvature[np.diag_indices(rows + 1)] += ridge
        trial = dposv(curvature.T, goal, overwrite_a=True)[1]
        scores = trial @ system
        multiple, changed = np.maximum(scores, 0), scores[(scores > 0) != active]
        if changed @ changed < 1e-26:
            return multiple / multiple.sum()
        for _ in range(50):
            found = (ridge * trial @ trial + multiple @ multiple) / 2 - trial[-1]
            if found < value:
                break
            trial = (trial + dual) / 2
            multiple = np.maximum(trial @ system, 0)
        dual, active, value = trial, multiple > 0, found
        block = system[:, active]
    raise PanelSCError("The solver for the penalised donor weights did not finish.")
