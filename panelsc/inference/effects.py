"""From the treated units' cells to one path: in calendar time, or event time if staggered."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from panelsc.arrays import Floats, Ints, Mask
from panelsc.data.design import Design
from panelsc.estimators.base import Estimator
from panelsc.estimators.dispatch import Estimate, estimate

# Gaps this small beside the outcome are rounding error.
_ROUNDING = 1e-10


class Timeline:
    """Lines up a Design's treated units on their first treated periods.

    Attributes
    ----------
    event_times : each step's distance from the first treated period.
    pre, post : the steps before treatment, and those at which some unit is treated.
    """

    def __init__(self, design: Design) -> None:
        starts, periods = design.starts, design.treated.shape[1]
        self._steps: Ints = np.arange(periods) + (starts.max() - starts)[:, None]
        self.event_times: Ints = np.arange(-starts.max(), periods - starts.min())
        self.pre: Mask = self.event_times < 0
        self.post: Mask = self.total(design.treated) > 0
        self._members: Mask = design.treated | ~self.post[self._steps]

    def average(self, cells: Floats, seen: Mask) -> Floats:
        """The mean at each step over the units `seen` there, or over all if none is."""
        if len(cells) == 1:
            return cells[0]
        counted = self._counted(seen)
        return self.total(np.where(counted, cells, 0)) / self.total(counted)

    def cell_weights(self, treated: Mask, seen: Mask) -> csr_array:
        """Weights on the treated cells: a row for each post step's mean, then one for the ATT."""
        counted, steps = self._counted(seen), self._steps[treated]
        shares = counted[treated] / self.total(counted)[steps]
        rows, cells = np.cumsum(self.post)[steps] - 1, np.arange(len(steps))
        places = np.append(rows, np.full(len(steps), self.post.sum())), np.tile(cells, 2)
        return csr_array((np.append(shares, seen[treated] / seen[treated].sum()), places))

    def _counted(self, seen: Mask) -> Mask:
        counted = self._members & seen
        return counted | (self._members & (self.total(counted) == 0)[self._steps])

    def total(self, cells: np.ndarray) -> np.ndarray:
        """The sum over units at each step."""
        return np.bincount(self._steps.ravel(), cells.ravel(), len(self.event_times))


class Effects(NamedTuple):
    """Paths along a Timeline, and their summaries. The ATT counts each treated cell once."""

    observed: Floats
    counterfactual: Floats
    gaps: Floats
    gap_scale: Floats | None
    att: float
    pre_rmspe: float
    post_rmspe: float
    rounding: float

    @property
    def fits_perfectly(self) -> bool:
        return self.pre_rmspe <= self.rounding


def measure(observed: Floats, treated: Mask, estimate: Estimate, timeline: Timeline) -> Effects:
    counterfactual, scale, seen = estimate.counterfactual, estimate.gap_scale, ~np.isnan(observed)
    mean_observed = timeline.average(observed, seen)
    mean_counterfactual = timeline.average(counterfactual, seen)
    gaps, cells = mean_observed - mean_counterfactual, counterfactual.ravel()
    return Effects(
        observed=mean_observed,
        counterfactual=mean_counterfactual,
        gaps=gaps,
        gap_scale=None if scale is None else timeline.average(scale, seen),
        att=mean_of_seen((observed - counterfactual)[treated]),
        pre_rmspe=root_mean_square(gaps[timeline.pre]),
        post_rmspe=root_mean_square(gaps[timeline.post]),
        rounding=_ROUNDING * math.sqrt(cells.dot(cells) / len(cells)),
    )


def refit(estimator: Estimator, design: Design) -> Effects:
    return measure(design.observed, design.treated, estimate(estimator, design), Timeline(design))


def mean_of_seen(values: Floats) -> float:
    """The mean of the values that are not NaN."""
    total = float(np.add.reduce(values))
    if math.isnan(total):
        values = values[~np.isnan(values)]
        total = float(values.sum())
    return total / len(values) if len(values) else np.nan


def root_mean_square(values: Floats) -> float:
    return mean_of_seen(values * values) ** 0.5
