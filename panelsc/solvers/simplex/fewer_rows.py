"""One least squares problem on the simplex, solved many times without a few of its rows."""

from contextlib import suppress

import numpy as np

from panelsc.arrays import Floats, Ints, Mask
from panelsc.solvers.simplex.least_squares import simplex_least_squares

_MAX_SWAPS, _MOST_COLUMNS = 12, 1000
_CLEAR, _LEAST_EIGENVALUE = 1e-8, 1e-6


class FewerRows:
    """Minimise the variance over the rows of ``offsets @ w``, from the support that all give."""

    def __init__(self, offsets: Floats) -> None:
        self._offsets = offsets - offsets.mean(axis=0)
        self._origin, is_wide = np.zeros(len(offsets)), offsets.shape[1] > _MOST_COLUMNS
        self._gram = None if is_wide else self._offsets.T @ self._offsets
        self._support = simplex_least_squares(self._offsets, self._origin).weights > 0

    def weights(self, absent: Ints) -> Floats:
        """A row of weights for each row of `absent`."""
        gone, left = self._offsets[absent], len(self._offsets) - absent.shape[1]
        # The last row moves the centre to the mean of those that are left.
        gone = np.concatenate([gone, gone.sum(axis=1, keepdims=True) / np.sqrt(left)], axis=1)
        weights, solved = np.empty(gone[:, 0].shape), np.zeros(len(gone), dtype=bool)
        # More columns in the support than rows are a tie, which swaps cannot settle.
        if self._gram is not None and self._support.sum() <= len(self._offsets):
            with suppress(np.linalg.LinAlgError):
                weights, solved = self._swap(self._gram, gone)
        for fit in np.flatnonzero(~solved):
            rows = np.delete(self._offsets, absent[fit], 0)
            weights[fit] = simplex_least_squares(rows - rows.mean(axis=0), self._origin[:left])[0]
        return weights

    def _swap(self, gram: Floats, gone: Floats) -> tuple[Floats, Mask]:
        """Let one column leave or enter each support at a time, and say which end up optimal."""
        scale = gram.diagonal().mean() or 1.0
        active, fits = np.tile(self._support, (len(gone), 1)), np.arange(len(gone))
        for _ in range(_MAX_SWAPS):
            used = active.any(axis=0)
            own, weights = active[:, used], np.zeros(active.shape)
            grams = (gram[used] - gone[:, :, used].swapaxes(1, 2) @ gone) / scale
            blocks = np.where(
                own[:, :, None] & own[:, None], grams[:, :, used] + 1, np.eye(own.shape[1])
            )
            solved = np.linalg.solve(blocks, 1.0 * own[:, :, None])[:, :, 0]
            weights[:, used] = solved / solved.sum(axis=1, keepdims=True)
            slopes = (weights[:, None, used] @ grams)[:, 0]
            slack = slopes - np.sum(weights * slopes, axis=1, keepdims=True)
            # A negative weight goes first.
            faults = np.where(active, np.where(weights < 0, weights - 1e6, 0), slack)
            if not (is_open := faults.min(axis=1) < 0).any():
                break
            active[fits[is_open], faults.argmin(axis=1)[is_open]] ^= True
        is_clear = np.where(active, weights > 0, slack > _CLEAR).all(axis=1) & ~is_open
        return weights, is_clear & (np.linalg.eigvalsh(blocks)[:, 0] > _LEAST_EIGENVALUE)
