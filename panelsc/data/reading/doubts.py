"""Starts that could as well be a code for "never treated", judged beside the other starts."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from panelsc.data.calendar.axis import TimeAxis
from panelsc.data.numbers import read_number
from panelsc.data.reading import codes
from panelsc.data.specification import DesignOptions
from panelsc.errors import count_units, show

BLANK_THEM = "If they are never treated, make that value blank (NaN, or NaT for dates)."
_ALWAYS = "that they are treated in every period", "Only if they are, name them in exclude=."
_THEN = (
    "that they start in that period",
    "If they do start then, leave the never treated blank, give a 0/1 column as treatment=, or "
    "renumber the periods.",
)
_DATE = "a date in another form than the data's", "If it is a date, write it as the periods are."


class Start(NamedTuple):
    """A value, the units that have it, and its position as a StartReader gives it."""

    value: Any
    units: pd.Index
    place: int


def find_doubts(
    starts: list[Start], others: int, is_column: bool, periods: TimeAxis, options: DesignOptions
) -> Iterator[tuple[str, bool]]:
    """Each doubt in words, and whether it is too strong to go on. `others` have no start."""
    total = others + sum(len(one.units) for one in starts)
    blanks = others + sum(len(one.units) for one in starts if codes.is_blank_start(one.value))
    never = others + sum(len(one.units) for one in starts if one.place == len(periods))
    lacks_donors = not never and options.controls == "never"
    for value, units, place in starts:
        count, is_outside = len(units), not 0 <= place < len(periods)
        if codes.is_never(value, periods):
            # Beside another code for never, a negative one may stand for "before the data".
            reading, is_fatal = (
                _ALWAYS if codes.is_negative(value) and count < never else None,
                True,
            )
        elif is_outside and codes.could_be_date(value, periods, is_late=place > 0):
            reading, is_fatal = _DATE, True
        elif place <= 0:
            is_odd = not blanks and codes.is_doubtfully_early(value, periods)
            reading, is_fatal = _ALWAYS if lacks_donors or is_odd else None, True
        elif is_outside or not codes.is_common_code(value):
            reading, is_fatal = None, False
        elif blanks:  # The data have a way of their own to say "never", unless few use it.
            is_odd = (is_column or not others) and count > max(total / 2, 4 * blanks)
            reading, is_fatal = _THEN if is_odd else None, False
        else:
            is_fatal = lacks_donors or read_number(value) == 0 or count > total / 2
            reading = _THEN if is_fatal or count > 1 else None
        if reading is not None:
            yield (
                f"{show(value)} stands for {count_units(units)}, and could mean two things: that "
                f"they are never treated, or {reading[0]}. {BLANK_THEM} {reading[1]}",
                is_fatal,
            )
