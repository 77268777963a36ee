"""The sets of units that may be treated."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pandas.api.types import is_hashable

from panelsc.arrays import Floats, Ints, Mask, data_order
from panelsc.data.reading.units import locate_units
from panelsc.data.specification import Specification
from panelsc.errors import PanelSCError, show, show_all
from panelsc.options import as_list, is_number
from panelsc.planning.history import unit_shares

# Up to so many sets are listed. Of more, so many are tried at random, a block at a time.
_MOST_LISTED, _MOST_TRIED, _BLOCK = 500_000, 500_000, 5000
_LEAST_DONORS = 2


@dataclass(frozen=True, eq=False)
class Constraints:
    """Units are positions in the history. `free` ones may join those `included`."""

    included: Ints
    free: Ints
    shares: Floats
    bounds: tuple[float, float] | None

    @classmethod
    def read(
        cls, history: Specification, include: Any, never: Any, excluded: list[Any], share: Any
    ) -> "Constraints":
        wanted, unwanted = ([] if units is None else as_list(units) for units in (include, never))
        if both := [unit for unit in wanted if is_hashable(unit) and unit in set(excluded)]:
            raise PanelSCError(f"{show_all(both)} is in both include= and exclude=.")
        unwanted = [unit for unit in unwanted if not (is_hashable(unit) and unit in set(excluded))]
        included = locate_units(history.units, wanted, "include")
        barred = locate_units(history.units, unwanted, "never")
        if both := sorted(set(included) & set(barred)):
            raise PanelSCError(f"{show_all(history.units[both])} is in both include= and never=.")
        # By their data, so that renaming units cannot change which sets are drawn.
        order = data_order(history.variables.values[0])
        free, shares = order[~np.isin(order, included + barred)], unit_shares(history)
        if share is not None and np.isnan(shares).any():
            raise PanelSCError(f"share= needs a total of {history.outcome.name}, which has none.")
        return cls(np.array(included, dtype=np.intp), free, shares, _read_bounds(share))

    def sets(self, size: int, limit: int, seed: int) -> Ints:
        """A row for each allowed set, or for `limit` of them drawn at random."""
        count, generator = size - len(self.included), np.random.default_rng([seed, size])
        self._check_room(size)
        if math.comb(len(self.free), count) <= _MOST_LISTED:
            listed = np.array(list(itertools.combinations(self.free.tolist(), count)), np.intp)
            found = generator.permutation(listed[self._allows(listed)])[:limit]
        else:
            found = self._draw(count, limit, generator)
        if not len(found):
            raise PanelSCError(self._no_set(size))
        return np.hstack([np.tile(self.included, (len(found), 1)), found])

    def _check_room(self, size: int) -> None:
        if size < len(self.included):
            raise PanelSCError(
                f"size={size} cannot hold the {len(self.included)} units of include=."
            )
        if size > (most := len(self.included) + len(self.free)):
            raise PanelSCError(
                f"size={size} is too large: only {most} of the units may be treated."
            )
        if size > len(self.shares) - _LEAST_DONORS:
            raise PanelSCError(
                f"size={size} leaves fewer than two donors of {len(self.shares)} units."
            )

    def _allows(self, others: Ints) -> Mask:
        if self.bounds is None:
            return np.ones(len(others), dtype=bool)
        totals = self.shares[self.included].sum() + self.shares[others].sum(axis=1)
        return (totals >= self.bounds[0] - 1e-12) & (totals <= self.bounds[1] + 1e-12)

    def _draw(self, count: int, limit: int, generator: np.random.Generator) -> Ints:
        free, found = self.free, dict[bytes, Ints]()
        if self.bounds is not None:  # A unit that is too large with the smallest is in no set.
            least = self.shares[self.included].sum() + np.sort(self.shares[free])[: count - 1].sum()
            free = free[least + self.shares[free] <= self.bounds[1] + 1e-12]
        blocks, ranks = (
            _MOST_TRIED // _BLOCK,
            np.argsort(np.argsort(self.shares[free])) / (len(free) or 1),
        )
        for block in range(blocks if len(free) >= count else 0):
            keys = generator.random((_BLOCK, len(free)))
            if 2 * block >= blocks:  # Bounds that chance seldom meets need large or small units.
                leanings = generator.choice([-1, 1], _BLOCK) * 10 ** generator.uniform(0, 3, _BLOCK)
                keys += leanings[:, None] * ranks
            drawn = np.sort(free[keys.argpartition(count - 1)[:, :count]])
            found |= {one.tobytes(): one for one in drawn[self._allows(drawn)]}
            if len(found) >= limit:
                break
        return np.array(list(found.values())[:limit], dtype=np.intp)

    def _no_set(self, size: int) -> str:
        ordered, count = np.sort(self.shares[self.free]), size - len(self.included)
        own = self.shares[self.included].sum()
        low, high = own + ordered[:count].sum(), own + ordered[len(ordered) - count :].sum()
        return (
            f"No allowed set of {size} was found with share={self.bounds}. Their shares run from "
            f"{low:.3g} to {high:.3g}: widen the bounds, or change size=."
        )


def _read_bounds(share: Any) -> tuple[float, float] | None:
    if share is None:
        return None
    ends = as_list(share)
    if len(ends) != 2 or not all(map(is_number, ends)) or not 0 <= ends[0] <= ends[1] <= 1:
        raise PanelSCError(
            "share= takes the least and the most, from 0 to 1, as in (0.02, 0.1), and not "
            f"{show(share)}."
        )
    return float(ends[0]), float(ends[1])
