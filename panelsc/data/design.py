"""A study in arrays alone: what refits rearrange."""

from dataclasses import dataclass

import numpy as np

from panelsc.arrays import Floats, Ints, Mask, data_order
from panelsc.data.covariates import Covariates


@dataclass(frozen=True, eq=False)
class Design:
    """Outcomes and treatment, with the donors' rows first and the treated units' last.

    Rows are ordered by their data, never by label, so renaming or shuffling units cannot change
    a result even by rounding.

    Attributes
    ----------
    outcomes : (units, periods), NaN in holes.
    treated : (treated units, periods), true in treated cells.
    rows : each row's position among the Panel's units.
    fit_periods : (periods,), false for the pre-periods that a fit must ignore.
    covariates : the terms after the formula's bar.
    """

    outcomes: Floats
    treated: Mask
    rows: Ints
    fit_periods: Mask
    covariates: Covariates

    @classmethod
    def arrange(
        cls, outcomes: Floats, pattern: Mask, fit_periods: Mask, covariates: Covariates
    ) -> "Design":
        """Order the rows of a panel whose `pattern` covers every unit."""
        is_treated = pattern.any(axis=1)
        donors, targets = np.flatnonzero(~is_treated), np.flatnonzero(is_treated)
        visible = np.where(pattern[targets], np.inf, outcomes[targets])
        targets = targets[data_order(np.column_stack([pattern[targets].argmax(axis=1), visible]))]
        unordered = cls(outcomes, pattern, np.arange(len(outcomes)), fit_periods, covariates)
        return unordered.select(unordered.in_data_order(donors), targets, pattern[targets])

    @property
    def n_donors(self) -> int:
        return len(self.outcomes) - len(self.treated)

    @property
    def donors(self) -> Floats:
        return self.outcomes[: self.n_donors]

    @property
    def observed(self) -> Floats:
        """The treated units' outcomes, treated cells included."""
        return self.outcomes[self.n_donors :]

    @property
    def starts(self) -> Ints:
        """Each treated unit's first treated period."""
        return self.treated.argmax(axis=1)

    @property
    def is_staggered(self) -> bool:
        return len(self.treated) > 1 and bool(np.ptp(self.starts))

    @property
    def after_start(self) -> Mask:
        return np.logical_or.accumulate(self.treated, axis=1)

    @property
    def usable(self) -> Mask:
        """The treated units' cells that a fit may learn from."""
        return (self.fit_periods | self.after_start) ^ self.treated

    def in_data_order(self, rows: Ints) -> Ints:
        keys = np.hstack([self.outcomes[rows], *self.covariates.values[:, rows]])
        return rows[data_order(keys)]

    def select(self, donors: Ints, targets: Ints, treated: Mask) -> "Design":
        """The study of rows `targets`, treated in the given pattern, against rows `donors`."""
        rows = np.concatenate([donors, targets])
        outcomes, covariates = self.outcomes.take(rows, 0), self.covariates.select(rows)
        return Design(outcomes, treated, self.rows[rows], self.fit_periods, covariates)

    def with_targets(self, targets: Ints) -> "Design":
        """Only some of the treated units, counted from the first of them."""
        donors = np.arange(self.n_donors)
        return self.select(donors, self.n_donors + targets, self.treated[targets])

    def with_mean_target(self) -> "Design":
        """The treated units, which must share a pattern, replaced by their mean."""
        single, count = self.with_targets(np.arange(1)), self.n_donors
        single.outcomes[count] = self.observed.mean(axis=0)
        single.covariates.values[:, count] = self.covariates.values[:, count:].mean(axis=1)
        return single

    def without_donor(self, donor: int) -> "Design":
        rows = np.arange(len(self.outcomes))
        donors = np.delete(rows[: self.n_donors], donor)
        return self.select(donors, rows[self.n_donors :], self.treated)
