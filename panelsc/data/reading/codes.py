"""The values that people and programs write for "never treated"."""

import datetime as dt
import re
from typing import Any

import numpy as np
import pandas as pd

from panelsc.data.calendar.axis import TimeAxis
from panelsc.data.calendar.dates import read_span
from panelsc.data.numbers import is_blank, read_number
from panelsc.errors import show
from panelsc.host import R_INTEGER_NA
from panelsc.text import label

_WORDS = re.compile(
    r"\+?inf(inity)?|na[nt]?|n/a|<na>|\.[a-z]?|never([ _-]treated)?|none|null|0000-00-00"
)
_NINES = re.compile(r"-?99+|-9")
_YEAR_9999 = re.compile(r"9999(\d\d){0,2}|9{4,}|9999\D.*|[^:]*\D9999([ T].*)?")
_ROUND = re.compile(r"(\d)\1+|9+\d|\d0+|\d\d000+")
# Day zero in Stata and SAS, R and Unix, Excel, SQL Server, SPSS and Python.
_DAY_ZERO = [(1960, 1, 1), (1970, 1, 1), (1900, 1, 1), (1899, 12, 31), (1904, 1, 1), (1753, 1, 1)]
_DAY_ZERO += [(1582, 10, 14), (1, 1, 1)]


def is_blank_start(value: Any) -> bool:
    """Whether it says "never" on any calendar."""
    if pd.api.types.is_scalar(value) and (pd.isna(value) or is_blank(value)):
        return True
    number = read_number(value)
    return number in (np.inf, R_INTEGER_NA) or bool(_WORDS.fullmatch(str(value).strip().lower()))


def is_negative(value: Any) -> bool:
    return (read_number(value) or 0) < 0 and not is_blank_start(value)


def is_never(value: Any, periods: TimeAxis) -> bool:
    """Whether it says "never", since on this calendar it can be no time."""
    number = read_number(value)
    if periods.kind == "order":  # A category may be called anything.
        is_code = is_blank_start(value) or (number is not None and number <= 0)
        return is_code and not (isinstance(value, str) and periods.match(value))
    if is_blank_start(value) or number == -np.inf:
        return True
    if not periods.has_years:
        return number == 0 and periods.points[0] > 0
    if number is not None and (number <= 0 or number % 1):
        return number <= 0
    return bool(_YEAR_9999.fullmatch(label(value).strip()))


def is_common_code(value: Any) -> bool:
    if (span := read_span(value, day_first=True)) is not None:
        days = (span.start.toordinal() - dt.date(*day).toordinal() for day in _DAY_ZERO)
        return any(abs(distance) <= 1 for distance in days)
    number = read_number(value)
    return number is not None and (number in (0, -1) or bool(_NINES.fullmatch(show(number))))


def is_doubtfully_early(value: Any, periods: TimeAxis) -> bool:
    """For a value before the data: whether it is a common code, or no likely time."""
    number = read_number(value)
    if is_common_code(value) or number is None or read_span(value):
        return is_common_code(value)
    if periods.has_years:
        return number < 1500 or (number <= 1900 and number % 100 == 0)
    return number < 0 <= periods.points[0]


def could_be_date(value: Any, periods: TimeAxis, is_late: bool) -> bool:
    """For a number outside the data: whether it may count days, or spell one, as they do not."""
    number = read_number(value)
    if number is None or _ROUND.fullmatch(show(number)):
        return False
    if not periods.has_years:
        return is_late and read_span(value) is not None
    if 1e4 <= number < 1e5:
        return not periods.has_five_digits
    return is_late and number >= 3000 and not periods.readings(value, finely=True)
