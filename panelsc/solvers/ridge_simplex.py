"""Least squares on the simplex with a ridge penalty, in memory linear in the number of columns."""

import numpy as np
from scipy.linalg.lapack import dposv

from panelsc.arrays import Floats
from panelsc.errors import PanelSCError
from panelsc.solvers.simplex import simplex_least_squares

_MAX_STEPS = 500


def ridge_simplex(columns: Floats, target: Floats, penalty: float) -> Floats:
    """Minimise ``|columns @ w - target|^2 + penalty |w|^2``, exactly.

    A multiple of w is the positive part of ``dual @ system``, so Newton's method runs on one
    number a row. It ends when the positive columns stay the same.
    """
    offsets = columns - target[:, None]
    size = np.vdot(offsets, offsets) / offsets.shape[1]
    if penalty <= 1e-10 * size or size == 0:
        return simplex_least_squares(columns, target).weights
    system = np.ones((len(target) + 1, offsets.shape[1]))
    system[:-1], ridge = offsets / np.sqrt(size), penalty / size
    goal, identity = np.zeros(len(system)), ridge * np.eye(len(system))
    goal[-1] = 1.0
    dual, active, value = np.zeros(len(system)), np.ones(offsets.shape[1], dtype=bool), 0.0
    for _ in range(_MAX_STEPS):
        block = system[:, active]
        trial = dposv(block @ block.T + identity, goal)[1]
        scores = trial @ system
        multiple = np.maximum(scores, 0)
        if ((scores > 0) == active).all() or np.abs(multiple - scores * active).max() < 1e-13:
            return multiple / multiple.sum()
        for _ in range(50):
            found = (ridge * (trial @ trial) + multiple @ multiple) / 2 - trial[-1]
            if found < value:
                break
            trial = (trial + dual) / 2
            multiple = np.maximum(trial @ system, 0)
        dual, active, value = trial, multiple > 0, found
    raise PanelSCError("The solver for the penalised donor weights did not finish.")
