"""The data as Stata sees them: codes, where pandas would have value labels or dates."""

import io
import re
import warnings
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from os import PathLike
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd

from panelsc.data.numbers import is_text
from panelsc.data.reading.table import as_frame, get_column
from panelsc.errors import PanelSCError, show
from panelsc.stata.dates import code_of
from panelsc.stata.expressions import MISSING, compute
from panelsc.text import label

_OR_PATH = "or give the path of the .dta file as the data"
KEEP_CODES = f"Read the file with pd.read_stata(..., convert_categoricals=False), {_OR_PATH}."
KEEP_DATE_CODES = f"Read the file with pd.read_stata(..., convert_dates=False), {_OR_PATH}."
_VARIABLE = r"[^\W\d]\w*"


@dataclass(frozen=True, eq=False)
class Dataset:
    """`file` holds the bytes of a .dta file, if the frame came from one."""

    frame: pd.DataFrame
    file: bytes | None = None

    @classmethod
    def read(cls, data: Any) -> "Dataset":
        if not isinstance(data, str | PathLike):
            return cls(as_frame(data))
        try:
            file = Path(data).expanduser().read_bytes()
            frame = pd.read_stata(io.BytesIO(file), convert_categoricals=False, convert_dates=False)
        except Exception as error:  # A damaged file fails in many ways.
            raise PanelSCError(f"Cannot read {show(str(data))} as a .dta file: {error}") from None
        return cls(as_frame(frame), file)

    def with_column(self, name: Any, values: Any) -> "Dataset":
        frame = self.frame.copy(deep=False)
        frame[name] = values
        return replace(self, frame=frame)

    def value_labels(self, name: str) -> pd.Series | None:
        """The file's names for a column's codes, row by row, if each code has its own."""
        codes = get_column(self.frame, name)
        if self.file is None:
            return None
        try:
            read = self._read_again(name)
        except ValueError:  # Two codes share a label.
            return None
        if not has_value_labels(read):
            return None
        names = read.astype(object).map(label, na_action="ignore").loc[codes.index]
        return names if names.nunique() == codes.nunique() else None

    def with_numbers(self, names: list[str]) -> "Dataset":
        """Stata averages the codes of a labelled variable, and so never makes dummies of it."""
        found = self
        for name in dict.fromkeys(names):
            column = get_column(self.frame, name)
            if has_value_labels(column):
                raise PanelSCError(
                    f"{show(name)} has value labels in place of the codes that Stata uses. "
                    f"{KEEP_CODES}"
                )
            if column.dtype.kind == "M":
                raise PanelSCError(
                    f"{show(name)} has dates in place of Stata's numbers. {KEEP_DATE_CODES}"
                )
            if is_text(column):
                raise PanelSCError(f"{show(name)} holds text, and Stata needs numbers. Encode it.")
            if isinstance(column.dtype, pd.CategoricalDtype):
                found = found.with_column(name, column.astype(object).infer_objects())
        return found

    def expand(self, varlist: str, role: str) -> list[str]:
        """The variables of a list that may have wildcards, and ranges such as ``x1-x4``."""
        columns = [name for name in self.frame.columns if isinstance(name, str)]
        names: list[str] = []
        for word in dict.fromkeys(re.sub(" ?- ?", "-", " ".join(varlist.split())).split()):
            if re.fullmatch(_VARIABLE, word):
                found = [get_column(self.frame, word).name]
            elif re.fullmatch(f"{_VARIABLE}-{_VARIABLE}", word):
                first, last = (
                    columns.index(get_column(self.frame, x).name) for x in word.split("-")
                )
                found = columns[first : last + 1]
            elif re.fullmatch(r"[\w*?]{1,32}", word):
                found = [name for name in columns if fnmatchcase(name, word)]
            else:
                raise PanelSCError(
                    f"Cannot read {show(word[:40])} in {role}(). Make a column for each lag, dummy "
                    "or product first."
                )
            if not found:
                raise PanelSCError(f"{word} in {role}() names no variable.")
            names += found
        if not names:
            raise PanelSCError(f"{role}() names no variable.")
        return list(dict.fromkeys(names))

    def where(self, condition: str, time: str, frequencies: frozenset[str]) -> "Dataset":
        """The rows that meet an ``if``. A date function says what the time's codes count."""

        def read(name: str) -> np.ndarray:
            column = get_column(self.frame, name)
            if column.dtype.kind == "M" and name == time and len(frequencies) == 1:
                codes = column.map(lambda day: code_of(day, min(frequencies)), na_action="ignore")
                # Where dates share a code, the function's frequency is not the variable's.
                column = codes if codes.nunique() == column.nunique() else column
            if column.dtype.kind == "M":
                raise PanelSCError(
                    f"{show(name)} has dates in place of Stata's numbers. {KEEP_DATE_CODES}"
                )
            column = column.astype(object).infer_objects() if column.dtype.kind == "O" else column
            if column.dtype.kind in "biuf":
                values = column.to_numpy(dtype=float, na_value=np.nan)
                return np.where(np.isnan(values), self._missing_codes(column), values)
            return np.array(["" if pd.isna(one) else str(one) for one in column], dtype=object)

        try:
            is_kept = np.broadcast_to(compute(condition, read) != 0, len(self.frame))
        except PanelSCError as error:
            raise PanelSCError(f"if: {error} Or filter the data first.") from None
        if not is_kept.any():
            raise PanelSCError(f"No row meets the condition if {condition.strip()}.")
        return replace(self, frame=self.frame[is_kept])

    def _missing_codes(self, column: pd.Series) -> Any:
        """pandas reads ``.`` and ``.a`` alike, but in Stata ``.a != .`` is true."""
        if self.file is None or not column.hasnans:
            return MISSING
        kinds = self._read_again(column.name, convert_categoricals=False, convert_missing=True)
        letters = [getattr(one, "string", ".")[-1] for one in kinds.loc[column.index]]
        return MISSING * (1 + np.array([f".{ascii_lowercase}".index(x) for x in letters]) / 32)

    def _read_again(self, name: Any, **options: Any) -> pd.Series:
        assert self.file is not None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The first reading has given them.
            file = io.BytesIO(self.file)
            return pd.read_stata(file, columns=[name], convert_dates=False, **options)[name]


def has_value_labels(column: pd.Series) -> bool:
    """pandas leaves a code that has no label as a number, so only text hides a code."""
    return isinstance(column.dtype, pd.CategoricalDtype) and any(
        isinstance(one, str) for one in column.dtype.categories
    )
