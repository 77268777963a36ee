"""Read one time label as a span of the calendar."""

import datetime as dt
import re
from collections.abc import Iterable
from contextlib import suppress
from numbers import Real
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
_MONTHS_IN = {"h": 6, "s": 6, "q": 3, "m": 1}
_YEAR, _GAP, _NAME = r"(?P<year>\d{4})", r"[-/ .,:_]*", r"(?P<name>[a-z]{3,9})"
_DAY, _PART = r"(?P<day>\d\d?)", r"(?P<kind>[hsqmw])(?P<part>\d\d?)"
_CLOCK = r"(?:[ t](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d))?)?"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        _YEAR + _GAP + _PART,
        _PART + r"[-/ .]+" + _YEAR,
        r"(?P<part>\d)(?P<kind>[hsq])" + _GAP + _YEAR,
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
# Stata writes its weeks as 2025w17. A hyphen or a capital marks ISO's.
_ISO_WEEK = re.compile(_YEAR + r"(?:-[wW]|W)(?P<week>\d\d?)(?:-(?P<weekday>[1-7]))?")
_COMPACT_DAY = re.compile(r"(?P<year>(?:1[5-9]|2[01])\d\d)(?P<month>\d\d)(?P<day>\d\d)")
# 2010:1, 201001 and 20101 do not say how many such parts a year has.
_NUMBERED = re.compile(r"((?:1[5-9]|2[01])\d\d):?(\d\d?)")
_YEAR_HEADER = re.compile(r"(?:\d{4} \[yr|yr|x)(\d{4})\]?")
_FISCAL = re.compile(r"(?:[afs]y[ -]?)(\d{4})|(\d{4})[ -]?[afs]y")
_SPLIT_YEAR = re.compile(r"(?:[afs]y[ -]?)?(\d{4}) ?[-/\u2013] ?(\d\d|\d{4})")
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


def read_span(
    label: object, day_first: bool | None = None, per_year: int | None = None
) -> Span | None:
    """The span that a date, a Period or a piece of text stands for; None if it is no date.

    A numbered part, such as 2010:1, is read only if the parts `per_year` are given.
    """
    try:
        if match := _COMPACT_DAY.fullmatch(_digits(label)):
            return _assemble(match.groupdict())
        if match := _NUMBERED.fullmatch(_digits(label)):
            months = 12 // per_year if per_year else 0
            return (
                month_span(int(match[1]), (int(match[2]) - 1) * months + 1, months)
                if months
                else None
            )
        if isinstance(label, str) and (match := _ISO_WEEK.fullmatch(label.strip())):
            day = int(match["weekday"] or 1)
            start = dt.datetime.fromisocalendar(int(match["year"]), int(match["week"]), day)
            return Span(start, start + dt.timedelta(days=1 if match["weekday"] else 7))
        if isinstance(label, str):
            return _read_text(label.strip().lower(), day_first)
        if isinstance(label, pd.Period):
            return Span(_wall_clock(label.start_time), _wall_clock((label + 1).start_time))
        if isinstance(label, dt.date | np.datetime64) and not pd.isna(label):
            return _moment_span(_wall_clock(pd.Timestamp(label)))
    except (ValueError, OverflowError):
        pass
    return None


def in_zone(label: object, zone: dt.tzinfo | None) -> object:
    """An instant by that zone's clock. A midnight stays, since it stands for its date."""
    moment = label
    if isinstance(label, str) and _ISO_INSTANT.fullmatch(label.strip().lower()):
        with suppress(ValueError):
            moment = pd.Timestamp(label.strip().upper())
    if zone is None or not isinstance(moment, dt.datetime) or moment.tzinfo is None:
        return label
    return label if moment.time() == dt.time() else moment.astimezone(zone)


def infer_per_year(labels: Iterable[object]) -> int | None:
    """Whether labels such as 2010:1 count halves, quarters or months. None if they are no such."""
    matches = [_NUMBERED.fullmatch(_digits(label)) for label in labels]
    parts = [(match[1], int(match[2])) for match in matches if match]
    if not parts or not all(1 <= part <= 12 for _, part in parts):
        return None
    years, last = len({year for year, _ in parts}), max(part for _, part in parts)
    return 2 if last <= 2 and years > 1 else 4 if last <= 4 else 12


def read_year(label: object) -> tuple[str, int] | None:
    """Its kind and number: "calendar" for YR1995, "fiscal" for FY1995, "split" for 1995-96."""
    text = label.strip().lower() if isinstance(label, str) else ""
    if match := _YEAR_HEADER.fullmatch(text):
        return "calendar", int(match[1])
    if match := _FISCAL.fullmatch(text):
        return "fiscal", int(match[1] or match[2])
    if (match := _SPLIT_YEAR.fullmatch(text)) and str(int(match[1]) + 1).endswith(match[2]):
        return "split", int(match[1])
    return None


def _digits(label: object) -> str:
    return show(label).strip("' ").removesuffix(".0") if isinstance(label, str | Real) else ""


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
    hour, minute, second = (int(parts.get(unit) or 0) for unit in ("hour", "minute", "second"))
    return _moment_span(dt.datetime(year, month, int(parts["day"]), hour, minute, second))
