"""Whether periods are evenly spaced, and which are missing if they nearly are."""

import numpy as np

from panelsc.arrays import Ints
from panelsc.data.calendar.axis import TimeAxis

# With more periods missing than this, the data are taken to be irregular by design.
_MOST_MISSING = 0.25


def regular_steps(axis: TimeAxis) -> Ints | None:
    """Each period's place on an even grid, counted from 0. None if there is no such grid."""
    if len(axis) < 3 or _skips_weekends(axis):
        return np.arange(len(axis))
    if ((gaps := _gaps(axis)) == gaps[0]).all():
        return np.arange(len(axis))
    step = np.median(gaps[gaps < 1.2 * gaps.min()])
    if step <= 0:  # A zoned clock has repeated an hour.
        return np.arange(len(axis))
    counts = np.round(gaps / step).astype(np.intp)
    is_even = np.abs(gaps / step - counts).max() < 0.15
    if not is_even or np.sum(counts - 1) > _MOST_MISSING * counts.sum():
        return None
    return np.append(0, counts.cumsum())


def _gaps(axis: TimeAxis) -> np.ndarray:
    if axis.spans is None:
        return np.diff(axis.points)
    instants = getattr(axis.labels, "asi8", None) if getattr(axis.labels, "tz", None) else None
    days = np.diff(axis.points) / np.timedelta64(1, "D")
    if days.min() >= 28 and len(np.unique(days)) > 1:
        return np.round(days / 30.44)
    return days if instants is None or days.min() >= 1 else np.diff(instants).astype(float)


def _skips_weekends(axis: TimeAxis) -> bool:
    """Trading days count as successive, over holidays too."""
    if axis.spans is None or np.diff(axis.points).min() > np.timedelta64(1, "D"):
        return False
    return bool(np.is_busday(axis.points.astype("datetime64[D]")).all())
