"""The time axis: users' labels in time order, found again under any spelling."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Floats, Ints, Mask
from panelsc.data.calendar.dates import (
    Span,
    in_zone,
    infer_day_first,
    month_span,
    read_span,
    read_year,
)
from panelsc.data.numbers import read_number
from panelsc.errors import PanelSCError, show, show_all
from panelsc.options import as_list
from panelsc.text import label

_FIRST_YEAR, _LAST_YEAR = 1000, 2999
# Wide enough for a month held as a float32 fraction of a year.
TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """`points` places each label: a float, or a datetime64 if the labels have `spans`.

    Floats are read by their `kind`: as plain numbers or "calendar" years, as "fiscal" or "split"
    years, whose months are unknown, or as the "order" of a categorical. `absent` marks the
    periods that the data skip, whose labels are our own.
    """

    labels: pd.Index
    points: np.ndarray
    absent: Mask
    spans: tuple[Span, ...] | None = None
    day_first: bool | None = None
    kind: str = "calendar"

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def extent(self) -> str:
        return f"{show(self.labels[0])} to {show(self.labels[-1])}"

    @property
    def has_years(self) -> bool:
        """Whether the labels are dates or years, and not a count of periods."""
        if self.spans is not None:
            return True
        return self.kind != "order" and self.points[0] >= 1500 and self.points[-1] <= 2200

    @cached_property
    def has_five_digits(self) -> bool:
        """Whether some labels are written as 20124."""
        return any(1e4 <= (read_number(one) or 0) < 1e5 for one in self.labels)

    @property
    def is_intraday(self) -> bool:
        return bool(self.spans and (np.diff(self.points) < np.timedelta64(23, "h")).any())

    @cached_property
    def could_be_eastern_midnights(self) -> bool:
        """Whether days, or longer periods, are stamped as UTC shows midnight east of Greenwich."""
        labels = self.labels
        if not isinstance(labels, pd.DatetimeIndex) or str(labels.tz or "UTC") != "UTC":
            return False
        are_days = not self.is_intraday
        is_late = (labels.hour >= 10) & (labels.minute % 15 == 0) & (labels.second == 0)
        # Where summer time is UTC + 1, the winter's midnights stay midnights.
        return bool(are_days and is_late.any() and (is_late | (labels == labels.normalize())).all())

    def take(self, positions: Ints) -> "TimeAxis":
        spans = self.spans and tuple(self.spans[position] for position in positions)
        labels, absent = self.labels[positions], self.absent[positions]
        if labels.dtype == object and self.absent.any():  # Our labels may have mixed the types.
            labels = pd.Index(labels.tolist(), name=labels.name, tupleize_cols=False)
        points = self.points[positions]
        return replace(self, labels=labels, points=points, absent=absent, spans=spans)

    def locate(self, value: object, role: str) -> int:
        """The position of one period. `role` names the argument for error messages."""
        found = self.match(value)
        if len(found) == 1:
            return found[0]
        if found:
            raise PanelSCError(
                f"{role}: {show(value)} covers {len(found)} periods of the data "
                f"({show_all(self.labels[found])}). Name one of them."
            )
        after = self._periods_before(value)
        hint = f" (the last few are {show_all(self.labels[-3:])})."
        if after is not None and 0 < after < len(self):
            earlier, later = map(show, self.labels[after - 1 : after + 1])
            hint = f". It falls between the starts of {earlier} and {later}: name one of those."
        raise PanelSCError(
            f"{role}: {show(value)} is not a period of the data, whose periods run from "
            f"{self.extent}{hint}"
        )

    def place(self, value: object, role: str) -> int:
        """As `locate`, but -1 for a time before the data, and their length for one after them."""
        if not self.match(value):
            after = self._periods_before(value)
            if after == 0:
                return -1
            if after == len(self) and not self._is_in_last(value):
                return len(self)
        return self.locate(value, role)

    def locate_all(self, values: Any, role: str) -> list[int]:
        """The sorted positions of one period or of several."""
        positions = sorted(self.locate(value, role) for value in as_list(values))
        if not positions:
            raise PanelSCError(f"{role} lists no periods.")
        if len(set(positions)) < len(positions):
            raise PanelSCError(f"{role} lists a period twice.")
        return positions

    @cached_property
    def _spellings(self) -> dict[str, int]:
        if self.labels.dtype.kind in "iu":
            return {str(one): place for place, one in enumerate(self.labels.tolist())}
        return {label(one).strip().casefold(): place for place, one in enumerate(self.labels)}

    def is_closed_by(self, value: object, position: int) -> bool:
        """Whether a value is the last day of a longer period, and not that period's label."""
        spans = self.readings(value)
        own = self.spans[position] if self.spans else _year_span(self.points[position], self.points)
        is_label = label(value).strip().casefold() in self._spellings
        return bool(
            spans
            and own
            and own.start < spans[0].start
            and not is_label
            and own.end == spans[0].end
        )

    def match(self, value: Any) -> list[int]:
        """The periods that a value names, or covers."""
        if getattr(value, "tzinfo", None) is not None and getattr(self.labels, "tz", None):
            if same_instant := np.flatnonzero(self.labels == value).tolist():
                return same_instant
        elif (spelt := self._spellings.get(label(value).strip().casefold())) is not None:
            return [spelt]
        if self.spans is not None:
            matches = (_match_span(span, self.spans) for span in self.readings(value))
            return next(filter(None, matches), [])
        if (number := self._number(value)) is not None:
            step = np.diff(self.points).min(initial=np.inf)
            near = np.abs(self.points - number) <= min(TOLERANCE, step / 100)
            return np.flatnonzero(near).tolist()
        spans = self.readings(value)
        return (
            _match_span(spans[0], [_year_span(one, self.points) for one in self.points])
            if spans
            else []
        )

    def _number(self, value: object) -> float | None:
        """2010 could be either half of a split year, so it is taken for neither."""
        if (year := read_year(value)) is not None and year[0] == self.kind:
            return year[1]
        if self.kind == "calendar" and self.has_years and self._read_span(value, None):
            return None  # 19890101 is a date.
        return read_number(value) if self.kind in ("calendar", "fiscal") else None

    def readings(self, value: object, finely: bool = False) -> list[Span]:
        """The spans that a value could stand for, the likeliest first.

        If `finely`, any fraction of a year is read, as the day on which it falls.
        """
        if self.kind != "calendar":
            return []
        if (year := read_year(value)) is not None and year[0] == "calendar":
            value = year[1]
        value = in_zone(value, getattr(self.labels, "tz", None))
        day_first = infer_day_first([value]) if self.day_first is None else self.day_first
        span, number = self._read_span(value, day_first), read_number(value)
        if span is None and number is not None:
            spans = list(filter(None, (fraction_span(number, size) for size in (12, 1, 3, 6))))
            return spans or _day_of_fraction(number) * finely
        if span and isinstance(value, str) and "q" in value.lower() and self._has_quarters:
            # A quarter's name is read in the data's own calendar, which may be a fiscal one.
            name = f"{span.start.year}Q{(span.start.month + 2) // 3}"
            span = read_span(pd.Period(name, self.labels.freq))
        return [span] if span else []

    def _read_span(self, value: object, day_first: bool | None) -> Span | None:
        """On yearly data 198907 is a month. But 20194 could be one of Stata's or Excel's days."""
        per_year = 12 if self._per_year == 1 else self._per_year
        if per_year == 12 and 0 < (read_number(value) or 0) < 1e5 and not self.has_five_digits:
            return None
        return read_span(value, day_first, per_year)

    @property
    def _has_quarters(self) -> bool:
        return isinstance(self.labels, pd.PeriodIndex) and self.labels.freqstr.startswith("Q")

    @cached_property
    def _per_year(self) -> int:
        steps = np.diff(self.points)
        years = steps / np.timedelta64(365, "D") if self.spans else steps
        return min((1, 2, 4, 12), key=lambda count: abs(count * years.min(initial=1) - 1))

    def _periods_before(self, value: object) -> int | None:
        """How many periods start before a time that is none of them. None if it is no time."""
        if self.spans is None:
            point = self.as_point(value)
        else:
            point = next((np.datetime64(span.start) for span in self.readings(value)), None)
        return None if point is None else int(self.points.searchsorted(point))

    def as_point(self, value: object) -> Any:
        """On an axis of numbers, where a date counts as a year and its fraction."""
        number, spans = self._number(value), []
        if number is None and _FIRST_YEAR <= self.points[0] <= _LAST_YEAR:
            spans = self.readings(value)
        if not spans:
            return number
        start = spans[0].start
        month = month_span(start.year, start.month, 1)
        return (
            start.year + (start.month - 1 + (start - month.start) / (month.end - month.start)) / 12
        )

    def _is_in_last(self, value: object) -> bool:
        """A last period that is labelled by its start is taken to be as long as the others."""
        if len(self) < 2:
            return False
        if self.spans is not None:
            gap = np.diff(self.points).min()
            end = max(self.points[-1] + gap, np.datetime64(self.spans[-1].end))
            is_end_label = (self.spans[-1].end.day, self.spans[-2].end.day) == (1, 1)
            start = np.datetime64(self.readings(value)[0].start)
            return bool(start < (np.datetime64(self.spans[-1].end) if is_end_label else end))
        number, end = self.as_point(value), self.points[-1] + np.diff(self.points).min()
        return number is not None and number <= end - TOLERANCE


def fraction_span(number: float, months: int) -> Span | None:
    """A year such as 2012.25 as a span of so many months, if one starts there."""
    if not _FIRST_YEAR <= number <= _LAST_YEAR:
        return None
    count = round(number * 12)
    if abs(count / 12 - number) > TOLERANCE or count % months:
        return None
    return month_span(count // 12, count % 12 + 1, months)


def _day_of_fraction(number: float) -> list[Span]:
    if not _FIRST_YEAR <= number <= _LAST_YEAR:
        return []
    day = dt.datetime(int(number), 1, 1) + dt.timedelta(days=int(number % 1 * 365))
    return [Span(day, day + dt.timedelta(days=1))]


def _year_span(point: float, points: Floats) -> Span | None:
    step = np.diff(points).min(initial=1.0)
    return fraction_span(point, max(1, round(12 * step)))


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
