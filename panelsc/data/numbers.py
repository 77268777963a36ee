"""Read a column as floats, whatever its dtype, and refuse what is not a number."""

import re
from collections.abc import Callable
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
        return float(value)
    return None


def is_blank(value: object) -> bool:
    return isinstance(value, str) and not value.strip()


def to_floats(column: pd.Series, name: str, name_rows: Callable[[Ints], str]) -> Floats:
    """Missing and blank cells become NaN. `name_rows` says where the bad ones are."""
    if column.dtype.kind in "biuf":
        values = column.to_numpy(dtype=float, na_value=np.nan)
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
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError):
        raise PanelSCError(f"{name} must hold one plain value in each cell.") from None
    is_plain = distinct.dtype == "str" or (
        isinstance(distinct.dtype, np.dtype) and distinct.dtype != object
    )
    if not is_plain:
        distinct = pd.Index(distinct.tolist(), tupleize_cols=False)
    return codes, distinct


def is_text(column: pd.Series) -> bool:
    """Whether a column holds names, and nothing that was meant as a number."""
    if column.dtype.kind != "O":
        return False
    try:
        cells = [cell for cell in column.dropna().unique() if not is_blank(cell)]
    except TypeError:
        return False
    return bool(cells) and all(
        isinstance(cell, str) and read_number(cell) is None and not _FORMATTED.fullmatch(cell)
        for cell in cells
    )
