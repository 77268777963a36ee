"""Who plays whom in each placebo. Clusters change places whole, and then deal out the roles."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from panelsc.arrays import Floats, Ints, Mask, any_along
from panelsc.study.design import Design
from panelsc.study.roles import Cast


@dataclass(frozen=True, eq=False)
class Casting:
    """`able` says which rows can play each role."""

    design: Design
    able: Mask

    @property
    def able_clusters(self) -> Mask:
        """Treated clusters by all clusters: whether the second has a unit for some role."""
        clusters = self.design.clusters
        return clusters.sum_rows(clusters.sum_roles(self.able, 0), 1)

    def cast(self, ways: list[Ints], seed: int) -> list[Cast]:
        """A way names the cluster that stands in for each treated one."""
        roles, generator = np.arange(len(self.design.roles)), np.random.default_rng([seed, 1])
        if self.design.clusters.are_units:
            return [Cast(way, roles, way) for way in ways]
        casts = []
        for way in ways:
            dealt = [self._deal(real, cluster, generator) for real, cluster in enumerate(way)]
            casts.append(self.cast_of(*map(np.concatenate, zip(*dealt, strict=True))))
        return casts

    def cast_of(self, stand_ins: Ints, roles: Ints) -> Cast:
        """The rest of a stand-in's cluster are donors only where the real cluster has donors."""
        clusters, order = self.design.clusters, np.lexsort([stand_ins, roles])
        stand_ins, roles = stand_ins[order], roles[order]
        if clusters.are_units:
            return Cast(stand_ins, roles, stand_ins)
        real = clusters.of_row[self.design.n_donors + roles]
        is_whole = ~np.isin(real, clusters.of_row[: self.design.n_donors])
        is_absent = np.isin(clusters.of_row, clusters.of_row[stand_ins[is_whole]])
        is_absent[stand_ins] = True
        return Cast(stand_ins, roles, np.flatnonzero(is_absent))

    def is_left_to_chance(self, casts: list[Cast], ways: list[Ints], seed: int) -> bool:
        """Whether another shuffle than these `casts` would give some unit another kind of role."""
        return not self.design.clusters.are_units and any(
            self.key(*first[:2]) != self.key(*second[:2])
            for first, second in zip(casts, self.cast(ways, seed + 1), strict=True)
        )

    def _deal(self, real: int, cluster: int, generator: np.random.Generator) -> tuple[Ints, Ints]:
        """The real cluster's treated share of the shuffled units, rounded up, take its roles at
        even steps from a random start, so that each role is played as often as any other.

        A unit that cannot play its role draws one that it can.
        """
        clusters = self.design.clusters
        roles, members = clusters.roles[real], clusters.members[cluster]
        size = len(clusters.members[clusters.n_untreated + real])
        rows = generator.permutation(members[any_along(self.able[np.ix_(roles, members)], 0)])
        count = -(-len(rows) * len(roles) // size)
        steps = np.arange(count) * len(roles) + generator.integers(len(roles))
        rows, played = rows[:count], roles[steps // count]
        for place in np.flatnonzero(~self.able[played, rows]):
            played[place] = generator.choice(roles[self.able[roles, rows[place]]])
        return rows, played

    def key(self, stand_ins: Ints, roles: Ints) -> bytes:
        """Equal for casts that differ only among roles that are alike."""
        order = np.argsort(stand_ins)
        return np.array([stand_ins[order], self.kinds[roles[order]]], np.int64).tobytes()

    @cached_property
    def kinds(self) -> Ints:
        """A number for each role, equal for those that are alike."""
        kinds = cluster_kinds(self.design.without_clusters(), np.isnan(self.design.observed))
        numbers = {kind: number for number, kind in enumerate(kinds)}
        return np.array([numbers[kind] for kind in kinds])


def cluster_kinds(design: Design, marks: np.ndarray) -> list[Hashable]:
    """Equal for treated clusters that could change places and leave every placebo as it is.

    `marks` has a row for each role, with what else tells it apart: the holes that it hands on.
    """
    clusters = design.clusters
    kinds = [kind + own.tobytes() for kind, own in zip(design.role_kinds, marks, strict=True)]
    if clusters.are_units:
        return list(kinds)
    found: list[Hashable] = []
    for roles, rows in zip(clusters.roles, clusters.members[clusters.n_untreated :], strict=True):
        counts = Counter(kinds[role] for role in roles)
        found.append(tuple((kind, Fraction(n, len(rows))) for kind, n in counts.items()))
    return found


def play_once(played: list[Ints], count: int) -> bool:
    """Whether every fit has one unit in each of `count` roles."""
    once = np.arange(count)
    return all(len(roles) == count for roles in played) and bool((np.array(played) == once).all())


def by_role(values: list[Floats], played: list[Ints], count: int) -> tuple[Floats, Floats]:
    """(fits, roles, periods): the mean over the stand-ins that have a value, and their number."""
    sums, counts = np.zeros((2, len(values), count, values[0].shape[1]))
    for fit, (cells, roles) in enumerate(zip(values, played, strict=True)):
        seen = ~np.isnan(cells)
        places = (roles[:, None] * cells.shape[1] + np.arange(cells.shape[1])).ravel()
        for found, terms in ((sums[fit], np.where(seen, cells, 0)), (counts[fit], seen)):
            found[:] = np.bincount(places, terms.ravel(), found.size).reshape(found.shape)
    return sums / np.where(counts, counts, np.nan), counts
