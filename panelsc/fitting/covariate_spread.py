"""Check once, for all placebos, that covariates go on varying when some units are treated."""

from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints
from panelsc.fitting.declarations import takes_covariates
from panelsc.fitting.protocol import Capabilities
from panelsc.solvers.low_rank.additive import TWO_WAY
from panelsc.study.design import Design

# The largest share of any mix of covariates that a placebo's own units may hold.
_MOST_LOST = 0.75


class CovariateSpread(NamedTuple):
    """`shares`, (rows, covariates, covariates), add up to the identity: each row's part of their
    variation beyond two-way effects. It is None if that variation is too small to rely on.
    """

    shares: Floats | None

    @classmethod
    def of(cls, can: Capabilities, design: Design, rows: Ints) -> "CovariateSpread":
        """Over the periods before any treatment, which every comparison has."""
        if not takes_covariates(can, design) or design.roles.have_own_pools:
            return cls(None)
        periods = design.early_periods & design.fit_cells.all(axis=0)
        values = design.covariate_values[:, rows][:, :, periods]
        seen = ~np.isnan(design.outcomes[rows][:, periods] + values.sum(axis=0))
        if seen.sum() < sum(seen.shape) + len(values):
            return cls(None)
        values = np.where(seen, values, 0)
        values /= np.abs(values).max(axis=(1, 2), keepdims=True) + 1e-300
        rest = np.where(seen, values - TWO_WAY.fit(values, seen), 0).reshape(len(values), -1)
        _, sizes, directions = np.linalg.svd(rest, full_matrices=False)
        if sizes[-1] < 1e-8 * np.sqrt(seen.sum()):
            return cls(None)
        by_row, shares = (
            directions.reshape(values.shape),
            np.zeros((len(design.units), *[len(values)] * 2)),
        )
        shares[rows] = np.einsum("irt,jrt->rij", by_row, by_row)
        return cls(shares)

    def outlasts(self, absent: Ints) -> bool:
        """Whether the other rows keep enough of it that no check of a refit could fail."""
        if self.shares is None:
            return False
        return bool(np.linalg.eigvalsh(self.shares[absent].sum(axis=0))[-1] < _MOST_LOST)
