"""A study's data: every variable once, on one calendar, and the terms that refer to them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from panelsc.arrays import Floats, Ints, Mask

OPERATORS: dict[str, Callable[..., Floats]] = {"mean": np.nanmean, "median": np.nanmedian}


def aggregate(cells: Floats, operator: str) -> Floats:
    """One number for each row, skipping missing values; NaN where all are missing."""
    found, seen = np.full(len(cells), np.nan), ~np.isnan(cells).all(axis=1)
    found[seen] = OPERATORS[operator](cells[seen], axis=1)
    return found


@dataclass(frozen=True)
class Predictor:
    """One variable aggregated over a `window` of the calendar; None means the whole pre-period.

    With `lags`, the window is instead those many periods before the start of whoever is fitted.
    `is_aggregate` is true of ``mean(x)``, which is one number a unit, and not of plain ``x``.
    `outcome_columns` are the data's columns that it shares with the outcome. `family` names the
    categorical term of which it is one dummy.
    """

    name: str
    variable: int
    window: tuple[int, ...] | None = None
    operator: str = "mean"
    is_aggregate: bool = False
    outcome_columns: frozenset[str] = frozenset()
    family: str | None = None
    lags: tuple[int, ...] | None = None

    def periods(self, start: int) -> list[int]:
        """Its window, when treatment begins at `start`."""
        if self.lags is not None:
            return [start - lag for lag in reversed(self.lags)]
        return list(self.window or range(start))

    @property
    def is_empty(self) -> bool:
        return () in (self.window, self.lags)

    def cut_before(self, end: int) -> "Predictor":
        """With the periods that it can have when the first treatment begins at `end`."""
        if self.lags is not None and self.lags[-1] > end:
            lags = tuple(lag for lag in self.lags if lag <= end)
            return replace(self, name=f"{self.name}, cut", lags=lags)
        if self.window is None or self.window[-1] < end:
            return self
        window = tuple(period for period in self.window if period < end)
        return replace(self, name=f"{self.name}, cut", window=window)


@dataclass(frozen=True, eq=False)
class Variables:
    """The outcomes come first. A term that is an outcome refers to it, and holds no copy.

    Attributes
    ----------
    values : (variables, units, the calendar's periods), NaN where missing.
    n_outcomes, outcome : how many outcomes share their donor weights, and the one to estimate.
    pooling : from 0, to fit several outcomes side by side, to 1, to fit their mean.
    predictors : the terms after the formula's bar.
    training : the predictors on which V is chosen, if they are not `predictors`.
    outcome_columns : the data's columns that the outcomes are made from.
    """

    values: Floats
    n_outcomes: int = 1
    outcome: int = 0
    pooling: float = 1.0
    predictors: tuple[Predictor, ...] = ()
    training: tuple[Predictor, ...] = ()
    outcome_columns: frozenset[str] = frozenset()

    @property
    def bare(self) -> tuple[Predictor, ...]:
        """The terms that name no aggregate, which some methods take as time-varying covariates."""
        return tuple(one for one in self.predictors if one.window is None and not one.is_aggregate)

    @cached_property
    def are_bare_complete(self) -> bool:
        return not any(np.isnan(self.values[term.variable]).any() for term in self.bare)

    @property
    def in_event_time(self) -> tuple[Predictor, ...]:
        return tuple(one for one in self.predictors + self.training if one.lags is not None)

    def aggregate(self, predictors: Sequence[Predictor], units: Ints, start: int) -> Floats:
        """(predictors, units), when treatment begins at `start`."""
        rows = [
            aggregate(self.values[one.variable][units[:, None], one.periods(start)], one.operator)
            for one in predictors
        ]
        return np.reshape(rows, (len(predictors), len(units)))

    def hide(self, cells: Mask, variables: Sequence[int]) -> "Variables":
        """With some `cells`, units by periods, missing in those variables."""
        values = self.values.copy()
        for variable in variables:
            values[variable, cells] = np.nan
        return replace(self, values=values)

    def outcome_alone(self) -> "Variables":
        """What a formula with one outcome and no bar would give."""
        return Variables(self.values[self.outcome][None])

    def without_predictors(self, places: Sequence[int]) -> "Variables":
        """Each goes with its twin among the training predictors."""
        predictors, training = (
            tuple(one for place, one in enumerate(group) if place not in places)
            for group in (self.predictors, self.training)
        )
        return replace(self, predictors=predictors, training=training)

    def without_empty_levels(self, units: Ints) -> "Variables":
        """With the dummies that these units would have been given, had they been all."""
        spare = set()
        for family in {one.family for one in self.predictors} - {None}:
            members = [one.variable for one in self.predictors if one.family == family]
            held = [one for one in members if np.nansum(np.abs(self.values[one, units]))]
            lacks_base = not (self.values[held][:, units].sum(axis=0) == 0).any()
            spare |= set(members) - set(held[lacks_base:])
        return replace(
            self,
            predictors=tuple(one for one in self.predictors if one.variable not in spare),
            training=tuple(one for one in self.training if one.variable not in spare),
        )

    def with_windows_before(self, end: int) -> tuple["Variables", list[str]]:
        """With windows cut short of `end`, and the names of the terms that changed."""
        changed, kept, training = [], [], []
        for index, predictor in enumerate(self.predictors):
            pair = [predictor, *self.training[index : index + 1]]
            cut = [member.cut_before(end) for member in pair]
            changed += [old.name for old, new in zip(pair, cut, strict=True) if old != new]
            if not any(member.is_empty for member in cut):
                kept.append(cut[0])
                training += cut[1:]
        return replace(self, predictors=tuple(kept), training=tuple(training)), changed
