"""A constant, with or without an effect for each row and for each column."""

from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Mask, double_centre
from panelsc.solvers.low_rank.filling import two_way_fit


class Effects(NamedTuple):
    """Each method takes a matrix, or a stack of them."""

    rows: bool
    columns: bool

    def centre(self, matrix: Floats) -> Floats:
        """What the effects leave of a complete matrix."""
        if self.rows and self.columns:
            return double_centre(matrix)
        return matrix - matrix.mean(axis=self._axes, keepdims=True)

    def fit(self, matrix: Floats, seen: Mask) -> Floats:
        """The least squares fit to the cells that are `seen`, in every cell."""
        if self.rows and self.columns:
            return two_way_fit(matrix, seen)
        totals = np.where(seen, matrix, 0).sum(axis=self._axes, keepdims=True)
        counts = np.maximum(seen.sum(axis=self._axes, keepdims=True), 1)
        return np.broadcast_to(totals / counts, matrix.shape)

    def covariate_fit(self, matrix: Floats, covariates: Floats, seen: Mask) -> Floats:
        """The covariates' part of every cell, in a regression with the effects on those `seen`."""
        within = (covariates - self.fit(covariates, seen))[:, seen]
        sizes = np.linalg.norm(within, axis=1) + 1e-300
        slopes = np.linalg.lstsq(within.T / sizes, matrix[seen], rcond=None)[0] / sizes
        return np.tensordot(slopes, covariates, 1)

    @property
    def _axes(self) -> tuple[int, ...]:
        return (-1,) if self.rows else (-2,) if self.columns else (-2, -1)


TWO_WAY = Effects(True, True)
