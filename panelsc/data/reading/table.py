"""A long frame with its keys read: which unit and period each row belongs to."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Floats, Ints
from panelsc.data.calendar.axis import TimeAxis
from panelsc.data.calendar.labels import category_order, looks_like_calendar, read_periods
from panelsc.data.calendar.missing import with_missing_periods
from panelsc.data.numbers import factorize, is_blank, to_floats
from panelsc.data.reading.units import check_twins, read_units
from panelsc.errors import PanelSCError, listing, show, show_all, suggest
from panelsc.host import R_INTEGER_NA

MAX_CELLS, MAX_PERIODS = 100_000_000, 20_000
_FEW_CELLS = 10_000_000
_PLAIN_POLARS = re.compile(
    r"U?Int(8|16|32|64)|Float(32|64)|Boolean|String|Utf8|Categorical|Enum|Date"
)
_WIDE = (
    " If it has a column for each unit, reshape it as in .melt(id_vars='year', var_name='country')."
)


def as_frame(data: Any) -> pd.DataFrame:
    """A pandas frame with named index levels among its columns. The input is not changed."""
    if type(data).__module__.startswith("polars") and hasattr(data, "to_pandas"):
        data = _from_polars(data) if hasattr(data, "get_columns") else data
    if not isinstance(data, pd.DataFrame):
        raise PanelSCError(
            f"The data must be a pandas or polars DataFrame, not {type(data).__name__}."
        )
    if isinstance(data.columns, pd.MultiIndex):
        raise PanelSCError("The data has several levels of column names. Flatten them to one.")
    if data.empty:
        raise PanelSCError("The data is empty.")
    levels = [name for name in data.index.names if name is not None and name not in data.columns]
    return data.reset_index(levels) if levels else data


def _from_polars(frame: Any) -> pd.DataFrame:
    """A column that will not convert is kept as text, and so matters only if the model uses it."""
    columns = {}
    for column in frame.get_columns():
        try:
            is_plain = _PLAIN_POLARS.match(str(column.dtype))
            columns[column.name] = column.to_pandas() if is_plain else pd.Series(column.to_list())
        except ImportError:  # to_pandas needs pyarrow, which polars does not.
            columns[column.name] = pd.Series(column.to_list())
        except (KeyboardInterrupt, MemoryError):
            raise
        except BaseException:  # polars' panics are no Exception.
            columns[column.name] = pd.Series([f"<{column.dtype}>"] * len(column))
    return pd.DataFrame(columns)


def get_column(frame: pd.DataFrame, name: Any) -> pd.Series:
    if not pd.api.types.is_hashable(name) or name not in frame.columns:
        hint = _column_hint(name, frame.columns)
        hint += _WIDE * ("melt" not in hint and _looks_wide(frame))
        raise PanelSCError(f"The data has no column {show(name)}. {hint}")
    column = frame[name]
    if isinstance(column, pd.DataFrame):
        raise PanelSCError(f"The data has several columns named {show(name)}. Keep one.")
    if isinstance(column.dtype, np.dtype):
        if column.dtype.kind != "i" or not (column.to_numpy() == np.int64(R_INTEGER_NA)).any():
            return column
    elif "_view" in str(column.dtype):  # pandas cannot take rows of these types of Arrow's.
        return pd.Series(column.tolist(), column.index, object, name)
    if column.dtype.kind == "i" and (is_na := column == R_INTEGER_NA).any():
        return column.astype("Int64").mask(is_na)
    return column


def _looks_wide(frame: pd.DataFrame) -> bool:
    """Many columns of numbers, beside one that names each row."""
    are_numbers = [getattr(kind, "kind", "O") in "iuf" for kind in frame.dtypes]
    return len(are_numbers) > 8 and all(are_numbers[1:]) and frame.iloc[:, 0].astype(str).is_unique


def _column_hint(name: Any, columns: pd.Index) -> str:
    headings = [str(column) for column in columns]
    for heading in headings:
        for separator in (";", "\t", "|", ","):
            parts = [part.strip('" ') for part in heading.split(separator)]
            if len(parts) > 1 and str(name) in parts:
                return f"It is part of {show(heading)}: read the file with sep={separator!r}."
    if sum(heading.startswith("Unnamed:") for heading in headings) > len(headings) / 2:
        return "Its columns are unnamed: skip any title rows with header= or skiprows=."
    if sum(looks_like_calendar([column]) for column in columns) > max(len(columns) / 2, 2):
        return (
            "It has a column for each period, and a formula needs a row for each unit and period. "
            "Reshape it with the frame's .melt(), as in .melt(id_vars='country', var_name='year')."
        )
    return suggest(name, columns)


def check_size(units: int, periods: int) -> None:
    if units * periods > MAX_CELLS:
        raise PanelSCError(
            f"{units:,} units by {periods:,} periods is {units * periods:,} cells, above the "
            f"limit of {MAX_CELLS:,}. Check that neither key is a row id or a measurement."
        )
    if periods > MAX_PERIODS:
        raise PanelSCError(
            f"{periods:,} periods is above the limit of {MAX_PERIODS:,}. Check that the time "
            "column is no row id or time stamp, or aggregate it."
        )


def read_key(column: pd.Series | pd.Index, name: str) -> tuple[Ints, pd.Index]:
    """Each row's code and the distinct labels. Missing and blank cells get -1."""
    codes, labels = factorize(column, show(name))
    if labels.dtype.kind == "f" and (labels % 1 == 0).all() and (abs(labels) < 1e15).all():
        labels = labels.astype("int64")  # Stata keeps whole numbers as floats.
    if labels.dtype.kind in "iufM":
        return codes, labels
    filled = np.array([not is_blank(label) for label in labels.tolist()], dtype=bool)
    if filled.all():
        return codes, labels
    recoded = np.append(np.where(filled, np.cumsum(filled) - 1, -1), -1)
    return recoded[codes], labels[filled]


@dataclass(frozen=True, eq=False)
class KeyedRows:
    """The rows that have both keys. Their periods are read once the units are chosen."""

    frame: pd.DataFrame
    rows: Ints
    units: pd.Index
    unit_codes: Ints
    time_labels: pd.Index
    time_codes: Ints
    time_order: pd.Index | None

    @classmethod
    def read(cls, frame: pd.DataFrame, unit: str, time: str, used: set[str]) -> "KeyedRows":
        unit_codes, unit_labels = read_key(get_column(frame, unit), unit)
        time_codes, time_labels = read_key(times := get_column(frame, time), time)
        keyless = (unit_codes < 0) | (time_codes < 0)
        if keyless.any():
            _check_empty(frame, np.flatnonzero(keyless), unit, time, used)
        rows = np.flatnonzero(~keyless)
        units, positions = read_units(unit_labels, unit)
        unit_codes, time_codes = positions[unit_codes[rows]], time_codes[rows]
        time_labels, order = time_labels.rename(time), category_order(times)
        return cls(frame, rows, units, unit_codes, time_labels, time_codes, order)

    def select(self, chosen: Ints) -> "LongTable":
        """The table of some units, so that faults in the other units' rows do not matter."""
        unit_positions = np.full(len(self.units), -1)
        unit_positions[chosen] = np.arange(len(chosen))
        unit_codes, time_codes, rows = unit_positions[self.unit_codes], self.time_codes, self.rows
        if len(chosen) < len(self.units):
            kept = unit_codes >= 0
            unit_codes, time_codes, rows = unit_codes[kept], time_codes[kept], rows[kept]
        present = np.bincount(time_codes, minlength=len(self.time_labels)) > 0
        self._check_rows_a_unit(unit_codes, int(present.sum()))
        check_size(len(chosen), int(present.sum()))
        labels = self.time_labels if present.all() else self.time_labels[present]
        periods, positions = read_periods(labels, labels.name, self.time_order)
        time_positions = np.full(len(present), -1)
        time_positions[present] = positions
        cells = unit_codes * len(periods) + time_positions[time_codes]
        is_everyone = np.array_equal(chosen, np.arange(len(self.units)))
        units = self.units if is_everyone else self.units[chosen]
        table = LongTable(self.frame, rows, units, periods, cells)
        table.check_unique()
        return table

    def _check_rows_a_unit(self, unit_codes: Ints, n_periods: int) -> None:
        """A row id would make a grid that is nearly all holes, and may be gigabytes."""
        counts = np.bincount(unit_codes)
        is_large = len(counts) * n_periods > _FEW_CELLS and len(unit_codes) < 2 * len(counts)
        if n_periods > 1 and len(counts) > 2 and (counts.max() == 1 or is_large):
            raise PanelSCError(
                f"{show(self.units.name)} has {len(counts):,} values in {len(unit_codes):,} rows, "
                "so it looks like a row id or a measurement, and not a unit that is followed over "
                f"time. The panel would have {len(counts) * n_periods:,} cells. Put the column "
                "that names each unit first after the '~'."
            )


@dataclass(frozen=True, eq=False)
class LongTable:
    """`cells` gives, for each of the frame's `rows`, its place in the flattened grid."""

    frame: pd.DataFrame
    rows: Ints
    units: pd.Index
    periods: TimeAxis
    cells: Ints
    _columns: dict[str, pd.Series] = field(default_factory=dict, init=False)

    def on_whole_calendar(self) -> "LongTable":
        is_ranked = self.periods.kind == "order"
        order = category_order(self.frame[self.periods.labels.name]) if is_ranked else None
        if (calendar := with_missing_periods(self.periods, order)) is self.periods:
            return self
        units, times = np.divmod(self.cells, len(self.periods))
        cells = units * len(calendar) + np.flatnonzero(~calendar.absent)[times]
        return replace(self, periods=calendar, cells=cells)

    def column(self, name: str) -> pd.Series:
        if not (isinstance(name, str) and name in self._columns):
            column = get_column(self.frame, name)
            self._columns[name] = column.iloc[self.rows] if len(self.rows) < len(column) else column
        return self._columns[name]

    def numbers(self, name: str) -> Floats:
        return to_floats(self.column(name), f"The column {show(name)}", self.name_rows)

    def text(self, name: str) -> pd.Series:
        """With blanks missing."""
        column = self.column(name)
        check_twins(read_key(column, name)[1], name)
        if category_order(column) is None:
            column = column.astype(object).where(column.notna(), np.nan)
        return column.mask(column.astype(object).map(is_blank)).reset_index(drop=True)

    def to_grid(self, values: Floats) -> Floats:
        grid = np.full(len(self.units) * len(self.periods), np.nan)
        grid[self.cells] = values
        return grid.reshape(len(self.units), -1)

    def name_rows(self, positions: Ints) -> str:
        return self._name_cells(np.sort(self.cells[positions]))

    def check_unique(self) -> None:
        seen = np.zeros(len(self.units) * len(self.periods), dtype=bool)
        seen[self.cells] = True
        if np.count_nonzero(seen) < len(self.cells):
            cells, counts = np.unique(self.cells, return_counts=True)
            raise PanelSCError(
                f"The data has duplicate rows for {self._name_cells(cells[counts > 1])}. Keep or "
                f"aggregate to one row for each {self.units.name} and {self.periods.labels.name}."
            )

    def _name_cells(self, cells: Ints) -> str:
        return name_cells(self.units, self.periods, *np.divmod(cells, len(self.periods)))


def name_cells(units: pd.Index, periods: TimeAxis, rows: Ints, columns: Ints) -> str:
    names = (
        f"({show(units[row])}, {show(periods.labels[column])})"
        for row, column in zip(rows, columns, strict=True)
    )
    return listing(names, len(rows))


def _check_empty(frame: pd.DataFrame, rows: Ints, unit: str, time: str, used: set[str]) -> None:
    """A row without a key can be skipped only if the model would read nothing else in it."""
    filled = {
        name: read_key(get_column(frame, name).iloc[rows], name)[0] >= 0
        for name in (unit, time, *used)
    }
    faulty = np.any(list(filled.values()), axis=0)
    if faulty.any():
        key = unit if (faulty & ~filled[unit]).any() else time
        raise PanelSCError(
            f"The column {show(key)} is empty in rows that hold other data (positions "
            f"{show_all(rows[faulty & ~filled[key]])}, counted from 0). Fill it in or drop them."
        )
    if len(rows) == len(frame):
        raise PanelSCError("The data is empty.")
