"""A study in arrays: its variables, its roles, and the units that play them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from panelsc.arrays import Floats, Ints, Mask, any_along, data_order, read_only
from panelsc.solvers.low_rank.filling import two_way_fill
from panelsc.study.clusters import Clusters
from panelsc.study.roles import NEVER, Assignment, Roles
from panelsc.study.variables import Variables


@dataclass(frozen=True, eq=False)
class Design:
    """Its arrays are views of the variables and roles, with a column for each of `periods`.

    Their rows are the assignment's donors, and then its treated units. Rows are ordered by their
    data, never by label, so renaming or shuffling units cannot change a result even by rounding.
    `periods` are the calendar's that have outcomes, up to the last horizon.

    Roles can index the outcome, each at its own base. `observed` is then indexed, but a donor has
    another path for each base: `outcomes` and `donors` stay in the data's units until `indexed`.
    """

    variables: Variables
    roles: Roles
    assignment: Assignment
    periods: Ints

    @cached_property
    def units(self) -> Ints:
        """The unit in each row."""
        return np.concatenate(self.assignment)

    @property
    def n_donors(self) -> int:
        return len(self.assignment.donors)

    @cached_property
    def clusters(self) -> Clusters:
        return Clusters.number(self.roles.clusters[self.units], self.n_donors)

    def read(self, variable: int) -> Floats:
        values = self.variables.values[variable].take(self.units, 0)
        return values if values.shape[1] == len(self.periods) else values.take(self.periods, 1)

    @cached_property
    def outcomes(self) -> Floats:
        return read_only(self.read(self.variables.outcome))

    @cached_property
    def covariate_values(self) -> Floats:
        """(bare terms, rows, periods)."""
        values = np.empty((len(self.variables.bare), len(self.units), len(self.periods)))
        for layer, term in zip(values, self.variables.bare, strict=True):
            layer[:] = self.read(term.variable)
        return read_only(values)

    @cached_property
    def lacks_covariate(self) -> Mask:
        if self.variables.are_bare_complete:
            return read_only(np.zeros((len(self.units), len(self.periods)), dtype=bool))
        return read_only(any_along(np.isnan(self.covariate_values), 0))

    @property
    def donors(self) -> Floats:
        return self.outcomes[: self.n_donors]

    @cached_property
    def observed(self) -> Floats:
        """The treated units' outcomes, treated cells included, up to any horizon."""
        own = np.where(self.past_horizon, np.nan, self.outcomes[self.n_donors :])
        roles = np.arange(len(own))
        return read_only(self.in_roles(own, self.n_donors + roles, roles))

    @cached_property
    def base_values(self) -> Floats:
        """(outcomes, roles, rows): at each role's base. NaN where no index can be based on it."""
        outcomes = self.variables.values[: self.variables.n_outcomes]
        values = outcomes[:, self.units, self.roles.bases[:, None]]
        return np.where(values > 0, values, np.nan)

    @cached_property
    def has_base(self) -> Mask:
        """Roles by rows: whether a row can take part in a role's comparison."""
        if not self.roles.are_indexed:
            return np.broadcast_to(True, (len(self.roles), len(self.units)))
        return ~any_along(np.isnan(self.base_values), 0)

    @property
    def point_sizes(self) -> Floats:
        """By treated unit: what one unit of `observed` is in the data's units."""
        if not self.roles.are_indexed:
            return np.ones(len(self.roles))
        own = self.base_values[self.variables.outcome, :, self.n_donors :].diagonal()
        return own / self.roles.base_level

    @property
    def at_base(self) -> Mask:
        """The treated units' cells that the index fixes, so that their gaps tell nothing."""
        return self.periods == self.roles.bases[:, None]

    def in_roles(self, paths: Floats, rows: Ints, roles: Ints) -> Floats:
        """Some rows' paths, from the data's units to those of the role that each plays."""
        if not self.roles.are_indexed:
            return paths
        bases = self.base_values[self.variables.outcome, roles, rows]
        return paths / bases[:, None] * self.roles.base_level

    def indexed(self, role: int = 0) -> "Design":
        """With every unit's outcomes as one role's comparison has them: by default the first's."""
        if not self.roles.are_indexed:
            return self
        values = self.variables.values.copy()
        outcomes = values[: self.variables.n_outcomes]
        bases = outcomes[:, :, self.roles.bases[role], None]
        outcomes[:] = outcomes / np.where(bases > 0, bases, np.nan) * self.roles.base_level
        roles = replace(self.roles, bases=np.full(len(self.roles), NEVER))
        return replace(self, variables=replace(self.variables, values=values), roles=roles)

    @cached_property
    def treated(self) -> Mask:
        """The treated units' cells to estimate."""
        return read_only(self.roles.estimate.take(self.periods, 1))

    @cached_property
    def fit_cells(self) -> Mask:
        """The treated units' cells that a fit may learn from."""
        return read_only(self.roles.fit.take(self.periods, 1))

    @property
    def past_horizon(self) -> Mask:
        return self.periods >= self.roles.ends[:, None]

    @property
    def event_times(self) -> Ints:
        """The time since each treated unit's start, in which missing periods count."""
        return self.periods - self.roles.starts[:, None]

    @property
    def starts(self) -> Ints:
        """How many columns come before each treated unit's start."""
        return self.periods.searchsorted(self.roles.starts)

    @property
    def ends(self) -> Ints:
        """How many columns each treated unit has up to its horizon."""
        return self.periods.searchsorted(self.roles.ends)

    @property
    def is_staggered(self) -> bool:
        return self.roles.is_staggered

    @property
    def after_start(self) -> Mask:
        """Each treated unit's cells from its first treated one up to any horizon."""
        return np.logical_or.accumulate(self.treated, axis=1) & ~self.past_horizon

    @property
    def used(self) -> Mask:
        """The periods that a fit may read: those to fit on, and those to estimate."""
        return any_along(self.fit_cells | self.treated, 0)

    @property
    def early_periods(self) -> Mask:
        """The fit periods before any treatment."""
        return self.fit_cells[0] & (self.periods < self.roles.starts.min())

    @cached_property
    def early_outcomes(self) -> Floats:
        """Over those periods. Any index is at the first base, which no treatment has touched."""
        return self.indexed().outcomes[:, self.early_periods]

    @property
    def holes(self) -> Mask:
        """The missing outcomes, but for those in treated cells or past a horizon."""
        holes = np.isnan(self.outcomes)
        holes[self.n_donors :] &= ~(self.treated | self.past_horizon)
        return holes

    @property
    def unit_weights(self) -> Floats:
        """The treated units' weights, which average one."""
        return self.roles.weights / self.roles.weights.mean()

    @property
    def role_kinds(self) -> list[bytes]:
        """Equal for treated units that could change places and leave the study as it is."""
        parts = self.treated, self.roles.starts, self.roles.weights, self.roles.pool_of
        return [b"".join(part[role].tobytes() for part in parts) for role in range(len(self.roles))]

    def in_pool(self, roles: Ints | int) -> Mask:
        """Whether each row is in the pool of a role, or of each of several."""
        return self.roles.pools[self.roles.pool_of[roles]][..., self.units]

    def candidates_for(self, role: int) -> Ints:
        """The rows that are meant to serve one treated unit as donors."""
        later = np.flatnonzero(self.roles.starts >= self.roles.served_from[role])
        rows = np.append(np.arange(self.n_donors), self.n_donors + later)
        return rows[self.in_pool(role)[rows]]

    def donors_of(self, role: int) -> Ints:
        """Those that do. Only a placebo goes without one, if that one cannot be indexed."""
        rows = self.candidates_for(role)
        return rows[self.has_base[role, rows]]

    def in_data_order(self, rows: Ints) -> Ints:
        """Periods that a fit ignores come last, or they would move its folds and draws."""
        keys = list(self.indexed().variables.values.take(self.units[rows], 1))
        keys.insert(0, keys.pop(self.variables.outcome))
        if self.roles.are_indexed:  # For rows that lack the first base.
            keys.append(self.variables.values[self.variables.outcome, self.units[rows]])
        if len(used := self.periods[self.used]) < keys[0].shape[1]:
            keys = [*(one[:, used] for one in keys), *keys]
        return rows[data_order(np.hstack(keys))]

    def reassign(self, donors: Ints, treated: Ints, roles: Ints | None = None) -> "Design":
        """With these rows as its donors, and those in its roles, or in some of them."""
        assignment = Assignment(self.units[donors], self.units[treated])
        kept = self.roles if roles is None else self.roles.take(roles)
        return Design(self.variables, kept, assignment, self.periods)

    def with_rows(self, rows: Ints) -> "Design":
        """Some rows, each in its own role. One may come twice."""
        treated = rows[rows >= self.n_donors]
        return self.reassign(rows[rows < self.n_donors], treated, treated - self.n_donors)

    def with_periods(self, columns: Ints) -> "Design":
        """Only some periods. Predictors keep their windows."""
        return replace(self, periods=self.periods[columns])

    def with_roles(self, **changes: object) -> "Design":
        return replace(self, roles=replace(self.roles, **changes))  # type: ignore[arg-type]

    def without_clusters(self) -> "Design":
        return self.with_roles(clusters=np.arange(len(self.roles.clusters)))

    def with_values(self, cells: dict[int, Floats]) -> "Design":
        """Other values, rows by periods, for some variables, and so for every term on them."""
        values = self.variables.values.copy()
        for variable, new in cells.items():
            values[variable][np.ix_(self.units, self.periods)] = new
        return replace(self, variables=replace(self.variables, values=values))

    def with_outcomes(self, outcomes: Floats) -> "Design":
        return self.with_values({self.variables.outcome: outcomes})

    def with_covariates_filled(self) -> "Design":
        """With a two-way fit in each missing cell, to stand where no fit needs the true value."""
        if not self.lacks_covariate.any():
            return self
        cells = {}
        for term in self.variables.bare:
            values = self.variables.values[term.variable, self.units]
            cells[term.variable] = two_way_fill(values, ~np.isnan(values))[:, self.periods]
        return self.with_values(cells)

    def without_incomplete_cells(self) -> "Design":
        """An outcome counts as missing where a covariate is, but for a base."""
        if not (lacking := self.lacks_covariate & ~any_along(self.at_base, 0)).any():
            return self
        return self.with_outcomes(np.where(lacking, np.nan, self.outcomes))

    def with_mean_target(self) -> "Design":
        """The treated units, which must share a role, replaced by their mean."""
        values, treated = self.variables.values.copy(), self.assignment.treated
        values[:, treated[0]] = np.average(values[:, treated], 1, self.unit_weights)
        merged = replace(self, variables=replace(self.variables, values=values))
        return merged.with_rows(np.arange(self.n_donors + 1))
