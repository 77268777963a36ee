"""Read a column's distinct time labels into a TimeAxis."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Ints
from panelsc.data.calendar.axis import TimeAxis, fraction_span
from panelsc.data.calendar.dates import infer_day_first, infer_per_year, read_span, read_year
from panelsc.data.numbers import read_number
from panelsc.errors import PanelSCError, show, show_all


def read_periods(
    labels: pd.Index, name: str, order: pd.Index | None = None
) -> tuple[TimeAxis, Ints]:
    """The axis for some distinct labels, and each label's position on it.

    Two spellings of one time share a position. `order` ranks labels that are no times.
    """
    try:
        axis = _read_whole_numbers(labels) or _read_years(labels) or _read_dates(labels, name)
    except PanelSCError:
        if order is None:
            raise
        axis = _axis(labels, order.get_indexer(labels).astype(float), kind="order")
    # A zoned clock repeats an hour each autumn, so order by the instant.
    keys = labels.asi8 if isinstance(labels, pd.DatetimeIndex) else axis.points
    positions = np.arange(len(keys))
    if not (keys[1:] > keys[:-1]).all():
        _, first, positions = np.unique(keys, return_index=True, return_inverse=True)
        axis = axis.take(first)
    return replace(axis, labels=axis.labels.rename(name)), positions


def category_order(column: pd.Series | pd.Index) -> pd.Index | None:
    return column.dtype.categories if getattr(column.dtype, "ordered", False) else None


def looks_like_calendar(labels: Iterable[object]) -> bool:
    return all(
        1500 <= (read_number(label) or 0) <= 2200 or read_span(label) or read_year(label)
        for label in labels
    )


def looks_like_periods(labels: pd.Index) -> bool:
    """Dates, or a run of years. Numbered units can pass for years, but seldom unbroken."""
    years = [read_number(one) or (read_year(one) or (None, None))[1] for one in labels]
    if len(labels) < 3 or not looks_like_calendar(labels):
        return False
    if None in years or any(map(read_span, labels)):
        return True
    points = np.sort(np.array(years, dtype=float))
    return bool(points[0] >= 1500 and np.ptp(np.diff(points)) < 1e-3)


def _read_whole_numbers(labels: pd.Index) -> TimeAxis | None:
    """Years, or a count of periods. It takes five digits to spell a date, as 20124 does."""
    if labels.dtype.kind not in "iu":
        return None
    points = labels.to_numpy(dtype=float)
    return _axis(labels, points) if np.abs(points).max() < 1e4 else None


def _read_years(labels: pd.Index) -> TimeAxis | None:
    years = list(filter(None, map(read_year, labels)))
    if len(years) < len(labels) or len({kind for kind, _ in years}) > 1:
        return None
    return _axis(labels, np.array([year for _, year in years], dtype=float), kind=years[0][0])


def _read_dates(labels: pd.Index, name: str) -> TimeAxis:
    numbers = [read_number(label) for label in labels]
    day_first, per_year = infer_day_first(labels), infer_per_year(labels)
    readings = [read_span(label, day_first, per_year) for label in labels]
    if None not in numbers and None in readings:
        points = np.array(numbers, dtype=float)
        if not np.isfinite(points).all():
            raise PanelSCError(f"The time column {show(name)} holds an infinite value.")
        return _axis(labels, points)
    readings = [
        span or (None if number is None else fraction_span(number, 12))
        for span, number in zip(readings, numbers, strict=True)
    ]
    spans = tuple(filter(None, readings))
    if len(spans) < len(labels):
        unread = [label for label, span in zip(labels, readings, strict=True) if span is None]
        raise PanelSCError(
            f"The time column {show(name)} has values that cannot be read as times: "
            f"{show_all(unread)}. Use numbers, dates, Periods, an ordered categorical, or text "
            "with a four-digit year such as '2012Q2', '2012m4', '2012-13' or '2012-04-01'."
        )
    points = np.array([span.start for span in spans], dtype="datetime64[us]")
    return _axis(labels, points, spans=spans, day_first=day_first)


def _axis(labels: pd.Index, points: np.ndarray, **reading: Any) -> TimeAxis:
    return TimeAxis(labels, points, np.zeros(len(labels), dtype=bool), **reading)
