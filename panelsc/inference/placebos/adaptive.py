"""The adaptive test: placebo errors, put on the scale of the units that were really treated.

The formulas and their letters are those of docs/inference.md.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints, Mask, group_rows, means_of_seen, number_rows
from panelsc.inference.intervals import Limits
from panelsc.inference.placebos import calibration
from panelsc.inference.placebos.assignments import places_alike
from panelsc.inference.placebos.calibration import ENOUGH_TO_RANK, conformal_rank
from panelsc.inference.placebos.casting import cluster_kinds
from panelsc.inference.placebos.ranking import Ranking, check_some_kept
from panelsc.inference.placebos.runs import PlaceboRun, Placebos
from panelsc.inference.placebos.scales import misfit, misfit_elsewhere, relative
from panelsc.inference.placebos.sets import Block, Sets
from panelsc.study.averages import Average, Timeline
from panelsc.study.design import Design
from panelsc.study.effects import Effects

ENOUGH_FOR_SPREAD = 5
_MOST_EXPLAINED = 0.9


class Contrast(NamedTuple):
    """Some mean gaps and their scales: a row for the real fit, then one for each placebo.

    `worth` is the most independent placebos that each mean's can amount to.
    """

    means: Floats
    scales: Floats
    rounding: float
    worth: Floats

    @classmethod
    def beside(cls, parts: Sequence["Contrast"]) -> "Contrast":
        """The numbers of several, which have the same placebos in their rows."""
        means, scales, roundings, worth = zip(*parts, strict=True)
        return cls(np.hstack(means), np.hstack(scales), min(roundings), np.hstack(worth))

    @property
    def estimates(self) -> Floats:
        return self.means[0]

    @property
    def ratios(self) -> Floats:
        return self.means / self.scales

    @property
    def errors(self) -> Floats:
        """The placebos' means on the real fit's scale. None is smaller than rounding error."""
        errors = self.means[1:] * (self.scales[0] / self.scales[1:])
        return np.where(np.abs(errors) < self.rounding, self.rounding, errors)

    @property
    def counts(self) -> Floats:
        return calibration.effective_counts(self.errors, self.worth)

    def of_placebos(self, places: Ints) -> "Contrast":
        """With only some of the placebos, on the scales that they have among all."""
        rows = np.append(0, 1 + places)
        return self._replace(means=self.means[rows], scales=self.scales[rows])

    def of_numbers(self, places: Ints) -> "Contrast":
        means, scales, rounding, worth = self
        return Contrast(means[:, places], scales[:, places], rounding, worth[places])

    def check_alpha(self, alpha: float) -> None:
        if self.counts[0] >= ENOUGH_TO_RANK:
            conformal_rank(len(self.means) - 1, alpha, "placebos")

    def limits(self, alpha: float, simultaneous: bool = False) -> Limits:
        centre, errors = self.estimates, self.errors
        if simultaneous:
            half, pvalues = calibration.band(centre, errors, alpha, self.worth)
        else:
            half = calibration.half_widths(errors, alpha, self.worth)
            pvalues = calibration.pvalues(centre, errors, worth=self.worth)
        return Limits(centre - half, centre + half, calibration.standard_errors(errors), pvalues)


class _Parts(NamedTuple):
    """(fits, numbers, treated clusters): each one's mean gap u, share w and scale s."""

    gaps: Floats
    shares: Floats
    scales: Floats

    @property
    def means(self) -> Floats:
        return np.sum(self.shares * self.gaps, axis=-1)

    @property
    def if_independent(self) -> Floats:
        """U."""
        return np.linalg.norm(self.shares * self.scales, axis=-1)

    @property
    def spread(self) -> Floats:
        """The root of K/(K - 1) times the sum of w²(u - mean)², over the K that have a share."""
        count = np.sum(self.shares > 0, axis=-1)
        squares = np.sum((self.shares * (self.gaps - self.means[..., None])) ** 2, axis=-1)
        return np.sqrt(squares * count / np.where(count > 1, count - 1, np.nan))


class _Shares(NamedTuple):
    """A block's shares: (fits, kinds, treated clusters), and the kind of each number."""

    distinct: Floats
    kinds: Ints

    @classmethod
    def of(cls, shares: Floats) -> "_Shares":
        shares = np.nan_to_num(shares)
        firsts, kinds = number_rows(shares.swapaxes(0, 1))
        return cls(shares.take(firsts, axis=1), kinds)


class _Totals(NamedTuple):
    """All that is kept of the parts: sums by fit and number, and the real fit's own parts."""

    means: Floats
    if_independent: Floats
    spread: Floats
    shares: list[_Shares]
    real: _Parts


class Contrasts(ABC):
    """The usual contrasts of a study, from a way to make any."""

    timeline: Timeline

    @abstractmethod
    def contrast(self, average: Average, is_early: bool = False) -> Contrast:
        """The average's numbers, each with the scale of its set."""

    def check_alpha(self, alpha: float) -> None:
        self.att.check_alpha(alpha)

    @cached_property
    def att(self) -> Contrast:
        return self.contrast(self.timeline.att)

    @cached_property
    def after(self) -> Contrast:
        """The mean gap at each treated step."""
        return self.contrast(self.timeline.after)

    @property
    def before(self) -> Contrast:
        """The same before treatment, where no gap counts in its own scale. A base has none."""
        return self.contrast(self.timeline.before, is_early=True)


def rank_contrasts(att: Contrast, after: Contrast, alternative: str, kept: Mask) -> Ranking:
    """The test of a zero ATT against the placebos that are `kept`, as is the real fit."""
    check_some_kept(kept)
    pvalue, pvalues = (
        calibration.pvalues(one.estimates, one.errors[kept[1:]], alternative, one.worth)
        for one in (att, after)
    )
    count = min(float(att.worth[0]), int(kept.sum()) - 1)
    statistics = calibration.SIDES[alternative](att.ratios[:, 0])
    t_count = count if count < ENOUGH_TO_RANK else None
    return Ranking(statistics, kept, float(pvalue[0]), pvalues, t_count)


@dataclass(frozen=True, eq=False)
class AdaptiveTest(Contrasts):
    """If `by_spread`, five or more treated clusters are scaled by how their effects differ.

    `kept` marks the fits that will be compared, if not all are. `n_players` is how many clusters
    the placebos were drawn from, if not from all.
    """

    sets: Sets
    timeline: Timeline
    is_net: bool
    by_spread: bool = False
    kept: Mask | None = None
    n_players: int | None = None

    @classmethod
    def prepare(
        cls, design: Design, own_gaps: Floats, actual: Effects, placebos: Placebos
    ) -> "AdaptiveTest":
        roles = np.arange(len(design.roles))
        real = PlaceboRun(design.n_donors + roles, actual, (), own_gaps, roles)
        return cls(Sets(design, [real, *placebos.runs]), Timeline(design), placebos.is_net)

    @property
    def design(self) -> Design:
        return self.sets.design

    def contrast(self, average: Average, is_early: bool = False) -> Contrast:
        design, rounding = self.design, float(self.sets.roundings[0]) or 1e-150
        means, scales, spread, shares, real = self._totals(average, is_early)
        if design.clusters.n_treated > 1 and not self.by_spread:
            independent = 3 * np.column_stack([relative(one) for one in scales.T])
            scales = np.maximum(independent, self._as_one_unit(average, shares, is_early))
            scales = np.where(scales > 0, scales, 1.0)
        if self.is_net and not is_early:
            count = self.n_players or design.clusters.count
            scales[1:] *= _left_over(means[1:] / scales[1:], count)
        if is_early:
            is_base = np.isin(average.labels, design.event_times[design.at_base])
            means = np.where(is_base, np.nan, means)
        if not self.by_spread:
            return Contrast(means, scales, rounding, self._worth(real))
        are_many = np.sum(real.shares[0] > 0, axis=-1) >= ENOUGH_FOR_SPREAD
        scales = np.where(are_many, np.maximum(spread, rounding), scales)
        return Contrast(means, scales, rounding, np.full(len(are_many), np.inf))

    def _totals(self, average: Average, is_early: bool) -> _Totals:
        """A block at a time, since the parts of all the fits are as large as all their gaps."""
        sets, sums, shares, real = self.sets, [], [], None
        misfits = sets.misfits_elsewhere() if is_early else sets.misfits[..., None]
        for block in sets.blocks():
            scales = sets.traits[block.fits, :, None] + misfits[block.fits]
            parts = self._parts(average, block, scales, is_early)
            sums.append((parts.means, parts.if_independent, parts.spread))
            shares.append(_Shares.of(parts.shares))
            real = real or parts
        assert real is not None
        means, if_independent, spread = map(np.concatenate, zip(*sums, strict=True))
        return _Totals(means, if_independent, spread, shares, real)

    def _parts(self, average: Average, block: Block, scales: Floats, is_early: bool) -> _Parts:
        """`scales` are s, by fit and treated cluster, and by period too if `is_early`."""
        clusters, shares = self.design.clusters, average.unit_shares(block.counts)
        totals = clusters.sum_roles(shares, -1)

        def by_cluster(cells: Floats) -> Floats:
            means = np.nan_to_num(average.unit_means(cells, block.counts))
            if clusters.are_units:
                return means
            return clusters.sum_roles(shares * means, -1) / np.where(totals > 0, totals, 1)

        scales = by_cluster(scales[:, clusters.of_role]) if is_early else scales.swapaxes(1, 2)
        return _Parts(by_cluster(block.gaps), totals, scales)

    def _as_one_unit(self, average: Average, shares: list[_Shares], is_early: bool) -> Floats:
        """1 + F + V, by fit and number. Numbers with the same shares share the work."""
        design, sets, early_gaps = self.design, self.sets, self.sets.early_gaps()
        found = np.empty((len(sets.runs), len(average.labels)))
        timing = average.period_shares(len(design.periods)) if is_early else None
        for kinds, numbers in group_rows(np.column_stack([one.kinds for one in shares])):
            own = np.concatenate(
                [one.distinct[:, kind] for one, kind in zip(shares, kinds, strict=True)]
            )
            gaps = sets.mean_gaps(own, early_gaps)
            if timing is None:
                misfits = misfit(design, gaps, sets.roundings)
            else:
                by_period = misfit_elsewhere(design, gaps, sets.roundings)[:, 0]
                misfits = (timing[numbers] @ by_period.T).T
            found[:, numbers] = 1 + misfits + sets.volatility(own)[:, None]
        return found

    def _worth(self, parts: _Parts) -> Floats:
        """Satterthwaite's (Σa)²/Σ(a²/m): only a unit's own pool can stand in for it."""
        shares = np.nan_to_num(parts.shares[0])
        if shares.shape[-1] == 1 or not self.design.roles.have_own_pools:
            return np.full(len(shares), np.inf)
        variances = (shares * parts.scales[0]) ** 2
        squares = np.sum(variances**2 / np.maximum(self._n_stand_ins, 1), axis=-1)
        return np.round(variances.sum(axis=-1) ** 2 / np.where(squares > 0, squares, 1), 9)

    @cached_property
    def _n_stand_ins(self) -> Floats:
        """m, by treated cluster: how many others took its place, or one just like it."""
        design = self.design
        players = self.sets.players if self.kept is None else self.sets.players[self.kept]
        counts = np.empty(players.shape[1])
        for alike in places_alike(cluster_kinds(design, np.isnan(design.observed))):
            others = np.unique(players[1:, alike])
            counts[alike] = len(others) - np.isin(players[0, alike], others)
        return counts


def _left_over(scores: Floats, units: int) -> Floats:
    """The share of the units' spread that is left once a placebo's own effect is taken out.

    The real effect is judged against data from which it was taken out. Doing the same for each
    placebo is the step from a correlation to Student's t, and it matters when units are few.
    """
    total = (units - 1) * means_of_seen(scores.T**2)
    return np.sqrt(1 - np.minimum(scores**2 / np.where(total > 0, total, 1), _MOST_EXPLAINED))
