"""Read one time label as a span of the calendar."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from panelsc.errors import PanelSCError, show

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3])
} | {"sept": 9}
_MONTHS_IN = {"h": 6, "q": 3, "m": 1}
_YEAR, _GAP, _NAME = r"(?P<year>\d{4})", r"[-/ .,:_]*", r"(?P<name>[a-z]{3,9})"
_DAY, _PART = r"(?P<day>\d\d?)", r"(?P<kind>[hqmw])(?P<part>\d\d?)"
_CLOCK = r"(?:[ t](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d))?)?"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        _YEAR + _GAP + _PART,
        _PART + r"[-/ .]+" + _YEAR,
        _YEAR + r"[-/](?P<month>\d\d?)",
        r"(?P<month>\d\d?)[-/]" + _YEAR,
        _NAME + _GAP + _YEAR,
        _YEAR + _GAP + _NAME,
        _YEAR + r"[-/.](?P<month>\d\d?)[-/.]" + _DAY + _CLOCK,
        _DAY + _GAP + _NAME + _GAP + _YEAR + _CLOCK,
        _NAME + _GAP + _DAY + r"[-/ ,]+" + _YEAR + _CLOCK,
    )
]
_YEAR_LAST = re.compile(r"(?P<first>\d\d?)[-/.](?P<other>\d\d?)[-/.]" + _YEAR + _CLOCK)
_ISO_INSTANT = re.compile(r"\d{4}-\d\d-\d\d[ t]\d\d:\d\d(:\d\d(\.\d+)?)? ?(z|[+-]\d\d:?\d\d)?")


class Span(NamedTuple):
    """From `start` up to but not including `end`, by the clock on the wall."""

    start: dt.datetime
    end: dt.datetime

    def holds(self, other: "Span") -> bool:
        return self.start <= other.start and other.end <= self.end


def month_span(year: int, month: int, length: int) -> Span:
    years, last = divmod(month - 1 + length, 12)
    return Span(dt.datetime(year, month, 1), dt.datetime(year + years, last + 1, 1))


def read_span(label: object, day_first: bool | None = None) -> Span | None:
    """The span that a date, a Period or a piece of text stands for; None if it is no date."""
    try:
        if isinstance(label, str):
            return _read_text(label.strip().lower(), day_first)
        if isinstance(label, pd.Period):
            return Span(_wall_clock(label.start_time), _wall_clock((label + 1).start_time))
        if isinstance(label, dt.date | np.datetime64) and not pd.isna(label):
            return _moment_span(_wall_clock(pd.Timestamp(label)))
    except (ValueError, OverflowError):
        pass
    return None


def infer_day_first(labels: Iterable[object]) -> bool | None:
    """Whether dates such as 03/04/2020 put the day first. None if that changes nothing."""
    found = [
        (label, int(match["first"]), int(match["other"]))
        for label in labels
        if isinstance(label, str) and (match := _YEAR_LAST.fullmatch(label.strip().lower()))
    ]
    day_first = [label for label, first, _ in found if first > 12]
    month_first = [label for label, _, other in found if other > 12]
    if day_first and month_first:
        raise PanelSCError(
            f"The dates mix two orders: {show(day_first[0])} has the day first and "
            f"{show(month_first[0])} the month. Write them as year-month-day."
        )
    if day_first or month_first:
        return bool(day_first)
    for label, first, other in found:
        if first != other:
            raise PanelSCError(
                f"The date {show(label)} is ambiguous: it reads both day first and month first, "
                "and no other date settles it. Convert with pd.to_datetime(..., format=...), or "
                "write year-month-day."
            )
    return None


def _wall_clock(moment: pd.Timestamp) -> dt.datetime:
    return moment.to_pydatetime(warn=False).replace(tzinfo=None)


def _moment_span(moment: dt.datetime) -> Span:
    is_day = moment.time() == dt.time()
    return Span(moment, moment + (dt.timedelta(days=1) if is_day else dt.timedelta.resolution))


def _read_text(text: str, day_first: bool | None) -> Span | None:
    if _ISO_INSTANT.fullmatch(text):
        return read_span(pd.Timestamp(text.upper()))
    if match := _YEAR_LAST.fullmatch(text):
        day, month = ("first", "other") if day_first else ("other", "first")
        return _assemble(match.groupdict() | {"day": match[day], "month": match[month]})
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            return _assemble(match.groupdict())
    return None


def _assemble(parts: dict[str, str]) -> Span | None:
    year = int(parts["year"])
    if parts.get("kind") == "w":
        # Stata's weeks: 52 a year, counted from 1 January.
        start = dt.datetime(year, 1, 1) + dt.timedelta(weeks=int(parts["part"]) - 1)
        return Span(start, start + dt.timedelta(weeks=1)) if start.year == year else None
    if "kind" in parts:
        length = _MONTHS_IN[parts["kind"]]
        return month_span(year, (int(parts["part"]) - 1) * length + 1, length)
    month = _MONTHS.get(parts["name"], 0) if "name" in parts else int(parts["month"])
    if "day" not in parts:
        return month_span(year, month, 1)
    hour, minute, second = (int(parts[unit] or 0) for unit in ("hour", "minute", "second"))
    return _moment_span(dt.datetime(year, month, int(parts["day"]), hour, minute, second))
