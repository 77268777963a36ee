"""What is asked of each treated unit, and which unit plays each part."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints, Mask

# A period after every calendar.
NEVER = 2**30


@dataclass(frozen=True, eq=False)
class Roles:
    """One role for each treated unit, a row each. Periods are positions on the calendar.

    Attributes
    ----------
    starts, ends : the first treated period, and the first that is past the horizon.
    bases, base_level : the period in which a role's comparison has every unit's outcome indexed to
        that level. NEVER for outcomes that stay as they are.
    fit, estimate : (roles, periods), the cells to fit on, and the treated cells to estimate.
    weights : each role's weight in averages.
    pools, pool_of : (pools, units), the units that may serve as donors, and each role's pool. A
        pool includes the treated units that have it, which serve when placebos replace them.
    served_from : a unit in another role is a donor too, if it starts in this period or later.
    clusters : (units,), the group with which each unit is assigned to treatment, or left out of it.
    pooled : whether the mean path of the roles that start together is fitted as one unit.
    att_by_unit : whether the ATT is a mean over units, and not over treated cells.
    """

    starts: Ints
    ends: Ints
    bases: Ints
    base_level: float
    fit: Mask
    estimate: Mask
    weights: Floats
    pools: Mask
    pool_of: Ints
    served_from: Ints
    clusters: Ints
    pooled: bool
    att_by_unit: bool

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def is_staggered(self) -> bool:
        return bool((self.starts != self.starts[0]).any())

    @property
    def are_indexed(self) -> bool:
        return bool(self.bases[0] != NEVER)

    @property
    def have_own_bases(self) -> bool:
        return bool((self.bases != self.bases[0]).any())

    @property
    def are_weighted(self) -> bool:
        return bool((self.weights != self.weights[0]).any())

    @property
    def have_own_pools(self) -> bool:
        return len(self.pools) > 1

    @property
    def use_not_yet_treated(self) -> bool:
        return bool((self.served_from < NEVER).any())

    @property
    def share_donors(self) -> bool:
        return not (self.have_own_pools or self.use_not_yet_treated)

    def take(self, roles: Ints) -> "Roles":
        by_role = (
            "starts",
            "ends",
            "bases",
            "fit",
            "estimate",
            "weights",
            "pool_of",
            "served_from",
        )
        return replace(self, **{name: getattr(self, name)[roles] for name in by_role})

    def followed_for(self, horizon: int) -> "Roles":
        """Each role ends after so many treated periods."""
        ends = np.minimum(self.starts + horizon, self.ends)
        inside = np.arange(self.fit.shape[1]) < ends[:, None]
        return replace(self, ends=ends, fit=self.fit & inside, estimate=self.estimate & inside)

    def followed_to_the_end(self) -> "Roles":
        """With every cell past a horizon estimated too, so that no role can serve another."""
        later = np.arange(self.fit.shape[1]) >= self.ends[:, None]
        never = np.full(len(self), NEVER)
        return replace(self, ends=never, served_from=never, estimate=self.estimate | later)


class Assignment(NamedTuple):
    """The units that are donors, and the one in each role. A placebo is another assignment."""

    donors: Ints
    treated: Ints


class Cast(NamedTuple):
    """The rows that play treated units, the role of each, and all the rows that are no donors."""

    stand_ins: Ints
    roles: Ints
    absent: Ints
