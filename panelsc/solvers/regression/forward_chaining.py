"""One-step-ahead errors of ridge regression, for every penalty and every number of features."""

import numpy as np

from panelsc.arrays import Floats
from panelsc.solvers.compiled import kernel


@kernel
def ridge_errors(rows: Floats, penalties: Floats, first: int) -> Floats:
    """Mean squared errors, (features, penalties), in predicting each row from `first` on.

    Each row holds the features and then the target, and is predicted from the rows before it.
    Gentleman's square-root-free rotations add one row at a time; what is left of its target
    after k of them is its error under the first k features.
    """
    count, size, width = len(rows), rows.shape[1] - 1, len(penalties)
    diagonal, upper = np.empty((size, width)), np.zeros((size, size + 1, width))
    errors, row = np.zeros((size, width)), np.empty((size + 1, width))
    weight, gain, lead = np.empty(width), np.empty(width), np.empty(width)
    for k in range(size):
        for p in range(width):
            diagonal[k, p] = penalties[p]
    for t in range(count):
        for k in range(size + 1):
            for p in range(width):
                row[k, p], weight[p] = rows[t, k], 1.0
        for k in range(size):
            for p in range(width):
                lead[p] = row[k, p]
                grown = diagonal[k, p] + weight[p] * lead[p] * lead[p]
                gain[p] = weight[p] * lead[p] / grown
                weight[p] *= diagonal[k, p] / grown
                diagonal[k, p] = grown
            for j in range(k + 1, size + 1):
                for p in range(width):
                    rest = row[j, p] - lead[p] * upper[k, j, p]
                    row[j, p] = rest
                    upper[k, j, p] += gain[p] * rest
            if t >= first:
                for p in range(width):
                    errors[k, p] += row[size, p] * row[size, p] / (count - first)
    return errors
