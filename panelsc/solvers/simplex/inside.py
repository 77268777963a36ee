"""The most even weights that give a target exactly, when it lies inside the points' hull.

They are ``max(0, lifted @ dual)``, where a lifted point has a 1 appended. So Newton's method runs
on one number for each period and one for the sum, however many the points are.
"""

import numpy as np

from panelsc.arrays import Floats, Ints, Mask
from panelsc.solvers.compiled import helper, kernel
from panelsc.solvers.dense import backward, cholesky, forward

_MAX_STEPS, _MAX_HALVINGS = 60, 40
# For points that have unit variance in every direction.
_DAMPING, _LEAST_PIVOT, _EXACT = 1e-11, 1e-5, 1e-12


@helper
def _step_length(scores: Floats, change: Floats, gain: float) -> float:
    """The first of 1, 1/2, 1/4, ... at which the dual objective is still falling."""
    length = 1.0
    for _ in range(_MAX_HALVINGS):
        slope = -gain
        for j in range(len(scores)):
            slope += max(scores[j] + length * change[j], 0.0) * change[j]
        if slope <= 1e-9 * abs(gain):
            break
        length /= 2
    return length


@kernel
def spread_weights(
    lifted: Floats, goals: Floats, fits: Ints, present: Mask, weights: Floats, solved: Mask
) -> None:
    """Mark as `solved` those of `fits` whose goals are well inside, and fill in their weights."""
    count, size = lifted.shape
    block, shortfall = np.empty((count, size)), np.empty(size)
    for fit in fits:
        scores = np.dot(lifted, goals[fit]) / count
        for _ in range(_MAX_STEPS):
            held, missed, is_sound = 0, 0.0, True
            for t in range(size):
                shortfall[t] = goals[fit, t]
            for j in range(count):
                if not present[fit, j]:
                    scores[j] = -np.inf
                elif scores[j] > 0:
                    for t in range(size):
                        block[held, t] = lifted[j, t]
                        shortfall[t] -= scores[j] * lifted[j, t]
                    held += 1
            if held == 0:
                break
            lower = np.dot(block[:held].T, block[:held])
            for t in range(size):
                lower[t, t] += _DAMPING * held
                missed = max(missed, abs(shortfall[t]))
            cholesky(lower, 0, size)
            for t in range(size):
                is_sound = is_sound and lower[t, t] * lower[t, t] > _LEAST_PIVOT
            if not missed > _EXACT:
                solved[fit] = is_sound and missed <= _EXACT
                for j in range(count):
                    weights[fit, j] = max(scores[j], 0.0)
                break
            forward(lower, shortfall, size)
            backward(lower, shortfall, size)
            change = np.dot(lifted, shortfall)
            length = _step_length(scores, change, np.dot(goals[fit], shortfall))
            for j in range(count):
                scores[j] += length * change[j]
