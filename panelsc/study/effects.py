"""A fit's paths, and the numbers that sum them up."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from panelsc.arrays import Counts, Floats, means_of_seen
from panelsc.study.averages import Timeline

# Gaps this small beside the outcome are rounding error.
ROUNDING = 1e-10


class Counterfactuals(Protocol):
    """Both are treated units by periods."""

    @property
    def counterfactual(self) -> Floats: ...

    @property
    def gap_scale(self) -> Floats | None: ...


class Effects(NamedTuple):
    """Paths along a Timeline, and their summaries."""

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


def measure(timeline: Timeline, observed: Floats, fits: Sequence[Counterfactuals]) -> list[Effects]:
    """The effects of several fits of one design. `observed` is shared, or has a layer for each."""
    cells, scales = np.array([one.counterfactual for one in fits]), [one.gap_scale for one in fits]
    observed = np.broadcast_to(observed, cells.shape)
    seen = ~(np.isnan(observed) | np.isnan(cells))
    return summarise(
        timeline, observed, cells, None if scales[0] is None else np.array(scales), seen
    )


def summarise(
    timeline: Timeline, observed: Floats, cells: Floats, gap_scales: Floats | None, seen: Counts
) -> list[Effects]:
    """The same from arrays that are (fits, treated units, periods)."""
    paths, counterfactuals = timeline.path.mean(observed, seen), timeline.path.mean(cells, seen)
    gaps = paths - counterfactuals
    scales = [None] * len(cells) if gap_scales is None else timeline.path.mean(gap_scales, seen)
    summaries = [
        timeline.att.mean(observed - cells, seen)[:, 0],
        np.sqrt(means_of_seen(gaps[:, timeline.pre] ** 2)),
        np.sqrt(means_of_seen(gaps[:, timeline.post] ** 2)),
        ROUNDING * np.nanmax(np.abs(cells), axis=(1, 2)),
    ]
    columns = zip(paths, counterfactuals, gaps, scales, *np.array(summaries).tolist(), strict=True)
    return [Effects(*fields) for fields in columns]
