"""Put first treated periods on the calendar."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Mask
from panelsc.data.calendar.axis import TimeAxis
from panelsc.data.calendar.inside import period_holding
from panelsc.data.numbers import read_number
from panelsc.data.reading import codes
from panelsc.data.specification import DesignOptions
from panelsc.errors import PanelSCError, count_units, listing, show
from panelsc.host import in_r

_BLANK_THEM = "If they are never treated, make that value blank (NaN, or NaT for dates)."


@dataclass(frozen=True, eq=False)
class StartReader:
    """A position is -1 before the data, and their length for a start that they never reach.

    It keeps the starts that partial_period= moved, and those that are dates with no time of day.
    """

    periods: TimeAxis
    options: DesignOptions
    _moved: dict[str, str] = field(default_factory=dict)
    _plain_dates: list[Any] = field(default_factory=list)

    def t0(self, value: Any) -> int:
        """One start for all, which must leave a period on each side."""
        value = _one_value(value, "t0")
        start = self._inside(value, "t0")
        start = self.periods.locate(value, "t0") if start is None else start
        if start in (0, len(self.periods)):
            raise PanelSCError(
                f"t0={show(value)} leaves no {'post' if start else 'pre'}-period. t0 is the first "
                f"treated period, and the data run from {self.periods.extent}."
            )
        return start

    def place(self, value: Any, role: str) -> int:
        value = _one_value(value, role)
        if codes.is_never(value, self.periods) and not self._is_named(value):
            return len(self.periods)
        start = self._inside(value, role)
        return self.periods.place(value, role) if start is None else start

    def pattern(
        self, starts: Mapping[int, Any], units: pd.Index, role: str, has_blanks: bool
    ) -> Mask:
        """From starts by row. `has_blanks` says that the data give no start for some other unit."""
        rows: dict[str, list[int]] = {}
        for row, value in starts.items():
            rows.setdefault(repr(value), []).append(row)
        groups = [(_one_value(starts[some[0]], role), some) for some in rows.values()]
        places = [
            self.place(value, f"{role}, for {show(units[some[0]])}") for value, some in groups
        ]
        has_blanks = has_blanks or any(codes.is_blank_start(value) for value, _ in groups)
        pattern, most = (
            np.zeros((len(units), len(self.periods)), dtype=bool),
            max(map(len, rows.values()), default=0),
        )
        for (value, some), place in zip(groups, places, strict=True):
            if place == len(self.periods):
                readings = self._doubt_if_late(value)
            elif has_blanks:  # The data have a way of their own to say "never".
                readings = None
            else:
                readings = self._doubt(value, place, len(self.periods) in places, len(some) == most)
            if readings:
                raise PanelSCError(
                    f"In {role}, {show(value)} stands for {count_units(units[sorted(some)])}, and "
                    f"could mean two things: that they are never treated, or {readings}"
                )
            pattern[some, max(place, 0) :] = True
        if not pattern.any():
            raise PanelSCError(
                f"No unit is treated: {role} gives none a first treated period from "
                f"{self.periods.extent}."
            )
        return pattern

    @property
    def remarks(self) -> dict[str, str]:
        if not self._moved:
            return {}
        moves = (f"{value} in {period}" for value, period in self._moved.items())
        return {
            "partial_period": f"These starts fall inside a period, which counts as "
            f"{self.options.partial_period}: {listing(moves, len(self._moved))}."
        }

    @property
    def cautions(self) -> dict[str, str]:
        """In R it is an error, since reticulate drops the zone of every POSIXct."""
        if not (self._plain_dates and self.periods.could_be_eastern_midnights):
            return {}
        first = self.periods.labels[0]
        text = (
            f"The times are stamped late in the day, such as {show(first)}, and the start "
            f"{show(self._plain_dates[0])} has no time of day. If the stamps are local midnights "
            "turned into UTC, each belongs to the next day, and treatment starts a period late. "
            "Pass plain dates: in R, format(time, '%Y-%m-%d')."
        )
        if in_r():
            raise PanelSCError(text)
        return {"time_of_day": text}

    def _is_named(self, value: Any) -> bool:
        """A category may be called anything."""
        return (
            self.periods.kind == "order"
            and isinstance(value, str)
            and bool(self.periods.match(value))
        )

    def _inside(self, value: Any, role: str) -> int | None:
        """The start, if the value is a time within the data that is not a period's own."""
        periods, choice = self.periods, self.options.partial_period
        spans = periods.readings(value)
        is_plain = spans and (spans[0].end - spans[0].start).days
        if (
            is_plain
            and periods.spans
            and spans[0].start not in (one.start for one in periods.spans)
        ):
            self._plain_dates.append(value)
        # The last day of a period names it, unless users have said what to do with such a day.
        matched = periods.match(value)
        if matched and (choice == "error" or not periods.is_closed_by(value, matched[0])):
            return None
        if (inside := period_holding(periods, value)) is None:
            return None
        if not inside.is_split:
            return inside.period
        here = show(periods.labels[inside.period])
        if choice == "error":
            where = f"inside the last, {here}"
            if inside.period + 1 < len(periods):
                where = (
                    f"between the starts of {here} and {show(periods.labels[inside.period + 1])}"
                )
            advice = [
                f"{role}: {show(value)} is not a period of the data. It falls {where}.",
                f"Say what {here} counts as, with partial_period='treated' or 'untreated'.",
            ]
            raise PanelSCError(" ".join([*advice, *self.cautions.values()]))
        self._moved[show(value)] = here
        return inside.period + (choice == "untreated")

    def _doubt_if_late(self, value: Any) -> str | None:
        if codes.is_never(value, self.periods) or not codes.is_doubtfully_late(value, self.periods):
            return None
        return (
            f"a date in another form than the data's, {self.periods.extent}. {_BLANK_THEM} If it "
            "is a date, write it as the time column does."
        )

    def _doubt(self, value: Any, place: int, has_controls: bool, is_commonest: bool) -> str | None:
        """The other reading of a start that may be a code, and what to do in each case."""
        if place > 0:
            is_zero = read_number(value) == 0
            if not (is_zero or (is_commonest and not has_controls and codes.is_common_code(value))):
                return None
            return (
                f"that they start in that period. {_BLANK_THEM} If they do start then, leave the "
                "never treated blank, or give a 0/1 column as treatment=."
            )
        leaves_no_donor = not has_controls and self.options.controls == "never"
        if not (leaves_no_donor or codes.is_doubtfully_early(value, self.periods)):
            return None
        return (
            f"that they are treated in every period. {_BLANK_THEM} Only if they are always "
            "treated, name them in exclude=."
        )


def _one_value(value: Any, role: str) -> Any:
    """R sends a time as an array of one, and a logical NA as TRUE."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.ravel()[0]
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, bool | np.bool_):
        raise PanelSCError(
            f"{role}: {value} is no period. A True/False column goes in treatment=. In R, write "
            "NA_real_ for a unit that is never treated."
        )
    if isinstance(value, Iterable) and not isinstance(value, str | tuple):
        raise PanelSCError(f"{role}: a {type(value).__name__} is not a period. Give one.")
    return value
