"""The real set of treated clusters and each placebo set, as the pre-period shows them.

Without cluster=, each unit is a cluster. Arrays have a row for each fit, the real one first.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from panelsc.arrays import Counts, Floats, Ints, Mask
from panelsc.inference.placebos import scales
from panelsc.inference.placebos.casting import by_role, play_once
from panelsc.inference.placebos.runs import PlaceboRun, blocks_of
from panelsc.study.design import Design

_FEW_BLOCKS = 16


class Block(NamedTuple):
    """Some `fits`. By those, roles and periods: the gaps, and how many units stand behind each."""

    fits: slice
    gaps: Floats
    counts: Counts


class EarlyGaps(NamedTuple):
    """A block's gaps by cluster, with zeros in any holes. If there are any, `seen` is the rest."""

    fits: slice
    gaps: Floats
    seen: Mask | None


class _Paths(NamedTuple):
    """Some paths over the early periods, and (fits, treated clusters) the one that each has."""

    levels: Floats
    changes: Floats
    places: Ints


@dataclass(frozen=True, eq=False)
class Sets:
    """The `runs` start with the real fit."""

    design: Design
    runs: list[PlaceboRun]

    def blocks(self) -> Iterable[Block]:
        """A few fits at a time. Unless they are few, the blocks are stacked anew on each pass."""
        parts = blocks_of(len(self.runs), self.design)
        return self._kept_blocks if len(parts) <= _FEW_BLOCKS else map(self._block, parts)

    @cached_property
    def roundings(self) -> Floats:
        return np.array([run.effects.rounding for run in self.runs])

    @cached_property
    def misfits(self) -> Floats:
        """(fits, treated clusters)."""
        sizes = [
            scales.misfit_sizes(self.design, self._cluster_gaps(one), self.roundings[one.fits])
            for one in self.blocks()
        ]
        return scales.relative(np.concatenate(sizes))

    def misfits_elsewhere(self) -> Floats:
        """(fits, treated clusters, periods), each from the other periods."""
        design = self.design
        sizes = np.empty((*self.players.shape, len(design.periods)))
        for one in self.blocks():
            gaps, roundings = self._cluster_gaps(one), self.roundings[one.fits]
            sizes[one.fits] = scales.misfit_sizes_elsewhere(design, gaps, roundings)
        return scales.make_relative_by_period(design, sizes)

    @cached_property
    def players(self) -> Ints:
        """(fits, treated clusters): the cluster in each one's place."""
        clusters = self.design.clusters
        found = np.empty((len(self.runs), clusters.n_treated), dtype=np.intp)
        for row, run in zip(found, self.runs, strict=True):
            row[clusters.of_role[run.roles]] = clusters.of_row[run.stand_ins]
        return found

    @cached_property
    def traits(self) -> Floats:
        """(fits, treated clusters): 1 + v + d, the part of a scale that needs no fit."""
        paths, outcomes = self._paths, self.design.early_outcomes
        rows = np.arange(len(outcomes))
        peers = csr_array((np.ones(len(rows)), (self.design.clusters.of_row, rows)))
        volatility = scales.apartness(
            paths.changes, _means(peers, np.diff(outcomes)), self._rounding
        )
        remoteness = scales.apartness(paths.levels, _means(peers, outcomes), self._rounding)
        return (1 + volatility + remoteness)[paths.places]

    def early_gaps(self) -> list[EarlyGaps]:
        """Parts of one array, whose memory goes back to the system once they are dropped."""
        early, found = self.design.early_periods, []
        gaps = np.zeros((*self.players.shape, int(early.sum())))
        for block in self.blocks():
            own = self._cluster_gaps(block)[..., early]
            np.copyto(gaps[block.fits], own, where=(seen := ~np.isnan(own)))
            found.append(EarlyGaps(block.fits, gaps[block.fits], None if seen.all() else seen))
        return found

    def mean_gaps(self, shares: Floats, early_gaps: list[EarlyGaps]) -> Floats:
        """(fits, 1, periods): each set's mean gap, over the clusters that are seen."""
        found = np.full((len(shares), 1, len(self.design.periods)), np.nan)
        early = self.design.early_periods
        for fits, gaps, seen in early_gaps:
            weights = shares[fits, None]
            totals = weights.sum(axis=-1, keepdims=True) if seen is None else weights @ (1.0 * seen)
            found[fits][..., early] = weights @ gaps / np.where(totals, totals, np.nan)
        return found

    def volatility(self, shares: Floats) -> Floats:
        """V, by fit: the size of the set's mean change, less its median over the sets."""
        _, changes, places = self._paths
        entries = shares.ravel(), (np.indices(places.shape)[0].ravel(), places.ravel())
        means = _means(csr_array(entries, (len(places), len(changes))), changes)
        return scales.apartness(means, means, self._rounding)

    @cached_property
    def _paths(self) -> _Paths:
        """A stand-in has its role's holes here too, or it would be measured over other periods."""
        design, early, shape = self.design, self.design.early_periods, self.players.shape
        rows = np.concatenate([run.stand_ins for run in self.runs])
        roles = np.concatenate([run.roles for run in self.runs])
        holes, hole_of = np.unique(np.isnan(design.observed[:, early]), axis=0, return_inverse=True)
        keys, units = np.unique(rows * len(holes) + hole_of.ravel()[roles], return_inverse=True)
        levels = design.early_outcomes[keys // len(holes)]
        levels[holes[keys % len(holes)]] = np.nan
        if design.clusters.are_units:
            return _Paths(levels, np.diff(levels), units.reshape(shape))
        fits = np.repeat(np.arange(shape[0]), [len(run.roles) for run in self.runs])
        places = fits * shape[1] + design.clusters.of_role[roles]
        weights = csr_array((design.unit_weights[roles], (places, units)))
        order = np.arange(self.players.size).reshape(shape)
        return _Paths(_means(weights, levels), _means(weights, np.diff(levels)), order)

    @cached_property
    def _rounding(self) -> float:
        return scales.rounding_of(self.design.early_outcomes)

    @cached_property
    def _kept_blocks(self) -> list[Block]:
        return list(map(self._block, blocks_of(len(self.runs), self.design)))

    def _block(self, fits: slice) -> Block:
        gaps, played = [run.gaps for run in self.runs[fits]], [run.roles for run in self.runs[fits]]
        if not play_once(played, len(self.design.roles)):
            return Block(fits, *by_role(gaps, played, len(self.design.roles)))
        return Block(fits, stacked := np.array(gaps), ~np.isnan(stacked))

    def _cluster_gaps(self, block: Block) -> Floats:
        """(fits, treated clusters, periods): the weighted mean of each one's units."""
        if (clusters := self.design.clusters).are_units:
            return block.gaps
        weights = block.counts * self.design.unit_weights[:, None]
        totals = clusters.sum_roles(weights, 1)
        sums = clusters.sum_roles(weights * np.nan_to_num(block.gaps), 1)
        return sums / np.where(totals, totals, np.nan)


def _means(weights: csr_array, values: Floats) -> Floats:
    """For each row of weights, the mean of the values' rows that are seen in each period."""
    seen = ~np.isnan(values)
    totals = weights @ seen.astype(float)
    return weights @ np.where(seen, values, 0) / np.where(totals, totals, np.nan)
