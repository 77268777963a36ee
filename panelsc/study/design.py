"""A study in arrays alone: what refits rearrange."""

from dataclasses import dataclass, replace

import numpy as np

from panelsc.arrays import Floats, Ints, Mask, any_along, data_order
from panelsc.study.variables import Covariates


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
    declared : (treated units,), each one's t0 among the data's periods.
    clock : each of the data's periods on an even grid, on which a missing period leaves a gap.
    beyond : (treated units, periods), the cells past a horizon, which are not estimated.
    borrows : whether units that are treated later are donors to those treated earlier.
    pooled : whether each cohort's mean path is fitted as one unit.
    sizes : (treated units,), each one's weight in averages, if they differ.
    by_unit : whether the ATT is a mean over units, and not over treated cells.
    pools : (treated units, the Panel's units), the units that may serve each, if they differ. A
        pool includes the treated units that have it, which serve only when placebos replace them.
    """

    outcomes: Floats
    treated: Mask
    rows: Ints
    fit_periods: Mask
    covariates: Covariates
    declared: Ints | None = None
    clock: Ints | None = None
    beyond: Mask | None = None
    borrows: bool = False
    pooled: bool = False
    sizes: Floats | None = None
    by_unit: bool = False
    pools: Mask | None = None

    @classmethod
    def arrange(
        cls, outcomes: Floats, pattern: Mask, fit_periods: Mask, covariates: Covariates, clock: Ints
    ) -> "Design":
        """Order the rows of a panel whose `pattern` covers every unit and the data's periods."""
        is_treated = pattern.any(axis=1)
        donors, targets = np.flatnonzero(~is_treated), np.flatnonzero(is_treated)
        rows, treated = np.append(donors, targets), pattern[targets][:, covariates.periods]
        terms, declared = covariates.select(rows), pattern[targets].argmax(axis=1)
        design = cls(outcomes[rows], treated, rows, fit_periods, terms, declared, clock)
        visible = np.where(treated, np.inf, np.where(design.usable, design.observed, np.nan))
        roles = data_order(np.column_stack([declared, visible]))
        ordered = design.in_data_order(np.arange(len(donors)))
        return design.select(ordered, len(donors) + roles, roles)

    @property
    def n_donors(self) -> int:
        return len(self.outcomes) - len(self.treated)

    @property
    def donors(self) -> Floats:
        return self.outcomes[: self.n_donors]

    @property
    def observed(self) -> Floats:
        """The treated units' outcomes, treated cells included, up to any horizon."""
        outcomes = self.outcomes[self.n_donors :]
        return outcomes if self.beyond is None else np.where(self.beyond, np.nan, outcomes)

    @property
    def starts(self) -> Ints:
        """Each treated unit's first treated period."""
        return self.treated.argmax(axis=1)

    @property
    def ends(self) -> Ints:
        """How many periods each treated unit has up to its horizon."""
        periods = self.treated.shape[1]
        return (
            np.full(len(self.treated), periods)
            if self.beyond is None
            else periods - self.beyond.sum(axis=1)
        )

    @property
    def event_times(self) -> Ints:
        """(treated units, periods): the time since each unit's first treated period."""
        if self.clock is None:
            return np.arange(self.treated.shape[1]) - self.starts[:, None]
        return self.clock[self.covariates.periods] - self.clock[self.onsets, None]

    @property
    def is_staggered(self) -> bool:
        return len(self.treated) > 1 and bool(np.ptp(self.onsets))

    @property
    def after_start(self) -> Mask:
        """Each treated unit's cells from its start up to any horizon."""
        after = np.logical_or.accumulate(self.treated, axis=1)
        return after if self.beyond is None else after & ~self.beyond

    @property
    def usable(self) -> Mask:
        """The treated units' cells that a fit may learn from."""
        usable = (self.fit_periods | self.after_start) ^ self.treated
        return usable if self.beyond is None else usable & ~self.beyond

    @property
    def used(self) -> Mask:
        """The periods that a fit may read: those to fit on, and those since treatment began."""
        return any_along(self.usable | self.treated, 0)

    @property
    def onsets(self) -> Ints:
        """Each treated unit's first treated period, on the covariates' time axis."""
        return self.covariates.periods[self.starts] if self.declared is None else self.declared

    @property
    def holes(self) -> Mask:
        """The missing outcomes, but for those in treated cells or past a horizon."""
        holes = np.isnan(self.outcomes)
        holes[self.n_donors :] &= (
            ~self.treated if self.beyond is None else ~(self.treated | self.beyond)
        )
        return holes

    @property
    def unit_sizes(self) -> Floats:
        """Each treated unit's weight in a mean path. They average one."""
        return np.ones(len(self.treated)) if self.sizes is None else self.sizes / self.sizes.mean()

    @property
    def cell_sizes(self) -> Floats:
        """The weight in the ATT of each cell of each treated unit."""
        if not self.by_unit:
            return self.unit_sizes
        return self.unit_sizes / np.maximum(
            np.sum(self.treated & ~np.isnan(self.observed), axis=1), 1
        )

    @property
    def shares_donors(self) -> bool:
        return not self.borrows and self.pools is None

    @property
    def roles(self) -> list[bytes]:
        """Equal for treated units that could change places and leave the study as it is."""
        parts = [
            self.treated,
            self.onsets,
            self.unit_sizes,
            *([] if self.pools is None else [self.pools]),
        ]
        return [
            b"".join(part[role].tobytes() for part in parts) for role in range(len(self.treated))
        ]

    def donors_of(self, role: int) -> Ints:
        """The rows that serve one treated unit as donors."""
        rows = np.arange(self.n_donors)
        if self.borrows:
            rows = np.append(rows, self.n_donors + np.flatnonzero(self.starts >= self.ends[role]))
        return rows if self.pools is None else rows[self.pools[role, self.rows[rows]]]

    def limited(self, horizon: int | None, borrows: bool) -> "Design":
        """Estimating only each unit's first so many treated periods."""
        if horizon is None or not (beyond := self.event_times >= horizon).any():
            return self
        return replace(self, treated=self.treated & ~beyond, beyond=beyond, borrows=borrows)

    def unlimited(self) -> "Design":
        """With no horizon. A cell past it that lacks a covariate counts as a hole."""
        if self.beyond is None:
            return self
        outcomes, count = self.outcomes.copy(), self.n_donors
        outcomes[count:][
            self.beyond & np.isnan(self.covariates.varying()[:, count:]).any(axis=0)
        ] = np.nan
        return replace(
            self, outcomes=outcomes, treated=self.treated | self.beyond, beyond=None, borrows=False
        )

    def in_data_order(self, rows: Ints) -> Ints:
        """Periods that a fit ignores come last, or they would move its folds and draws."""
        outcomes, used, values = self.outcomes[rows], self.used, self.covariates.values[:, rows]
        keys = [outcomes[:, used], *values[:, :, self.covariates.periods[used]], outcomes, *values]
        return rows[data_order(np.hstack(keys if not used.all() else [outcomes, *values]))]

    def select(self, donors: Ints, targets: Ints, roles: Ints | slice = slice(None)) -> "Design":
        """The study of rows `targets` against rows `donors`.

        Each target is treated as one of this study's treated units is: those in `roles`.
        """
        rows = np.concatenate([donors, targets])
        return Design(
            self.outcomes.take(rows, 0),
            self.treated[roles],
            self.rows[rows],
            self.fit_periods,
            self.covariates.select(rows),
            None if self.declared is None else self.declared[roles],
            self.clock,
            None if self.beyond is None else self.beyond[roles],
            self.borrows,
            self.pooled,
            None if self.sizes is None else self.sizes[roles],
            self.by_unit,
            None if self.pools is None else self.pools[roles],
        )

    def with_rows(self, rows: Ints) -> "Design":
        """Some rows, each in its own role. One may come twice."""
        targets = rows[rows >= self.n_donors]
        return self.select(rows[rows < self.n_donors], targets, targets - self.n_donors)

    def with_targets(self, targets: Ints) -> "Design":
        """Only some of the treated units, which share their donors, counted from the first."""
        return self.select(self.donors_of(targets[0]), self.n_donors + targets, targets)

    def with_mean_target(self) -> "Design":
        """The treated units, which must share a pattern, replaced by their mean."""
        single, count = self.with_targets(np.arange(1)), self.n_donors
        single.outcomes[count] = np.average(self.observed, 0, self.unit_sizes)
        single.covariates.values[:, count] = np.average(
            self.covariates.values[:, count:], 1, self.unit_sizes
        )
        return single

    def with_outcomes(self, outcomes: Floats) -> "Design":
        """Other outcomes, also in any term that is the outcome itself."""
        terms, values = self.covariates, self.covariates.values.copy()
        for variable in values:
            if np.array_equal(variable[:, terms.periods], self.outcomes, equal_nan=True):
                variable[:, terms.periods] = outcomes
        return replace(self, outcomes=outcomes, covariates=replace(terms, values=values))

    def with_periods(self, kept: Ints) -> "Design":
        """Only some of the outcome's periods. Predictors keep their windows."""
        return replace(
            self,
            outcomes=self.outcomes.take(kept, 1),
            treated=self.treated.take(kept, 1),
            fit_periods=self.fit_periods[kept],
            covariates=replace(self.covariates, periods=self.covariates.periods[kept]),
            declared=self.onsets,
            beyond=None if self.beyond is None else self.beyond.take(kept, 1),
        )
