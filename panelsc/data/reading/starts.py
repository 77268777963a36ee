"""Put first treated periods on the calendar."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Mask
from panelsc.data.calendar.axis import TimeAxis
from panelsc.data.calendar.inside import period_holding
from panelsc.data.reading import codes
from panelsc.data.reading.doubts import BLANK_THEM, Start, find_doubts
from panelsc.data.specification import DesignOptions
from panelsc.errors import PanelSCError, count_units, listing, show
from panelsc.host import in_r

_PLAIN_DATES = "Pass plain dates: in R, format(time, '%Y-%m-%d')."


@dataclass(frozen=True, eq=False)
class StartReader:
    """A position is -1 before the data, and their length for a start that they never reach.

    It gathers `cautions`, by code, and the starts that partial_period= moved.
    """

    periods: TimeAxis
    options: DesignOptions
    cautions: dict[str, str] = field(default_factory=dict)
    _moved: dict[str, str] = field(default_factory=dict)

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
        if codes.is_never(value, self.periods):
            return len(self.periods)
        start = self._inside(value, role)
        return self.periods.place(value, role) if start is None else start

    def pattern(
        self, values: Mapping[int, Any], units: pd.Index, role: str, is_column: bool
    ) -> Mask:
        """From starts by row. The other rows are blank in a column, or left out of a mapping."""
        rows: dict[str, list[int]] = {}
        for row, value in values.items():
            rows.setdefault(repr(value), []).append(row)
        groups = [(_one_value(values[some[0]], role), sorted(some)) for some in rows.values()]
        starts = [self._start(value, units[some], role) for value, some in groups]
        if self._moved:  # These are real dates, so one that ends a period falls inside it too.
            starts = [self._start(value, units[some], role) for value, some in groups]
        others = len(units) - len(values)
        for text, is_fatal in find_doubts(starts, others, is_column, self.periods, self.options):
            if is_fatal:
                raise PanelSCError(f"In {role}, {text}")
            self.cautions["start_or_code"] = f"In {role}, {text} It is taken as a start."
        pattern = np.zeros((len(units), len(self.periods)), dtype=bool)
        for (_, some), start in zip(groups, starts, strict=True):
            pattern[some, max(start.place, 0) :] = True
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

    def _start(self, value: Any, units: pd.Index, role: str) -> Start:
        try:
            return Start(value, units, self.place(value, f"{role}, for {show(units[0])}"))
        except PanelSCError as error:
            if self.periods.match(value) or period_holding(self.periods, value):
                raise
            raise PanelSCError(
                f"{error} It stands for {count_units(units)}. {BLANK_THEM}"
            ) from None

    def _inside(self, value: Any, role: str) -> int | None:
        """The start, if the value is a time within the data that is not a period's own."""
        periods, choice = self.periods, self.options.partial_period
        self._check_zone(value, role)
        # The last day of a period names it, unless users have said what to do with such a day.
        if (matched := periods.match(value)) and not (
            choice != "error" and (periods.is_closed_by(value, matched[0]) or self._ends_one(value))
        ):
            return None
        if (inside := period_holding(periods, value)) is None:
            return None
        if not inside.is_split:
            return inside.period
        here = show(periods.labels[inside.period])
        if choice == "error":
            where = f"inside the last, {here}"
            if inside.period + 1 < len(periods):
                later = show(periods.labels[inside.period + 1])
                where = f"between the starts of {here} and {later}"
            advice = [
                f"{role}: {show(value)} is not a period of the data. It falls {where}.",
                f"Say what {here} counts as, with partial_period='treated' or 'untreated'.",
            ]
            raise PanelSCError(" ".join([*advice, *self.cautions.values()]))
        self._moved[show(value)] = here
        return inside.period + (choice == "untreated")

    def _ends_one(self, value: Any) -> bool:
        """Whether it is a month's last day that labels a period, among starts that are dates."""
        days = self.periods.readings(value)
        return bool(
            self._moved and days and (days[0].end - days[0].start).days == days[0].end.day == 1
        )

    def _check_zone(self, value: Any, role: str) -> None:
        """reticulate turns every POSIXct into UTC and drops its zone, so in R these are errors."""
        if not (self.periods.could_be_eastern_midnights or in_r()):
            return
        periods, spans = self.periods, self.periods.readings(value)
        has_clock = spans and isinstance(value, dt.datetime) and value.time() != dt.time()
        if not (spans and (periods.could_be_eastern_midnights or (has_clock and in_r()))):
            return
        if spans[0].start in (one.start for one in periods.spans or ()) or periods.is_intraday:
            return
        if not periods.could_be_eastern_midnights:
            raise PanelSCError(
                f"{role}: {show(value)} came from R in UTC, and may be another day than you "
                f"meant. {_PLAIN_DATES}"
            )
        text = (
            f"The times are stamped late in the day, such as {show(periods.labels[-1])}, and the "
            f"start {show(value)} is none of them. If the stamps are local midnights turned into "
            f"UTC, each belongs to the next day, and treatment starts a period late. {_PLAIN_DATES}"
        )
        if in_r():
            raise PanelSCError(text)
        self.cautions.setdefault("time_of_day", text)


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
