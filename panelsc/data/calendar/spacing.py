"""Whether periods are evenly spaced, and which are missing if they nearly are."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Ints
from panelsc.data.calendar.axis import TimeAxis
from panelsc.data.calendar.dates import Span
from panelsc.errors import show

# With more periods missing than this, the data are taken to be irregular by design.
_MOST_MISSING = 0.25


def with_missing_periods(axis: TimeAxis, order: pd.Index | None = None) -> TimeAxis:
    """The whole calendar, so that a period is the same whether its rows are absent or blank."""
    steps = regular_steps(axis)
    if steps is None or steps[-1] == len(axis) - 1:
        return axis
    calendar = np.arange(steps[-1] + 1)
    earlier, absent = steps.searchsorted(calendar, "right") - 1, ~np.isin(calendar, steps)
    whole = axis.take(earlier)
    labels, points, spans = whole.labels.tolist(), whole.points, list(whole.spans or ())
    for period in np.flatnonzero(absent):
        before = earlier[period]
        share = (period - steps[before]) / (steps[before + 1] - steps[before])
        if axis.spans is None:
            points[period] += share * (axis.points[before + 1] - axis.points[before])
            labels[period] = _name_point(axis, points[period], order)
        else:
            spans[period] = _between(axis.spans[before], axis.spans[before + 1], share)
            points[period], labels[period] = spans[period].start, _name_span(axis, spans[period])
    index = pd.Index(labels, name=axis.labels.name, tupleize_cols=False)
    if isinstance(index, pd.DatetimeIndex) and isinstance(axis.labels, pd.DatetimeIndex):
        index = index.as_unit(axis.labels.unit)
    return replace(whole, labels=index, points=points, absent=absent, spans=tuple(spans) or None)


def _between(first: Span, second: Span, share: float) -> Span:
    """Months are counted from a label's start, or from its end if it is a month's last day."""
    months = round((second.start - first.start).days / 30.44)
    step = pd.DateOffset(months=round(share * months))
    if months and first.end.day == second.end.day == 1 != first.start.day:
        return Span(first.end + step - (first.end - first.start), first.end + step)
    if months and first.start.day == second.start.day:
        return Span(first.start + step, first.end + step)
    shift = (second.start - first.start) * share
    return Span(first.start + shift, first.end + shift)


def _name_point(axis: TimeAxis, point: float, order: pd.Index | None) -> Any:
    if axis.kind == "order" and order is not None:
        return order[round(point)]
    number = round(point) if axis.labels.dtype.kind in "iu" else round(float(point), 4)
    return number if axis.labels.dtype.kind in "iuf" else show(number)


def _name_span(axis: TimeAxis, span: Span) -> Any:
    start = pd.Timestamp(span.start)
    if isinstance(axis.labels, pd.PeriodIndex):
        return pd.Period(start, axis.labels.freq)
    if isinstance(axis.labels, pd.DatetimeIndex):
        return start.tz_localize(axis.labels.tz, ambiguous=True, nonexistent="shift_forward")
    months = round((span.end - span.start).days / 30.44)
    return str(start.to_period("Q" if months == 3 else "M")) if months in (1, 3) else show(start)


def regular_steps(axis: TimeAxis) -> Ints | None:
    """Each period's place on an even grid, counted from 0. None if there is no such grid."""
    if len(axis) < 3 or _skips_weekends(axis):
        return np.arange(len(axis))
    gaps = _gaps(axis)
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
