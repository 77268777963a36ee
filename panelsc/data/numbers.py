"""Read a column as floats, whatever its dtype, and refuse what is not a number."""

import re
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from panelsc.arrays import Floats, Ints
from panelsc.errors import PanelSCError, show_all

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_FORMATTED = re.compile(r"\W*\d[\d\W]*")


def read_number(value: object) -> float | None:
    """The float that a cell holds, or None if it holds something else."""
    if isinstance(value, str):
        return float(value) if _NUMBER.fullmatch(value.strip()) else None
    if isinstance(value, Real | Decimal | np.bool_):
        with suppress(OverflowError, ValueError):
            return float(value)
    return None


def is_blank(value: object) -> bool:
    return isinstance(value, str) and not value.strip()


def to_floats(column: pd.Series, name: str, name_rows: Callable[[Ints], str]) -> Floats:
    """Missing and blank cells become NaN. `name_rows` says where the bad ones are."""
    if column.dtype.kind in "biuf":
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN, of which NumPy warns.
            is_plain = isinstance(column.dtype, np.dtype)
            values = column.to_numpy(float) if is_plain else column.to_numpy(float, na_value=np.nan)
            values = np.where(np.isnan(values), np.nan, values)
    else:
        values = _read_cells(column, name, name_rows)
    infinite = np.flatnonzero(np.isinf(values))
    if len(infinite):
        raise PanelSCError(
            f"{name} is infinite at {name_rows(infinite)}. Correct it, or set it to NaN if it "
            "is missing."
        )
    return values


def _read_cells(column: pd.Series, name: str, name_rows: Callable[[Ints], str]) -> Floats:
    try:
        codes, cells = factorize(column, name)
    except PanelSCError:  # Cells such as lists or Stata's missing codes are named as text.
        plain = [cell if pd.api.types.is_hashable(cell) else str(cell) for cell in column]
        codes, cells = factorize(pd.Series(plain, dtype=object), name)
    numbers = [np.nan if is_blank(cell) else read_number(cell) for cell in cells]
    bad = [code for code, number in enumerate(numbers) if number is None]
    if bad:
        rows = np.flatnonzero(np.isin(codes, bad))
        raise PanelSCError(
            f"{name} must hold numbers, but has {show_all(cells[bad])} at {name_rows(rows)}. "
            "Convert it first; pandas' readers take na_values=, decimal= and thousands=."
        )
    return np.array([*numbers, np.nan], dtype=float)[codes]


def factorize(column: pd.Series | pd.Index, name: str) -> tuple[Ints, pd.Index]:
    """Each row's code, -1 if missing, and the distinct values in a plain dtype."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu":
        codes, numbers = pd.factorize(column.to_numpy())
        return codes, pd.Index(numbers)
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError):
        raise PanelSCError(f"{name} must hold one plain value in each cell.") from None
    dtype = distinct.dtype
    is_plain = dtype.kind != "O" if isinstance(dtype, np.dtype) else dtype == "str"
    if not is_plain:
        distinct = pd.Index(distinct.tolist(), tupleize_cols=False)
    return codes, distinct


def holds_text(column: pd.Series) -> bool:
    """Whether every value is a piece of text, be it a name or digits."""
    return bool(_distinct_text(column))


def is_text(column: pd.Series) -> bool:
    """Whether a column holds names, and nothing that was meant as a number."""
    cells = _distinct_text(column)
    return bool(cells) and all(
        read_number(cell) is None and not _FORMATTED.fullmatch(cell) for cell in cells
    )


def _distinct_text(column: pd.Series) -> list[str]:
    """Nothing, if any value is no text."""
    if column.dtype.kind not in "OU":
        return []
    try:
        cells = [cell for cell in column.dropna().unique() if not is_blank(cell)]
    except (TypeError, NotImplementedError):
        return []
    return cells if all(isinstance(cell, str) for cell in cells) else []
