"""Leading singular vectors, and filling a matrix's holes from them."""

import numpy as np
from scipy.linalg.lapack import dsyevd

from panelsc.arrays import Floats, Ints, Mask
from panelsc.errors import PanelSCError

_MAX_REFILLS, _MAX_RANK = 500, 20


def spectrum(matrix: Floats) -> tuple[Floats, Floats]:
    """The singular values, largest first, and the right singular vectors as rows.

    For a tall matrix they come from its Gram matrix, which is several times faster, but leaves
    values below 1e-7 of the largest indistinguishable from zero. Those are set to zero.
    """
    if len(matrix) < matrix.shape[1]:
        _, values, vectors = np.linalg.svd(matrix, full_matrices=False)
    else:
        squares, columns, _ = dsyevd(matrix.T @ matrix)
        values, vectors = np.sqrt(np.maximum(squares[::-1], 0)), columns.T[::-1]
    values[values < 1e-7 * values[0]] = 0
    return values, vectors


def two_way_fit(matrix: Floats, seen: Mask) -> Floats:
    """The least squares fit of a row effect plus a column effect to the cells that are `seen`.

    `matrix` may be a stack of matrices.
    """
    if seen.shape[0] < seen.shape[1]:
        return two_way_fit(matrix.swapaxes(-1, -2), seen.T).swapaxes(-1, -2)
    values, shares = np.where(seen, matrix, 0), seen / np.maximum(seen.sum(axis=1), 1)[:, None]
    means = (values * shares).sum(axis=-1)
    normal = np.diag(seen.sum(axis=0)) - shares.T @ seen
    columns = (values.sum(axis=-2) - means @ seen) @ np.linalg.pinv(normal, 1e-10, hermitian=True)
    return (means - columns @ shares.T)[..., None] + columns[..., None, :]


def two_way_fill(matrix: Floats, seen: Mask) -> Floats:
    """A copy with the two-way fit in each cell that is not `seen`."""
    return np.where(seen, matrix, two_way_fit(matrix, seen))


def fill_holes(matrix: Floats, rank: int | None = None) -> tuple[Floats, int]:
    """Refill the NaN cells from a low-rank fit until they settle. Return that and the rank.

    By default the rank is raised for as long as it predicts a held-out tenth of the cells better.
    """
    seen = ~np.isnan(matrix)
    if seen.all():
        return matrix, rank or 0
    if not (seen.any(axis=0).all() and seen.any(axis=1).all()):
        raise PanelSCError("A period has no observed donor, or a donor no observed period.")
    rank = rank or _held_out_rank(matrix, seen)
    filled = two_way_fill(matrix, seen)
    for lower in range(2, rank):
        filled = _refill(filled, seen, lower, 1e-3)
    return _refill(filled, seen, rank, 1e-6), rank


def draw_folds(seen: Mask, count: int, seed: int) -> Ints:
    """Deal the cells that are `seen` into folds of equal size. The others get -1."""
    folds = np.full(seen.shape, -1)
    folds[seen] = np.random.default_rng(seed).permutation(int(seen.sum())) % count
    return folds


def hold_out(seen: Mask, chosen: Mask) -> Mask:
    """The cells left when `chosen` ones are held out. No row or column is emptied."""
    kept = seen & ~chosen
    return kept | (seen & ((kept.sum(axis=0) == 0) | (kept.sum(axis=1, keepdims=True) == 0)))


def _held_out_rank(matrix: Floats, seen: Mask) -> int:
    kept = hold_out(seen, draw_folds(seen, 10, seed=0) == 0)
    held_out, filled = seen & ~kept, two_way_fill(matrix, kept)
    rank, best = min(2, min(matrix.shape)), np.inf
    for trial in range(rank, min(*matrix.shape, _MAX_RANK) + 1):
        # Past this, a fit has too few cells for each number in it.
        if trial > rank and 2 * trial * (sum(matrix.shape) - trial) > kept.sum():
            break
        filled = _refill(filled, kept, trial, 1e-4)
        error = np.sum((filled - matrix)[held_out] ** 2)
        if error >= 0.98 * best:
            break
        rank, best = trial, error
        if error <= 1e-5 * filled.var() * held_out.sum():
            break
    return rank


def _refill(filled: Floats, seen: Mask, rank: int, tolerance: float) -> Floats:
    """Components are shrunk by their share of noise (Josse and Husson 2012), or a weak one would
    run off in the holes. One step of subspace iteration stands in for each new decomposition.
    """
    basis, enough = spectrum(filled)[1][:rank].T, (tolerance * filled.std()) ** 2 * np.sum(~seen)
    inflation = max(filled.shape) / max(seen.sum() - rank * (sum(filled.shape) - rank), 1)
    for _ in range(_MAX_REFILLS):
        scores = filled @ basis
        squares = np.einsum("ij,ij->j", scores, scores)
        noise = inflation * max(np.vdot(filled, filled) - squares.sum(), 0)
        shrunk = scores * (1 - noise / np.maximum(squares, noise + 1e-300))
        previous, filled = filled, np.where(seen, filled, shrunk @ basis.T)
        if np.sum((filled - previous) ** 2) <= enough:
            break
        basis = np.linalg.qr(filled.T @ scores)[0]
    return filled
