"""The time axis: users' labels in time order, found again under any spelling."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Floats, Ints
from panelsc.data.dates import Span, infer_day_first, month_span, read_span
from panelsc.data.numbers import read_number
from panelsc.errors import PanelSCError, show, show_all

_FIRST_YEAR, _LAST_YEAR = 1000, 2999
# Wide enough for a month held as a float32 fraction of a year.
_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """`points` places each label: a float, or a datetime64 if the labels have `spans`."""

    labels: pd.Index
    points: np.ndarray
    spans: tuple[Span, ...] | None = None
    day_first: bool | None = None

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def extent(self) -> str:
        return f"{show(self.labels[0])} to {show(self.labels[-1])}"

    def take(self, positions: Ints) -> "TimeAxis":
        spans = self.spans and tuple(self.spans[position] for position in positions)
        return replace(
            self, labels=self.labels[positions], points=self.points[positions], spans=spans
        )

    def locate(self, value: object, role: str) -> int:
        """The position of one period. `role` names the argument for error messages."""
        found = self._match_number(value) if self.spans is None else self._match_date(value)
        if len(found) == 1:
            return found[0]
        if found:
            raise PanelSCError(
                f"{role}: {show(value)} covers {len(found)} periods of the data "
                f"({show_all(self.labels[found])}). Name one of them."
            )
        raise PanelSCError(
            f"{role}: {show(value)} is not a period of the data, whose periods run from "
            f"{self.extent} (the last few are {show_all(self.labels[-3:])})."
        )

    def locate_all(self, values: Any, role: str) -> list[int]:
        """The sorted positions of one period or of several."""
        positions = sorted(self.locate(value, role) for value in as_list(values))
        if not positions:
            raise PanelSCError(f"{role} lists no periods.")
        if len(set(positions)) < len(positions):
            raise PanelSCError(f"{role} lists a period twice.")
        return positions

    def _match_number(self, value: object) -> list[int]:
        number = read_number(value)
        if number is None:
            span = read_span(value, infer_day_first([value]))
            if span is None:
                return []
            periods = [_year_span(point, self.points) for point in self.points]
            return _match_span(span, periods)
        step = np.diff(self.points).min(initial=np.inf)
        return np.flatnonzero(np.abs(self.points - number) <= min(_TOLERANCE, step / 100)).tolist()

    def _match_date(self, value: Any) -> list[int]:
        assert self.spans is not None
        number = read_number(value)
        if number is not None:
            readings = [_fraction_span(number, months) for months in (12, 1, 3, 6)]
            matches = (_match_span(span, self.spans) for span in readings if span)
            return next(filter(None, matches), [])
        zone = getattr(self.labels, "tz", None)
        if zone is not None and getattr(value, "tzinfo", None) is not None:
            same_instant = np.flatnonzero(self.labels == value).tolist()
            if same_instant:
                return same_instant
        day_first = infer_day_first([value]) if self.day_first is None else self.day_first
        span = read_span(value, day_first)
        return _match_span(span, self.spans) if span else []


def as_list(values: Any) -> list[Any]:
    """One label, or any collection of them, as a list."""
    return list(values) if np.iterable(values) and not isinstance(values, str) else [values]


def read_periods(labels: pd.Index, name: str) -> tuple[TimeAxis, Ints]:
    """The axis for some distinct labels, and each label's position on it.

    Two spellings of one time share a position.
    """
    numbers = [read_number(label) for label in labels]
    if None not in numbers:
        points = np.array(numbers, dtype=float)
        if not np.isfinite(points).all():
            raise PanelSCError(f"The time column {show(name)} holds an infinite value.")
        axis, keys = TimeAxis(labels, points), points
    else:
        axis = _read_dates(labels, numbers, name)
        # A zoned clock repeats an hour each autumn, so order by the instant.
        keys = labels.asi8 if isinstance(labels, pd.DatetimeIndex) else axis.points
    _, first, positions = np.unique(keys, return_index=True, return_inverse=True)
    axis = axis.take(first)
    return replace(axis, labels=axis.labels.rename(name)), positions


def looks_like_calendar(labels: Iterable[object]) -> bool:
    return all(
        1500 <= (read_number(label) or 0) <= 2200 or read_span(label) is not None
        for label in labels
    )


def _read_dates(labels: pd.Index, numbers: list[float | None], name: str) -> TimeAxis:
    day_first = infer_day_first(labels)
    readings = [
        read_span(label, day_first) if number is None else _fraction_span(number, 12)
        for label, number in zip(labels, numbers, strict=True)
    ]
    spans = tuple(filter(None, readings))
    if len(spans) < len(labels):
        unread = [label for label, span in zip(labels, readings, strict=True) if span is None]
        raise PanelSCError(
            f"The time column {show(name)} has values that cannot be read as times: "
            f"{show_all(unread)}. Use numbers, dates, Periods, or text with a four-digit year "
            "such as '2012Q2', '2012m4' or '2012-04-01'."
        )
    points = np.array([span.start for span in spans], dtype="datetime64[us]")
    return TimeAxis(labels, points, spans, day_first)


def _fraction_span(number: float, months: int) -> Span | None:
    """A year such as 2012.25 as a span of so many months, if one starts there."""
    if not _FIRST_YEAR <= number <= _LAST_YEAR:
        return None
    count = round(number * 12)
    if abs(count / 12 - number) > _TOLERANCE or count % months:
        return None
    return month_span(count // 12, count % 12 + 1, months)


def _year_span(point: float, points: Floats) -> Span | None:
    step = np.diff(points).min(initial=1.0)
    return _fraction_span(point, max(1, round(12 * step)))


def _match_span(span: Span, periods: Iterable[Span | None]) -> list[int]:
    """The periods inside a span or, for a single day, the period that it opens or closes."""
    is_day = span.end - span.start == dt.timedelta(days=1)
    return [
        position
        for position, period in enumerate(periods)
        if period is not None
        and (
            span.holds(period)
            or (is_day and (span.start == period.start or span.end == period.end))
        )
    ]
