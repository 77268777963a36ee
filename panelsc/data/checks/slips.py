"""What can be fitted as it stands, and is seldom what was meant. Each gives cautions, by code."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Ints, double_centre
from panelsc.data.calendar.axis import TimeAxis
from panelsc.data.calendar.labels import looks_like_periods
from panelsc.data.numbers import holds_text
from panelsc.data.reading.table import LongTable
from panelsc.data.specification import Outcome
from panelsc.errors import show, show_all
from panelsc.study.design import Design

# The mean's variance, over what it would be if the outcomes were unrelated.
_CANCELLED = 0.5
# Among few donors it is often low by chance. This keeps that to about one study in fifty.
_FOR_EACH_DONOR = 0.035
# lnGDP, logincome, lwage, lemp, and not loans, logins or life_expectancy.
_LOG_WORD = re.compile(
    r"ln.*|ihs.*|a(rc)?sinh.*|log(?!in$|ins$|ist|ic|o$|os$|on|ged_?in|ger|ging).*|.+(log|ln)"
    r"|l[bcdfghjkmpqrstvwxz].*|l(emp|inc|inv|earn$|exp|imp|unemp|out|asset|y$).*"
)
_NO_LOG = re.compile(
    r"(b|cata|dia|back|ana)log|[mbt]ln|lincoln|kiln|lbs?|lf(pr?)?|ltv|ltd|lgbt.*|lng|lpg"
)


def two_ends(
    periods: TimeAxis, positions: Ints | None, role: str = "fit_periods"
) -> dict[str, str]:
    if positions is None or len(positions) != 2 or positions[1] - positions[0] < 2:
        return {}
    first, last = map(show, periods.labels[positions])
    fix = "list them all"
    if periods.labels.dtype.kind in "iu" and (np.diff(periods.points) == 1).all():
        fix = f"write range({first}, {periods.labels[positions[1]] + 1})"
    return {
        f"two_{role}": f"{role} lists periods, so only {first} and {last} are used, and none "
        f"between them. For all of those, {fix}."
    }


def two_ends_of_predictors(items: Iterable[Any], periods: TimeAxis) -> dict[str, str]:
    """A list of two is how Synth's users name two periods, so only a tuple is in doubt."""
    pairs = [one[1] for one in items if isinstance(one, tuple | list) and type(one[1]) is tuple]
    windows = (np.array(periods.locate_all(pair, "predictors")) for pair in pairs)
    return next(filter(None, (two_ends(periods, one, "predictors") for one in windows)), {})


def text_for_missing(table: LongTable, names: Iterable[str]) -> dict[str, str]:
    """reticulate turns a missing piece of text into "NA"."""
    columns = {name: table.column(name) for name in sorted(names)}
    found = [
        name
        for name, one in columns.items()
        if holds_text(one) and one.astype(object).isin(["NA"]).any()
    ]
    if not found:
        return {}
    return {
        "text_na": f"{show_all(found)} holds the text 'NA', which counts as a label. "
        "If it means missing, make it so: in R, pass the column as a factor. If it is a real "
        "label, rename it to end this warning."
    }


def cancelling_outcomes(design: Design, pooling: float) -> dict[str, str]:
    """Judged on how the donors differ from each other, in level and apart from it."""
    count, cells = design.variables.n_outcomes, np.s_[: design.n_donors, design.early_periods]
    stack = np.array([design.indexed().read(outcome)[cells] for outcome in range(count)])
    if pooling < 0.9 or stack[0].size < 4 or np.isnan(stack).any():
        return {}
    stack /= np.where(spreads := stack.std(axis=(1, 2), keepdims=True), spreads, 1)
    limit = np.clip(_FOR_EACH_DONOR * (design.n_donors - 3), 0.001, _CANCELLED)
    for apart in (stack - stack.mean(axis=1, keepdims=True), double_centre(stack)):
        if np.mean(apart.mean(axis=0) ** 2) < limit * np.mean(apart**2) / count - 1e-20:
            return {
                "outcomes_cancel": "The outcomes move in opposite directions, so they largely "
                "cancel in the mean that combine='average' fits. Give them one direction, as in "
                "I(-y), or use combine='stack'."
            }
    return {}


def swapped_axes(units: pd.Index, times: TimeAxis, fix: str) -> dict[str, str]:
    if times.has_years or not looks_like_periods(units):
        return {}
    return {
        "swapped_axes": f"Units and periods look swapped: the units are {show(units[0])} to "
        f"{show(units[-1])}, and the periods {times.extent}. If so, {fix}."
    }


def is_named_like_a_logarithm(outcome: Outcome) -> bool:
    """That raises a doubt, and settles nothing."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", outcome.name).lower())
    return words[:1] == ["l"] or any(
        _LOG_WORD.fullmatch(word) and not _NO_LOG.fullmatch(word) for word in words
    )
