"""From the treated units' cells to the numbers that users see. Every such mean is made here."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from panelsc.arrays import Counts, Floats, Ints, Mask
from panelsc.study.design import Design


@dataclass(frozen=True, eq=False)
class Average:
    """Maps cells to reported numbers, one for each of `labels`: the ATT, event times, cohorts.

    Values come as (..., treated units, periods), and numbers go as (..., labels). A cell counts
    with its unit's weight, which averages one over the study's treated units, so totals add up.
    If `by_unit`, a unit's weight is instead shared among its cells in each number.

    Where a placebo cluster has several units in one role, a value is their mean, and `seen` counts
    them.
    """

    labels: Ints
    numbers: Ints
    roles: Ints
    columns: Ints
    unit_weights: Floats
    by_unit: bool

    @classmethod
    def over(
        cls, design: Design, cells: Mask, keys: Ints | int = 0, by_unit: bool = False
    ) -> "Average":
        """One number for each distinct key among the `cells`."""
        keyed = np.broadcast_to(keys, cells.shape)[cells]
        order = np.argsort(keyed, kind="stable")
        labels, numbers = np.unique(keyed[order], return_inverse=True)
        roles, columns = np.nonzero(cells)
        return cls(labels, numbers, roles[order], columns[order], design.unit_weights, by_unit)

    @classmethod
    def like_att(cls, design: Design, cells: Mask, keys: Ints | int = 0) -> "Average":
        """Weighted as the study's ATT is."""
        return cls.over(design, cells, keys, design.roles.att_by_unit)

    def mean(self, values: Floats, seen: Counts | None = None) -> Floats:
        """Over the cells that are `seen`, by default those with a value; over all if none is."""
        weights = self._cell_weights(self._counted(~np.isnan(values) if seen is None else seen))
        terms = np.where(weights > 0, self._cells(values), 0) * weights
        return self._sums(terms) / self._sums(weights)

    def total_weight(self, seen: Mask) -> Floats:
        return self._sums(self._cell_weights(self._cells(seen)))

    def n_cells(self, seen: Mask) -> Ints:
        return self._sums(self._cells(seen).astype(np.int64))

    def n_units(self, seen: Mask) -> Ints:
        return self._by_role(self._cells(seen) * 1.0).astype(bool).sum(axis=-1, dtype=np.int64)

    def unit_means(self, values: Floats, seen: Counts | None = None) -> Floats:
        """(..., labels, treated units): each unit's own mean, NaN if it has no cell there."""
        cells = self._cells(values)
        counts = ~np.isnan(cells) if seen is None else self._cells(seen)
        totals = self._by_role(counts * 1.0)
        sums = self._by_role(np.where(counts, cells * counts, 0))
        return sums / np.where(totals, totals, np.nan)

    def unit_shares(self, seen: Counts) -> Floats:
        """(..., labels, treated units): each unit's share in the mean, NaN if no cell is seen."""
        weights = self._by_role(self._cell_weights(self._cells(seen)))
        totals = weights.sum(axis=-1, keepdims=True)
        return weights / np.where(totals, totals, np.nan)

    def matrix(self, seen: Mask) -> csr_array:
        """`mean` as a matrix, with a column for each cell of `seen` taken row by row."""
        weights = self._cell_weights(self._counted(seen))
        places = self.numbers, self.roles * seen.shape[1] + self.columns
        shares = weights / self._sums(weights)[self.numbers]
        return csr_array((shares, places), shape=(len(self.labels), seen.size))

    def period_shares(self, n_periods: int) -> csr_array:
        """Labels by periods: the share of each number's cells that lie in each period."""
        shares = 1 / np.bincount(self.numbers)[self.numbers]
        return csr_array((shares, (self.numbers, self.columns)), (len(self.labels), n_periods))

    def spread(self, numbers: Floats, shape: tuple[int, ...]) -> Floats:
        """Treated units by periods: the number that each cell counts in, or zero."""
        cells = np.zeros(shape)
        cells[self.roles, self.columns] = numbers[self.numbers]
        return cells

    def _cells(self, values: np.ndarray) -> np.ndarray:
        flat = values.reshape(*values.shape[:-2], -1)
        return flat.take(self.roles * values.shape[-1] + self.columns, axis=-1)

    def _counted(self, seen: Counts) -> Counts:
        if (counted := self._cells(seen)).all():
            return counted
        return counted + ~np.logical_or.reduceat(counted > 0, self._firsts, -1)[..., self.numbers]

    def _cell_weights(self, counted: Counts) -> Floats:
        weights = counted * self.unit_weights[self.roles]
        if not self.by_unit:
            return weights
        n_cells = self._by_role((counted > 0) * 1.0)
        return weights / np.maximum(n_cells[..., self.numbers, self.roles], 1)

    @cached_property
    def _firsts(self) -> Ints:
        return np.flatnonzero(np.diff(self.numbers, prepend=-1))

    def _sums(self, cells: np.ndarray) -> np.ndarray:
        return np.add.reduceat(cells, self._firsts, axis=-1)

    def _by_role(self, cells: np.ndarray) -> Floats:
        count = len(self.unit_weights)
        firsts = np.flatnonzero(np.diff(self.numbers * count + self.roles, prepend=-1))
        sums = np.zeros((*cells.shape[:-1], len(self.labels), count))
        if len(firsts) < len(self.roles):
            cells = np.add.reduceat(cells, firsts, -1)
        sums[..., self.numbers[firsts], self.roles[firsts]] = cells
        return sums


class Timeline:
    """A study's usual averages: its ATT, and its path, whose steps are event times.

    Attributes
    ----------
    att, path : the averages. At a step with treated cells, the path takes only those.
    pre, post : the steps before treatment, and those at which some unit is treated.
    before, after : the path at those steps alone.
    """

    def __init__(self, design: Design) -> None:
        times, treated = design.event_times, design.treated
        on_path = (treated | ~np.isin(times, times[treated])) & ~design.past_horizon
        self.att = Average.like_att(design, treated)
        self.path = Average.over(design, on_path, times)
        self.before = Average.over(design, times < 0, times)
        self.after = Average.over(design, treated, times)
        self.pre: Mask = self.path.labels < 0
        self.post: Mask = np.isin(self.path.labels, self.after.labels)

    def estimates(self, gaps: Floats) -> Floats:
        """The effect at each post step, and then the ATT."""
        return np.concatenate([self.after.mean(gaps), self.att.mean(gaps)], axis=-1)
