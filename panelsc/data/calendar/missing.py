"""Give the periods that the data skip a place on the calendar, and a label."""

import datetime as dt
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from panelsc.data.calendar.axis import TimeAxis
from panelsc.data.calendar.dates import Span, read_span, read_year
from panelsc.data.calendar.spacing import regular_steps
from panelsc.errors import show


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
            shift = share * (axis.points[before + 1] - axis.points[before])
            points[period] += shift
            labels[period] = _name_point(axis, labels[period], points[period], shift, order)
        else:
            spans[period], labels[period] = _between(axis, before, share)
            points[period] = spans[period].start
    index = pd.Index(labels, name=axis.labels.name, tupleize_cols=False)
    if isinstance(index, pd.DatetimeIndex) and isinstance(axis.labels, pd.DatetimeIndex):
        index = index.as_unit(axis.labels.unit)
    return replace(whole, labels=index, points=points, absent=absent, spans=tuple(spans) or None)


def _between(axis: TimeAxis, before: int, share: float) -> tuple[Span, Any]:
    """The span and label of a period that lies a `share` of the way to the next one."""
    assert axis.spans is not None
    (first, second), labels = axis.spans[before : before + 2], axis.labels
    days = np.diff(axis.points) / np.timedelta64(1, "D")
    if isinstance(labels, pd.DatetimeIndex) and days.min() < 1:  # A zoned clock may jump.
        moment = labels[before] + (labels[before + 1] - labels[before]) * share
        return read_span(moment) or first, moment
    step: Any = (second.start - first.start) * share
    # Weeks keep their length, and months do not.
    if days.min() >= 28 and (days % days.min()).any() | (first.start.day == second.start.day):
        step = pd.DateOffset(months=round(step.days / 30.44))
    span = Span(first.start + step, first.end + step)
    if first.end.day == second.end.day == 1 != first.start.day:  # Labelled by months' last days.
        span = Span(span.end - (first.end - first.start), span.end)
    return span, _name_span(labels, labels[before], span)


def _name_point(axis: TimeAxis, like: Any, point: float, shift: float, order: Any) -> Any:
    if axis.kind == "order" and order is not None:
        return order[round(point)]
    if read_year(like):
        return re.sub(
            r"\d+", lambda year: f"{int(year[0]) + round(shift):04}"[-len(year[0]) :], like
        )
    number = round(point) if axis.labels.dtype.kind in "iu" else round(float(point), 9)
    return show(number) if isinstance(like, str) else number


def _name_span(labels: pd.Index, like: Any, span: Span) -> Any:
    """Of the type of the label that it is `like`, so that the two can be sorted together."""
    start, months = pd.Timestamp(span.start), round((span.end - span.start).days / 30.44)
    if isinstance(like, pd.Period):
        return pd.Period(start, like.freq)
    if isinstance(like, dt.datetime):
        return start.tz_localize(like.tzinfo, ambiguous=True, nonexistent="shift_forward")
    if isinstance(like, dt.date):
        return start.date()
    part = (start.month - 1) // max(months, 1) + 1
    if not isinstance(like, str):
        digits = f"{start.year}{part:0{len(str(labels.min())) - 4}}"
        return int(digits if months else start.strftime("%Y%m%d"))
    kind = {1: "m", 3: "Q", 6: "H"}.get(months)
    return f"{start.year}{kind}{part}" if kind else show(start)
