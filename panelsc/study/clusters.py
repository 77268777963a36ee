"""The groups of units to which treatment was assigned, as they fall among a study's rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from panelsc.arrays import Ints


@dataclass(frozen=True, eq=False)
class Clusters:
    """`of_row` numbers them in the order of the rows, those with no treated unit first.

    So with one unit a cluster, each has its row's number.
    """

    of_row: Ints
    n_donors: int

    @classmethod
    def number(cls, codes: Ints, n_donors: int) -> "Clusters":
        """From any codes for the rows, of which the first `n_donors` are donors."""
        is_spare = np.isin(codes, codes[n_donors:]) & (np.arange(len(codes)) < n_donors)
        distinct, firsts = np.unique(codes[~is_spare], return_index=True)
        return cls(np.argsort(np.argsort(firsts))[distinct.searchsorted(codes)], n_donors)

    @cached_property
    def count(self) -> int:
        return int(self.of_row.max()) + 1

    @property
    def n_untreated(self) -> int:
        return int(self.of_row[self.n_donors])

    @property
    def n_treated(self) -> int:
        return self.count - self.n_untreated

    @property
    def are_units(self) -> bool:
        return self.count == len(self.of_row)

    @property
    def of_role(self) -> Ints:
        """Each treated unit's place among the treated clusters."""
        return self.of_row[self.n_donors :] - self.n_untreated

    @cached_property
    def members(self) -> list[Ints]:
        """Each cluster's rows."""
        return _positions(self.of_row)

    @cached_property
    def roles(self) -> list[Ints]:
        """Each treated cluster's roles."""
        return _positions(self.of_role)

    def sum_rows(self, values: np.ndarray, axis: int) -> np.ndarray:
        """Along an axis that has every row: by cluster."""
        return _sums(values, self.of_row, axis)

    def sum_roles(self, values: np.ndarray, axis: int) -> np.ndarray:
        """Along an axis that has every role: by treated cluster. Masks give any."""
        return _sums(values, self.of_role, axis)


def _positions(groups: Ints) -> list[Ints]:
    return np.split(np.argsort(groups, kind="stable"), np.bincount(groups).cumsum()[:-1])


def _sums(values: np.ndarray, groups: Ints, axis: int) -> np.ndarray:
    if groups.max() + 1 == len(groups):
        return values
    order = np.argsort(groups, kind="stable")
    firsts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    return np.add.reduceat(values.take(order, axis), firsts, axis, dtype=values.dtype)
