"""From the treated units' cells to one path: in calendar time, or event time if staggered."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from panelsc.arrays import Floats, Ints, Mask
from panelsc.fitting.refits import Refit
from panelsc.fitting.route import DesignFit
from panelsc.study.design import Design

# Gaps this small beside the outcome are rounding error.
ROUNDING = 1e-10


class Timeline:
    """Lines up a Design's treated units on their first treated periods.

    Attributes
    ----------
    event_times : each step's distance from the first treated period.
    pre, post : the steps before treatment, and those at which some unit is treated.
    """

    # Columns of weights by treated unit: in a path, and for each cell in the ATT.
    _unit_sizes: Floats | float = 1.0
    _cell_sizes: Floats | float = 1.0

    def __init__(self, design: Design) -> None:
        self._unit_sizes, self._cell_sizes = design.unit_sizes[:, None], design.cell_sizes[:, None]
        times = design.event_times
        counted = np.ones(times.shape, dtype=bool) if design.beyond is None else ~design.beyond
        self.event_times: Ints = np.unique(times[counted])
        self._steps: Ints = self.event_times.searchsorted(times) * counted
        self.pre: Mask = self.event_times < 0
        self.post: Mask = self.total(design.treated) > 0
        self._members: Mask = (design.treated | ~self.post[self._steps]) & counted

    def average(self, cells: Floats, seen: Mask) -> Floats:
        """The mean at each step over the units `seen` there, or over all if none is.

        `cells` is units by periods, or a stack of such arrays.
        """
        if cells.shape[-2] == 1:
            return cells[..., 0, : len(self.event_times)]
        if cells.ndim == 3:
            return np.array([self.average(*pair) for pair in zip(cells, seen, strict=True)])
        counted = self._counted(seen)
        sizes = counted * self._unit_sizes
        return self.total(np.where(counted, cells, 0) * sizes) / self.total(sizes)

    def att_weights(self, treated: Mask) -> Floats:
        """For the treated cells, taken row by row."""
        return np.broadcast_to(self._cell_sizes, treated.shape)[treated]

    def align(self, cells: Floats) -> Floats:
        """The last two axes, units by periods, as steps by units. NaN where a unit has no part."""
        units, periods = np.nonzero(self._members)
        aligned = np.full((*cells.shape[:-2], len(self.event_times), len(self._steps)), np.nan)
        aligned[..., self._steps[units, periods], units] = cells[..., units, periods]
        return aligned

    def spread(self, path: Floats) -> Floats:
        """Each unit and period's value on a path."""
        return path[self._steps]

    def count(self, seen: Mask) -> Ints:
        """How many units stand behind each step."""
        return self.total(self._members & seen).astype(int)

    def cell_weights(self, treated: Mask, seen: Mask) -> csr_array:
        """Weights on the treated cells: a row for each post step's mean, then one for the ATT."""
        counted, steps = self._counted(seen) * self._unit_sizes, self._steps[treated]
        shares = counted[treated] / self.total(counted)[steps]
        rows, cells = np.cumsum(self.post)[steps] - 1, np.arange(len(steps))
        places = np.append(rows, np.full(len(steps), self.post.sum())), np.tile(cells, 2)
        overall = seen[treated] * self.att_weights(treated)
        return csr_array((np.append(shares, overall / overall.sum()), places))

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


def measure(
    observed: Floats, treated: Mask, estimates: Sequence[DesignFit | Refit], timeline: Timeline
) -> list[Effects]:
    """The effects of several fits of one design. `observed` is (fits, treated units, periods)."""
    seen, cells = ~np.isnan(observed), np.array([one.counterfactual for one in estimates])
    paths, counterfactuals = timeline.average(observed, seen), timeline.average(cells, seen)
    gaps, scales = paths - counterfactuals, [one.gap_scale for one in estimates]
    if scales[0] is not None:
        scales = list(timeline.average(np.array(scales), seen))
    summaries = [
        means_of_seen((observed - cells)[:, treated], timeline.att_weights(treated)),
        np.sqrt(means_of_seen(gaps[:, timeline.pre] ** 2)),
        np.sqrt(means_of_seen(gaps[:, timeline.post] ** 2)),
        ROUNDING * np.nanmax(np.abs(cells), axis=(1, 2)),
    ]
    columns = zip(paths, counterfactuals, gaps, scales, *np.array(summaries).tolist(), strict=True)
    return [Effects(*fields) for fields in columns]


def measure_one(design: Design, fitted: DesignFit | Refit, timeline: Timeline) -> Effects:
    return measure(design.observed[None], design.treated, [fitted], timeline)[0]


def mean_of_seen(values: Floats) -> float:
    return float(means_of_seen(values))


def root_mean_square(values: Floats) -> float:
    return mean_of_seen(values**2) ** 0.5


def means_of_seen(values: Floats, weights: Floats | float = 1.0) -> Floats:
    """Along the last axis, skipping NaN; NaN if nothing is left."""
    seen = ~np.isnan(values)
    counts = (seen * weights).sum(axis=-1)
    return np.where(seen, values * weights, 0).sum(axis=-1) / np.where(counts, counts, np.nan)
