"""What effects and covariates leave of a matrix, as its holes and their coefficients vary."""

from typing import Protocol

import numpy as np

from panelsc.arrays import Floats, Mask
from panelsc.solvers.low_rank.additive import Effects
from panelsc.solvers.low_rank.filling import gram_spectrum, spectrum


class Centred(Protocol):
    def move(self, guesses: Floats, coordinates: Floats) -> None:
        """Put `guesses` in the holes, and `coordinates` on the covariates."""

    def decompose(self) -> tuple[Floats, Floats]:
        """The `spectrum`."""

    def residuals(self, vectors: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """What is left in the holes, and along the covariates, without `shares` of components."""


def centred_matrix(start: Floats, holes: Mask, basis: Floats, effects: Effects) -> Centred:
    """`basis` holds the covariates, centred and orthonormal, one flattened matrix a row."""
    if len(basis) or len(start) < start.shape[1]:
        return WholeMatrix(start, holes, basis, effects)
    return GramMatrix(start, holes, effects)


class WholeMatrix:
    """Centres every cell anew."""

    def __init__(self, start: Floats, holes: Mask, basis: Floats, effects: Effects) -> None:
        self._filled, self._holes = start.copy(), np.flatnonzero(holes)
        self._basis, self._effects = basis, effects

    def move(self, guesses: Floats, coordinates: Floats) -> None:
        self._filled.put(self._holes, guesses)
        explained = (coordinates @ self._basis).reshape(self._filled.shape)
        self._centred = self._effects.centre(self._filled) - explained

    def decompose(self) -> tuple[Floats, Floats]:
        return spectrum(self._centred)

    def residuals(self, vectors: Floats, shares: Floats) -> tuple[Floats, Floats]:
        residuals = self.all_residuals(vectors, shares).ravel()
        return residuals[self._holes], self._basis @ residuals

    def all_residuals(self, vectors: Floats, shares: Floats) -> Floats:
        return self._centred - (self._centred @ vectors.T * shares) @ vectors


class GramMatrix:
    """For a tall matrix and no covariates: centres the Gram matrix, and not the cells.

    Complete rows are summed up once. The start is centred first, so that no digits cancel.
    """

    def __init__(self, start: Floats, holes: Mask, effects: Effects) -> None:
        self._effects, (self._n_rows, n_columns) = effects, start.shape
        places, has_holes = np.flatnonzero(holes), np.zeros(len(start), dtype=bool)
        has_holes[places // n_columns] = True
        centred = effects.centre(start)
        self._cells, complete = centred.compress(has_holes, 0).ravel(), centred[~has_holes]
        self._rows = self._cells.reshape(-1, n_columns)
        self._complete_gram = complete.T @ complete
        self._complete_sums = np.ones(len(complete)) @ complete
        self._holes = np.flatnonzero(holes[has_holes])
        self._taken_out = start.take(places) - self._rows.take(self._holes)
        self._ones, self._fitted = np.ones(len(self._rows)), np.empty(self._rows.shape)
        self._row_mean = np.full(n_columns, effects.rows / np.sqrt(n_columns))
        self._demean = np.eye(n_columns) - np.outer(self._row_mean, self._row_mean)

    def move(self, guesses: Floats, coordinates: Floats) -> None:
        self._in_holes = guesses - self._taken_out
        self._cells[self._holes] = self._in_holes
        self._sums = self._complete_sums + self._ones @ self._rows
        self._means = self._sums / self._n_rows
        if not self._effects.columns:
            self._means[:] = self._means.mean()

    def decompose(self) -> tuple[Floats, Floats]:
        cross = (self._sums - self._n_rows / 2 * self._means)[:, None] * self._means
        gram = self._complete_gram + self._rows.T @ self._rows - cross - cross.T
        return gram_spectrum(self._demean @ gram @ self._demean)

    def residuals(self, vectors: Floats, shares: Floats) -> tuple[Floats, Floats]:
        # Two more components are taken away whole: each row's mean, and the columns' means.
        scoring = np.zeros((len(self._means), len(vectors) + 2))
        scoring[:, :-2], scoring[:, -2] = self._demean @ vectors.T, self._row_mean
        loading = np.concatenate([shares[:, None] * vectors, [self._row_mean, self._means]])
        loading[-1] -= self._means @ scoring @ loading
        scores = self._rows @ scoring
        scores[:, -1] = 1
        np.matmul(scores, loading, out=self._fitted)
        return self._in_holes - self._fitted.take(self._holes), np.empty(0)
