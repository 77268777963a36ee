"""pandas' labels and tables as a tag and plain parts, and back."""

import datetime as dt
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd


def take_apart(value: Any) -> tuple[Any, ...] | None:
    if isinstance(value, pd.DataFrame):
        return "frame", value.index, value.columns, [pd.Index(one) for _, one in value.items()]
    if isinstance(value, pd.Series):
        return "series", value.index, pd.Index(value, name=value.name, tupleize_cols=False)
    if isinstance(value, pd.Index):
        return _index(value)
    if isinstance(value, pd.Timestamp | pd.Period | pd.Timedelta):
        return "label", pd.Index([value])
    if isinstance(value, pd.Interval):
        return "interval", value.left, value.right, value.closed
    if type(value) is dt.date or (type(value) is dt.datetime and value.tzinfo is None):
        return type(value).__name__, value.isoformat()
    return None


def _index(index: pd.Index) -> tuple[Any, ...]:
    if isinstance(index, pd.MultiIndex):
        return "levels", [index.get_level_values(level) for level in range(index.nlevels)]
    if isinstance(index, pd.PeriodIndex):
        return "periods", index.asi8, index.freqstr, index.name
    if (zone := getattr(index, "tz", None)) is not None:
        name = getattr(zone, "key", None) or getattr(zone, "zone", None) or zone
        if isinstance(name, dt.tzinfo) and (offset := name.utcoffset(None)) is not None:
            name = int(offset.total_seconds())
        return "zoned", index.tz_convert(None), name
    if isinstance(index.dtype, np.dtype) and index.dtype != object:
        return "index", index.to_numpy(), index.name, False
    # Text gets whatever dtype the pandas that opens it would give.
    is_mixed = index.dtype == object and index.inferred_type != "string"
    return "index", index.tolist(), index.name, is_mixed


def _zoned(instants: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    fixed = dt.timezone(dt.timedelta(seconds=zone)) if isinstance(zone, int) else zone
    return instants.tz_localize("UTC").tz_convert(fixed)


def _frame(index: pd.Index, columns: pd.Index, values: list[pd.Index]) -> pd.DataFrame:
    cells = {place: column.array for place, column in enumerate(values)}
    return pd.DataFrame(cells, index).set_axis(columns, axis=1)


BUILDERS: dict[str, Callable[..., Any]] = {
    "frame": _frame,
    "series": lambda index, values: pd.Series(values.array, index, name=values.name),
    "levels": pd.MultiIndex.from_arrays,
    "periods": lambda counts, freq, name: pd.PeriodIndex.from_ordinals(
        counts, freq=freq, name=name
    ),
    "zoned": _zoned,
    "index": lambda values, name, is_mixed: pd.Index(
        values, object if is_mixed else None, name=name, tupleize_cols=False
    ),
    "label": lambda index: index[0],
    "interval": pd.Interval,
    "date": dt.date.fromisoformat,
    "datetime": dt.datetime.fromisoformat,
}
