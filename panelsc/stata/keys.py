"""Find the units and periods that a command names by Stata's numbers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from panelsc.data.calendar.axis import TimeAxis
from panelsc.data.calendar.labels import category_order, looks_like_calendar
from panelsc.data.numbers import read_number
from panelsc.data.reading.table import get_column, read_key
from panelsc.data.reading.units import locate_units
from panelsc.errors import PanelSCError, show, show_all
from panelsc.stata.dataset import KEEP_CODES, KEEP_DATE_CODES, Dataset, has_value_labels
from panelsc.stata.dates import code_of, with_codes
from panelsc.stata.numlists import numlist


def one_value(text: str) -> Any:
    """A number, as in Stata, or else a name or a date."""
    number = read_number(with_codes(text))
    return text.strip('"') if number is None else number


@dataclass(frozen=True, eq=False)
class Units:
    """`names` maps each of the unit column's values to its label in the results."""

    names: pd.Series
    hides_codes: bool

    @classmethod
    def read(cls, data: Dataset, unit: str, labels: Any) -> tuple["Units", Dataset]:
        """And the data, whose column ``labels or unit`` then has the names."""
        column = get_column(data.frame, unit)
        named = data.value_labels(unit if labels is None else labels)
        if named is not None:
            data = data.with_column(unit if labels is None else labels, named)
        elif labels is None:
            values = read_key(column, unit)[1].rename(unit)
            return cls(pd.Series(values, values), has_value_labels(column)), data
        named = get_column(data.frame, unit if labels is None else labels)
        for one in (column, named):
            read_key(one, one.name)  # For its error, if a cell holds a list.
        pairs = pd.DataFrame({"number": column, "name": named})
        pairs = pairs.dropna(subset="number").drop_duplicates()
        clash = pairs.duplicated("number", keep=False) | pairs.duplicated("name", keep=False)
        if clash.any():
            raise PanelSCError(
                f"{show(labels)} must give each {show(unit)} one name of its own, and does not for "
                f"{show_all(pairs['number'][clash].unique())}."
            )
        names = pairs.set_index("number")["name"].rename_axis(unit)
        return cls(names, has_value_labels(column)), data

    def one(self, text: str, role: str) -> Any:
        value = one_value(text)
        if isinstance(value, str) and value in self.names.tolist():
            is_own = value in self.names.index.tolist()
            return self._find([value], role)[0] if is_own else value
        if isinstance(value, str) and all(map(read_number, words := value.split())) and words[1:]:
            raise PanelSCError(f"{role}() takes one unit. For several, use synth_runner's d().")
        is_name = value in self.names.tolist() and value not in self.names.index.tolist()
        return value if is_name and not self.hides_codes else self._find([value], role)[0]

    def several(self, text: str, role: str) -> list[Any]:
        return self._find(numlist(text, role), role)

    def _find(self, values: list[Any], role: str) -> list[Any]:
        units, known = self.names.index, set(self.names.index.tolist())
        lost = [one for one in values if one not in known and not isinstance(one, str)]
        if self.hides_codes and lost:
            raise PanelSCError(
                f"{role}() has the code {show(lost[0])}, but {show(units.name)} has value labels "
                f"in place of its codes. {KEEP_CODES}"
            )
        return self.names.iloc[locate_units(units, values, f"{role}()")].tolist()


@dataclass(frozen=True, eq=False)
class Periods:
    """Periods are positions on the `axis`. `frequencies` are those of the command's dates."""

    axis: TimeAxis
    column: pd.Series
    frequencies: frozenset[str]

    def one(self, text: str, role: str) -> int:
        return self.locate(one_value(text), role)

    def several(self, text: str, role: str) -> list[int]:
        positions = sorted(self.locate(number, role) for number in numlist(text, role))
        if len(set(positions)) < len(positions):
            raise PanelSCError(f"{role}() lists a period twice.")
        return positions

    def labels(self, positions: list[int]) -> list[Any]:
        return self.axis.labels[positions].tolist()

    def between(self, first: int, end: int) -> list[int]:
        """Those that have rows, which are the only ones that Stata counts."""
        return [one for one in range(max(first, 0), end) if not self.axis.absent[one]]

    def locate(self, value: Any, role: str) -> int:
        if isinstance(value, str) or (number := read_number(value)) is None:
            return self.axis.locate(value, f"{role}()")
        typed, name = f"{role}() has {show(number)}", show(self.column.name)
        if self._hides_codes:
            raise PanelSCError(f"{typed}, but {name} has value labels for its codes. {KEEP_CODES}")
        if self._are_dates and len(self.frequencies) == 1:
            codes = self._codes[min(self.frequencies)]
            if codes.count(number) == 1:
                return codes.index(number)
        # A year names a yearly date. But day 19724 must not pass for 1972's fourth quarter.
        elif not self._are_dates or (self.axis.match(number) and number not in self._codes["d"]):
            return self._locate_number(number, role)
        raise PanelSCError(
            f"{typed}, but {name} has dates from {self.axis.extent}, and that is not known to be "
            f"Stata's number for one of them. {KEEP_DATE_CODES} Or write such dates as tq(2014q4)."
        )

    def _locate_number(self, number: float, role: str) -> int:
        try:
            return self.axis.locate(int(number) if number.is_integer() else number, f"{role}()")
        except PanelSCError as error:
            hint = (
                KEEP_CODES if has_value_labels(self.column) else KEEP_DATE_CODES * self._are_dates
            )
            raise PanelSCError(f"{error} {hint}".strip()) from None

    @cached_property
    def _are_dates(self) -> bool:
        return self.axis.spans is not None and self.axis.labels.dtype.kind not in "iuf"

    @cached_property
    def _hides_codes(self) -> bool:
        """Labels such as "7" need not be their codes. Years, and a count from 1, are trusted."""
        order = category_order(self.column)
        if order is None or not has_value_labels(self.column):
            return False
        is_count = list(map(read_number, order)) == list(range(1, len(order) + 1))
        return not (is_count or looks_like_calendar(one for one in order if isinstance(one, str)))

    @cached_property
    def _codes(self) -> dict[str, list[float]]:
        days = [span.start for span in self.axis.spans or ()]
        return {one: [code_of(day, one) for day in days] for one in {"d", *self.frequencies}}
