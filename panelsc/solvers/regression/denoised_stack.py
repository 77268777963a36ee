"""The ridge regressions of `denoised` for a stack of studies, in a few batched calls."""

import numpy as np

from panelsc.arrays import Floats, Mask
from panelsc.solvers.regression.denoised import RIDGE_GRID, chained_errors, first_origin, pick


def predict_stack(
    donors: Floats, targets: Floats, known: Mask, ranks: range, penalty: float | None
) -> Floats:
    """Each study's path from its (donors, periods). NaN where one is too near a lower rank."""
    count, rank = len(donors), ranks[-1]
    paths = np.full((count, len(known)), np.nan)
    if rank > min(*donors.shape[1:], targets.shape[1]):
        return paths
    if donors.shape[1] < donors.shape[2]:
        _, sizes, rows = np.linalg.svd(donors, full_matrices=False)
        vectors = rows.swapaxes(1, 2)
    else:
        squares, columns = np.linalg.eigh(donors.swapaxes(1, 2) @ donors)
        sizes, vectors = np.sqrt(np.maximum(squares[:, ::-1], 0)), columns[:, :, ::-1]
    if not (sound := sizes[:, rank - 1] > 1e-5 * sizes[:, 0]).any():
        return paths
    features, targets = (vectors[:, :, :rank] * sizes[:, None, :rank])[sound], targets[sound]
    inputs = features[:, known]
    leading = np.sum(inputs[:, :, 0] ** 2, axis=1, keepdims=True)
    grids = leading * RIDGE_GRID if penalty is None else np.full_like(leading, penalty)
    penalties = grids[:, 0]
    if penalty is None or len(ranks) > 1:
        errors, periods = chained_errors(inputs, targets, ranks, grids), targets.shape[1]
        places, chosen = pick(errors, grids, periods - first_origin(periods))
        penalties = grids[np.arange(len(grids)), chosen]
        inputs = inputs * (np.arange(rank) < ranks[0] + places[:, None])[:, None]
    information = inputs.swapaxes(1, 2) @ inputs
    # A component that is left out gets no weight, and must not make the matrix singular.
    information[:, range(rank), range(rank)] += penalties[:, None] + leading * ~inputs.any(axis=1)
    is_regular = penalties > 1e-9 * leading[:, 0]
    if not is_regular.all():
        is_regular |= np.linalg.eigvalsh(information)[:, 0] > 1e-7 * leading[:, 0]
        information[~is_regular] = np.eye(rank)
    slopes = np.linalg.solve(information, inputs.swapaxes(1, 2) @ targets[:, :, None])
    paths[sound] = np.where(is_regular[:, None], (features @ slopes)[:, :, 0], np.nan)
    return paths
