"""Columns as a term sees them. pandas calls text unequal to any number; here that is an error."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from panelsc.options import as_list


class Column(pd.Series):
    """Text is compared with text alone, and numbers with numbers."""

    @property
    def _constructor(self) -> type["Column"]:
        return Column

    def __eq__(self, other: Any) -> Any:
        return super().__eq__(_comparable(self, other))

    def __ne__(self, other: Any) -> Any:
        return super().__ne__(_comparable(self, other))

    def eq(self, other: Any, *arguments: Any, **options: Any) -> Any:
        return super().eq(_comparable(self, other), *arguments, **options)

    def ne(self, other: Any, *arguments: Any, **options: Any) -> Any:
        return super().ne(_comparable(self, other), *arguments, **options)

    def isin(self, values: Any) -> Any:
        return super().isin(_comparable(self, as_list(values) if np.iterable(values) else values))


class NumPy:
    """`np` in a term. Its functions would bypass the methods of a Column."""

    def __getattr__(self, name: str) -> Any:
        function = getattr(np, name)
        if name not in ("isin", "in1d", "equal", "not_equal"):
            return function
        return lambda one, other, **options: function(one, _comparable(one, other), **options)


def _comparable(one: Any, other: Any) -> Any:
    own, others = _kinds(one), _kinds(other)
    if own and others - own:
        raise TypeError(
            "it compares text with a number, and those are never equal. Write both in quotes, or "
            "neither"
        )
    return other


def _kinds(values: Any) -> set[str]:
    if getattr(getattr(values, "dtype", None), "kind", "O") in "biuf":
        return {"number"}
    cells = values.unique() if isinstance(values, pd.Series) else as_list(values)
    known = (one for one in cells if isinstance(one, str | Real) and not pd.isna(one))
    return {"text" if isinstance(one, str) else "number" for one in known}
