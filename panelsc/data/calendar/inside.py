"""The period that a time falls inside, when it is not the name of one."""

import datetime as dt
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from panelsc.data.calendar.axis import TOLERANCE, TimeAxis
from panelsc.data.calendar.dates import Span, month_span

_DAY = dt.timedelta(days=1)
# A month's first or last working day lies this near to its edge.
_NEAR_EDGE = 4
# Just over the most by which two decimals miss a twelfth.
_ROUNDED = 0.0034


class Inside(NamedTuple):
    """The period that holds a time, or else the next. `is_split` if some of it comes before."""

    period: int
    is_split: bool


def period_holding(axis: TimeAxis, value: object) -> Inside | None:
    """None for what is no time, lies outside the data, or covers more than a period."""
    if len(axis) < 2 or axis.kind == "order":
        return None
    if axis.spans is None:
        point, starts = axis.as_point(value), axis.points
        step = np.diff(starts).min()
        ends, slack = (
            starts + step,
            _ROUNDED if axis.has_years and 0.07 < step < 0.1 else min(TOLERANCE, step / 100),
        )
        if point is None or not starts[0] - slack <= point < ends[-1] - slack:
            return None
        period = int(np.searchsorted(ends - slack, point, "right"))
        return Inside(period, bool(point > starts[period] + slack))
    extents, moments = _extents(axis.spans), axis.readings(value, finely=True)
    if not moments or not extents[0].start <= moments[0].start < extents[-1].end:
        return None
    period = sum(extent.end <= moments[0].start for extent in extents)
    return Inside(period, moments[0].start > extents[period].start)


def _extents(spans: tuple[Span, ...]) -> list[Span]:
    """A date that labels a longer period is its start, unless the dates say otherwise."""
    starts = [span.start for span in spans]
    step = min(later - earlier for earlier, later in pairwise(starts))
    if any(span.end - span.start > _DAY for span in spans):
        return list(spans)
    if step < _DAY - dt.timedelta(hours=1):
        return [Span(start, start + step) for start in starts]
    starts = [dt.datetime.combine(start, dt.time()) for start in starts]
    if step < 1.5 * _DAY:  # A day with no row, such as a Saturday, is in no period.
        return [Span(start, start + _DAY) for start in starts]
    months = round(step.days / 30.44)
    are_months = step.days >= 25 and abs(step.days - 30.44 * months) <= _NEAR_EDGE + 1
    if are_months and all((start + _NEAR_EDGE * _DAY).month != start.month for start in starts):
        return [_months_from(start, 1 - months, months) for start in starts]
    days = {start.day for start in starts}
    if are_months and (max(days) <= _NEAR_EDGE or (months == 1 and len(days) == 1)):
        return [_months_from(start, 0, months) for start in starts]
    return [
        Span(start, end)
        for start, end in zip(starts, [*starts[1:], starts[-1] + step], strict=True)
    ]


def _months_from(moment: dt.datetime, shift: int, length: int) -> Span:
    year, month = divmod(12 * moment.year + moment.month - 1 + shift, 12)
    return month_span(year, month + 1, length)
