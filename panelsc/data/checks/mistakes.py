"""Common ways to lay out a study wrongly, whose first symptom would not point to the cause."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from panelsc.data.calendar.labels import looks_like_calendar, looks_like_periods
from panelsc.data.formula.parser import Formula
from panelsc.data.reading.arguments import TreatmentArguments
from panelsc.data.reading.table import KeyedRows
from panelsc.errors import PanelSCError, show, show_all

_TIME_NAMES = ("year", "quarter", "month", "week", "day", "date", "time", "period", "index")


@contextmanager
def explaining_formula(
    formula: Formula, keyed: KeyedRows, arguments: TreatmentArguments
) -> Iterator[None]:
    try:
        yield
    except PanelSCError as error:
        outcome, is_dummy = formula.outcomes[0].label, set(keyed.units) == {0, 1}
        if formula.unit in (arguments.treatment, arguments.cohort) or (
            is_dummy and not (arguments.named and set(map(str, arguments.named)) <= {"0", "1"})
        ):
            raise PanelSCError(
                f"The formula has the treatment {formula.unit} where the unit belongs, as gsynth's "
                f"would. Here the unit and time columns follow the '~', and covariates a bar: "
                f"'{outcome} ~ unit + time | {formula.time}', with treatment={formula.unit!r}."
            ) from None
        if not _looks_swapped(keyed.units, keyed.time_labels, arguments):
            raise
        raise PanelSCError(
            f"Unit and time look swapped: the unit comes first, as in '{outcome} ~ "
            f"{formula.time} + {formula.unit}'. As written: {error}"
        ) from None


@contextmanager
def explaining_wide(frame: pd.DataFrame, arguments: TreatmentArguments) -> Iterator[None]:
    try:
        yield
    except PanelSCError as error:
        if frame.empty:
            raise
        is_period = np.array(
            [looks_like_calendar([column]) for column in frame.columns], dtype=bool
        )
        if (
            is_period.mean() > 0.5
            and looks_like_periods(frame.columns[is_period])
            and not is_period.all()
            and not looks_like_calendar(frame.index)
        ):
            raise PanelSCError(
                "The frame has a column for each period, and periods go in rows. Keep one row for "
                "each unit, make the column that names the units the index with .set_index(), drop "
                f"the rest of {show_all(frame.columns[~is_period])}, and pass its .T. "
                f"As given: {error}"
            ) from None
        if not _looks_swapped(frame.columns, frame.index, arguments):
            raise
        raise PanelSCError(
            "Units and periods look swapped: periods go in rows and units in columns, so try "
            f"the frame's .T. As given: {error}"
        ) from None


def check_time_columns(frame: pd.DataFrame, arguments: TreatmentArguments) -> None:
    """A wide frame's time column would otherwise become a donor."""
    has_no_times = (
        frame.index.name is None and frame.index.dtype.kind == "i" and frame.index.min() < 1500
    )
    for position, name in enumerate(frame.columns):
        is_named = str(name).strip().lower() in _TIME_NAMES or name == frame.index.name
        could_be = (is_named or (has_no_times and position == 0)) and name not in arguments.exclude
        if could_be and _holds_times(frame.iloc[:, position].dropna(), is_named):
            raise PanelSCError(
                f"The column {show(name)} looks like time, and would become a donor. Periods go in "
                f"the index: use the frame's .set_index({show(name)})."
            )


def _holds_times(column: pd.Series, is_named: bool) -> bool:
    if len(column) < 3 or not column.is_unique:
        return False
    if column.dtype.kind not in "iuf":
        return looks_like_calendar(column)
    steps = np.diff(np.sort(column.to_numpy(dtype=float)))
    is_stepped = np.ptp(steps) < 1e-3
    if is_named:
        return is_stepped or bool((column % 1 == 0).all() and column.is_monotonic_increasing)
    return is_stepped and steps[0] < 1.001 and looks_like_calendar(column)


def _looks_swapped(units: pd.Index, times: pd.Index, arguments: TreatmentArguments) -> bool:
    unit_labels, time_labels = units.tolist(), set(times.tolist())
    for label, t0 in arguments.starts:
        comparable = (
            pd.api.types.is_scalar(label) and pd.api.types.is_scalar(t0) and not pd.isna(t0)
        )
        if comparable and label in time_labels and label not in unit_labels and t0 in unit_labels:
            return True
    return len(units) > 1 and looks_like_calendar(units) and not looks_like_calendar(times)
