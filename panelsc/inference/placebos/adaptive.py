"""The adaptive test: placebo errors, put on the scale of the units that were really treated."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Mask, means_of_seen
from panelsc.inference.intervals import Limits
from panelsc.inference.placebos import calibration
from panelsc.inference.placebos.calibration import conformal_rank
from panelsc.inference.placebos.ranking import Ranking, check_some_kept
from panelsc.inference.placebos.runs import Placebos
from panelsc.inference.placebos.scales import misfit, misfit_elsewhere, remoteness, volatility
from panelsc.study.averages import Average, Timeline
from panelsc.study.design import Design
from panelsc.study.effects import Effects

# From this many treated units on, their own spread says more than their pre-periods do.
_ENOUGH_FOR_SPREAD = 5
_MOST_EXPLAINED = 0.9


class Contrast(NamedTuple):
    """Some mean gaps and their scales: a row for the real fit, then one for each placebo."""

    means: Floats
    scales: Floats
    rounding: float

    @property
    def estimates(self) -> Floats:
        return self.means[0]

    @property
    def errors(self) -> Floats:
        """The placebos' means on the real fit's scale. None is smaller than rounding error."""
        errors = self.means[1:] * (self.scales[0] / self.scales[1:])
        return np.where(np.abs(errors) < self.rounding, self.rounding, errors)

    def limits(self, alpha: float, simultaneous: bool = False) -> Limits:
        centre, errors = self.estimates, self.errors
        if simultaneous:
            half, pvalues = calibration.band(centre, errors, alpha)
        else:
            half = calibration.half_widths(errors, alpha)
            pvalues = calibration.pvalues(centre, errors)
        return Limits(centre - half, centre + half, calibration.standard_errors(errors), pvalues)


@dataclass(frozen=True, eq=False)
class AdaptiveTest:
    """`gaps` is (fits, treated units, periods), the real fit first.

    `traits` is the part of each fit and unit's scale that needs no fit. `roundings` is by fit.
    """

    design: Design
    timeline: Timeline
    gaps: Floats
    traits: Floats
    roundings: Floats
    is_net: bool

    @classmethod
    def prepare(
        cls, design: Design, own_gaps: Floats, actual: Effects, placebos: Placebos
    ) -> "AdaptiveTest":
        runs = placebos.runs
        gaps = np.array([own_gaps, *(run.gaps for run in runs)])
        rows = [np.arange(design.n_donors, len(design.units)), *(run.stand_ins for run in runs)]
        traits = (1 + volatility(design) + remoteness(design))[np.array(rows)]
        roundings = np.array([actual.rounding, *(run.effects.rounding for run in runs)])
        return cls(design, Timeline(design), gaps, traits, roundings, placebos.is_net)

    @cached_property
    def scales(self) -> Floats:
        """By fit, with an axis to spare for the estimates, and by unit."""
        return (self.traits + misfit(self.design, self.gaps, self.roundings))[:, None]

    @property
    def n_placebos(self) -> int:
        return len(self.gaps) - 1

    def check_alpha(self, alpha: float) -> None:
        if self.n_placebos >= calibration.ENOUGH_TO_RANK:
            conformal_rank(self.n_placebos, alpha, "placebos")

    def att(self) -> Contrast:
        return self.contrast(self.timeline.att)

    def after(self) -> Contrast:
        """The mean gap at each treated step."""
        return self.contrast(self.timeline.after)

    def before(self) -> Contrast:
        scales = self.traits[..., None] + misfit_elsewhere(self.design, self.gaps, self.roundings)
        steps = self.timeline.before
        return replace(self, is_net=False).contrast(steps, np.nan_to_num(steps.unit_means(scales)))

    def ranking(self, alternative: str, kept: Mask) -> Ranking:
        """The test of a zero ATT against the placebos that are `kept`, as is the real fit."""
        att, path = self.att(), self.after()
        ratios = (att.means / att.scales)[:, 0]
        kept = kept & ~np.isnan(ratios)
        check_some_kept(kept)
        pvalue, pvalues = (
            calibration.pvalues(one.estimates, one.errors[kept[1:]], alternative)
            for one in (att, path)
        )
        return Ranking(calibration.SIDES[alternative](ratios), kept, float(pvalue[0]), pvalues)

    def contrast(self, average: Average, scales: Floats | None = None) -> Contrast:
        """The average's numbers, each with the scale of its set of units.

        The arrays here are (fits, numbers, units): each unit's mean gap u, share w and scale s.
        """
        unit_means = np.nan_to_num(average.unit_means(self.gaps))
        shares = average.unit_shares(~np.isnan(self.gaps))
        means, rounding = np.sum(shares * unit_means, axis=-1), float(self.roundings[0]) or 1e-150
        expected = np.linalg.norm(shares * (self.scales if scales is None else scales), axis=-1)
        if self.is_net:
            expected[1:] *= _left_over(means[1:] / expected[1:], len(self.design.units))
        spread = np.maximum(_standard_error(unit_means - means[..., None], shares), rounding)
        are_many = _effective_count(average.unit_weights * (shares[0] > 0)) >= _ENOUGH_FOR_SPREAD
        return Contrast(means, np.where(are_many, spread, expected), rounding)


def _standard_error(deviations: Floats, shares: Floats) -> Floats:
    """The root of K/(K - 1) times the sum of w²(u - mean)², over the K units that have a share."""
    units = np.sum(shares > 0, axis=-1)
    squares = np.sum((shares * deviations) ** 2, axis=-1)
    return np.sqrt(squares * units / np.where(units > 1, units - 1, np.nan))


def _effective_count(weights: Floats) -> Floats:
    """Kish's: the squared sum of the weights, over the sum of their squares."""
    return weights.sum(axis=-1) ** 2 / np.maximum(np.sum(weights**2, axis=-1), 1e-300)


def _left_over(scores: Floats, units: int) -> Floats:
    """The share of the units' spread that is left once a placebo's own effect is taken out.

    The real effect is judged against data from which it was taken out. Doing the same for each
    placebo is the step from a correlation to Student's t, and it matters when units are few.
    """
    total = (units - 1) * means_of_seen(scores.T**2)
    return np.sqrt(1 - np.minimum(scores**2 / np.where(total > 0, total, 1), _MOST_EXPLAINED))
