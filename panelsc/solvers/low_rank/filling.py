"""Leading singular vectors, and filling a matrix's holes from them."""

from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dgeqrf, dorgqr, dsyevd

from panelsc.arrays import Floats, Ints, Mask, read_only
from panelsc.errors import PanelSCError

_MAX_REFILLS, _MAX_RANK = 500, 20
_RESOLUTION = 1e-7


def spectrum(matrix: Floats) -> tuple[Floats, Floats]:
    """The singular values, largest first, and the right singular vectors as rows.

    For a tall matrix they come from its Gram matrix, which is several times faster, but leaves
    values below 1e-7 of the largest indistinguishable from zero. Those are set to zero.
    """
    if len(matrix) >= matrix.shape[1]:
        return gram_spectrum(matrix.T @ matrix)
    _, values, vectors = np.linalg.svd(matrix, full_matrices=False)
    values[values < _RESOLUTION * values[0]] = 0
    return values, vectors


def gram_spectrum(gram: Floats) -> tuple[Floats, Floats]:
    """The `spectrum` of a matrix, from ``matrix.T @ matrix``."""
    squares, columns, _ = dsyevd(gram)
    values = np.sqrt(np.maximum(squares[::-1], 0))
    values[values < _RESOLUTION * values[0]] = 0
    return values, columns.T[::-1]


def two_way_fit(matrix: Floats, seen: Mask) -> Floats:
    """The least squares fit of a row effect plus a column effect to the cells that are `seen`.

    `matrix` may be a stack of matrices.
    """
    if seen.shape[0] < seen.shape[1]:
        return two_way_fit(matrix.swapaxes(-1, -2), seen.T).swapaxes(-1, -2)
    # Sums are products with ones, which are several times faster along a short axis.
    values, weights = np.where(seen, matrix, 0.0), seen.astype(float)
    each_row, each_column = np.ones(seen.shape[0]), np.ones(seen.shape[1])
    counts = np.maximum(weights @ each_column, 1)
    means = values @ each_column / counts
    columns = (each_row @ values - means @ weights) @ _inverse_normal(weights, counts)
    return (means - columns @ weights.T / counts)[..., None] + columns[..., None, :]


def _inverse_normal(weights: Floats, counts: Floats) -> Floats:
    """The pseudo-inverse of the column effects' normal equations, net of the row effects."""
    is_partial = counts < weights.shape[1]
    partial, n_complete = weights[is_partial], np.count_nonzero(~is_partial)
    normal = np.diag(partial.sum(axis=0) + n_complete) - n_complete / weights.shape[1]
    normal -= (partial.T / counts[is_partial]) @ partial
    sizes, vectors, _ = dsyevd(normal)
    kept = sizes > 1e-10 * sizes[-1]
    return vectors[:, kept] / sizes[kept] @ vectors[:, kept].T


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
    filled, holes = np.ascontiguousarray(two_way_fill(matrix, seen)), np.flatnonzero(~seen)
    for lower in range(2, rank):
        _refill(filled, holes, lower, 1e-3)
    _refill(filled, holes, rank, 1e-6)
    return filled, rank


def draw_folds(seen: Mask, count: int, seed: int) -> Ints:
    """Deal the cells that are `seen` into folds of equal size. The others get -1."""
    folds = np.full(seen.shape, -1)
    folds[seen] = _dealt(int(np.count_nonzero(seen)), count, seed)
    return folds


@lru_cache(maxsize=8)
def _dealt(cells: int, count: int, seed: int) -> np.ndarray:
    """Placebos deal the same few numbers of cells again and again."""
    folds = np.random.default_rng(seed).permutation(cells) % count
    return read_only(folds.astype(np.min_scalar_type(count)))


def hold_out(seen: Mask, chosen: Mask) -> Mask:
    """The cells left when `chosen` ones are held out. No row or column is emptied."""
    kept = seen & ~chosen
    return kept | (seen & ~(kept.any(axis=0) & kept.any(axis=1, keepdims=True)))


def _held_out_rank(matrix: Floats, seen: Mask) -> int:
    kept = hold_out(seen, draw_folds(seen, 10, seed=0) == 0)
    filled, holes = np.ascontiguousarray(two_way_fill(matrix, kept)), np.flatnonzero(~kept)
    held_out = np.flatnonzero(seen & ~kept)
    truth = matrix.take(held_out)
    rank, best = min(2, min(matrix.shape)), np.inf
    for trial in range(rank, min(*matrix.shape, _MAX_RANK) + 1):
        # Past this, a fit has too few cells for each number in it.
        if trial > rank and 2 * trial * (sum(matrix.shape) - trial) > matrix.size - len(holes):
            break
        _refill(filled, holes, trial, 1e-4)
        error = np.sum((filled.take(held_out) - truth) ** 2)
        if error >= 0.98 * best:
            break
        rank, best = trial, error
        if error <= 1e-5 * _variance(filled) * len(held_out):
            break
    return rank


def _refill(filled: Floats, holes: Ints, rank: int, tolerance: float) -> None:
    """Refill in place the `holes`, which are flat indices into a C-contiguous matrix.

    Components are shrunk by their share of noise (Josse and Husson 2012), or a weak one would
    run off in the holes. One step of subspace iteration stands in for each new decomposition.
    """
    basis, enough = spectrum(filled)[1][:rank], tolerance**2 * _variance(filled) * len(holes)
    n_spare = filled.size - len(holes) - rank * (sum(filled.shape) - rank)
    inflation = max(filled.shape) / max(n_spare, 1)
    cells, fitted, guesses = filled.reshape(-1), np.empty(filled.shape), filled.take(holes)
    for _ in range(_MAX_REFILLS):
        scores = filled @ np.ascontiguousarray(basis.T)
        squares = (scores.T @ scores).diagonal()
        noise = inflation * max(cells @ cells - squares.sum(), 0)
        shares = 1 - noise / np.maximum(squares, noise + 1e-300)
        np.matmul(scores, shares[:, None] * basis, out=fitted)
        previous, guesses = guesses, fitted.take(holes)
        cells[holes], move = guesses, guesses - previous
        if move @ move <= enough:
            break
        basis = _orthonormal_rows(scores.T @ filled)


def _orthonormal_rows(rows: Floats) -> Floats:
    """By LAPACK directly: NumPy's `qr` spends most of its time around the call."""
    reflectors, scales, *_ = dgeqrf(rows.T)
    return dorgqr(reflectors, scales)[0].T


def _variance(matrix: Floats) -> float:
    deviations = matrix - matrix.mean()
    return float(np.vdot(deviations, deviations)) / matrix.size
