"""Check once, for all placebos, that covariates go on varying when some units are treated."""

from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints, Mask
from panelsc.fitting.declarations import takes_covariates
from panelsc.fitting.protocol import Capabilities
from panelsc.solvers.low_rank.additive import TWO_WAY
from panelsc.study.design import Design

# The largest share of any mix of covariates that a placebo's own units may hold.
_MOST_LOST = 0.75
# In standard deviations. The checks refuse at a hundred times this.
_FAR = 100


class CovariateSpread(NamedTuple):
    """What each row holds of the covariates' variation beyond two-way effects, before treatment.

    `shares`, (rows, covariates, covariates), add up to the identity. They are None if that
    variation is too small to rely on. A row `strays` if at some time it lies far outside it.
    """

    shares: Floats | None
    strays: Mask | None = None

    @classmethod
    def of(cls, can: Capabilities, design: Design, rows: Ints) -> "CovariateSpread":
        """Every comparison has the periods before any treatment."""
        if not takes_covariates(can, design) or design.roles.have_own_pools:
            return cls(None)
        early, values = (
            design.early_periods & design.fit_cells.all(axis=0),
            design.covariate_values[:, rows],
        )
        known = ~np.isnan(design.outcomes[rows] + values.sum(axis=0))
        if (seen := known[:, early]).sum() < sum(seen.shape) + len(values):
            return cls(None)
        values = np.where(known, values, 0)
        values /= np.abs(values).max(axis=(1, 2), keepdims=True) + 1e-300
        rest = np.where(seen, values[..., early] - TWO_WAY.fit(values[..., early], seen), 0)
        mixes, sizes, directions = np.linalg.svd(rest.reshape(len(rest), -1), full_matrices=False)
        if (deviations := sizes / np.sqrt(seen.sum()))[-1] < 1e-8:
            return cls(None)
        by_row, shares = directions.reshape(rest.shape), np.zeros((len(design.units), *mixes.shape))
        shares[rows] = np.einsum("irt,jrt->rij", by_row, by_row)
        ever = np.where(known, values - TWO_WAY.fit(values, known), 0)
        strays = np.zeros(len(design.units), dtype=bool)
        strays[rows] = np.abs(np.tensordot((mixes / deviations).T, ever, 1)).max(axis=(0, 2)) > _FAR
        return cls(shares, strays)

    def outlasts(self, absent: Ints) -> bool:
        """Whether those rows are ordinary, and the others keep enough, so that no check fails."""
        if self.shares is None or self.strays is None or self.strays[absent].any():
            return False
        return bool(np.linalg.eigvalsh(self.shares[absent].sum(axis=0))[-1] < _MOST_LOST)
