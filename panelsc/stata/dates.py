"""Stata's dates, which count days, weeks, months, quarters or half-years from 1960."""

import datetime as dt
import re

from panelsc.errors import PanelSCError

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_PER_YEAR = {"w": 52, "m": 12, "q": 4, "h": 2}
_FIRST_DAY = dt.date(1960, 1, 1)
_EXAMPLES = "td(15jun2011), tw(2011w24), tm(2011m6), tq(2011q2), th(2011h1) or ym(2011, 6)"
# The last letter of a function's name is its frequency, but for mdy.
DATE_FUNCTION = re.compile(r"(?<![\w.])(t[dwmqh]|y[wmqh]|mdy)\(([^()]{0,40})\)")


def frequencies(text: str) -> frozenset[str]:
    """Those of the date functions in a text, as "d", "w", "m", "q" or "h"."""
    return frozenset(_frequency(name) for name, _ in DATE_FUNCTION.findall(text))


def with_codes(text: str) -> str:
    """Each date function replaced by its number."""
    return DATE_FUNCTION.sub(lambda found: str(read_function(found[1], found[2])), text)


def read_function(name: str, argument: str) -> int:
    frequency, parts = _frequency(name), re.findall(r"[0-9]+|[a-z]+|[^\s,/.-]", argument.lower())
    try:
        if frequency == "d":
            day, month, year = parts if name == "td" else (parts[1], parts[0], *parts[2:])
            number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
            if len(year) == 4:
                return code_of(dt.date(int(year), number, int(day)), "d")
        else:
            year, part = (one for one in parts if one != frequency)
            if len(year) == 4 and 1 <= int(part) <= _PER_YEAR[frequency]:
                return (int(year) - 1960) * _PER_YEAR[frequency] + int(part) - 1
    except (ValueError, IndexError, OverflowError):
        pass
    raise PanelSCError(f"Cannot read {name}({argument}) as a date. Write it as in {_EXAMPLES}.")


def code_of(day: dt.date, frequency: str) -> int:
    """Stata's number for the period that holds a day. Its 52nd week runs to the year's end."""
    if frequency == "d":
        return day.toordinal() - _FIRST_DAY.toordinal()
    count = _PER_YEAR[frequency]
    week = min((day.timetuple().tm_yday - 1) // 7, 51)
    return (day.year - 1960) * count + (week if frequency == "w" else (day.month - 1) * count // 12)


def _frequency(name: str) -> str:
    return "d" if name == "mdy" else name[-1]
