"""The terms after a formula's bar, in arrays: aggregated as predictors, or as they vary in time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints
from panelsc.solvers.low_rank.filling import two_way_fill

OPERATORS: dict[str, Callable[..., Floats]] = {"mean": np.nanmean, "median": np.nanmedian}


@dataclass(frozen=True)
class Predictor:
    """One variable aggregated over a `window` of periods; None means the whole pre-period.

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


class Bundle(NamedTuple):
    """Several outcomes that share their donor weights, kept among the variables.

    `own` is the one that the Design holds. `pooling` runs from 0, to fit them side by side, to 1,
    to fit their mean.
    """

    variables: tuple[int, ...]
    names: tuple[str, ...]
    log_bases: tuple[float | None, ...]
    own: int = 0
    pooling: float = 1.0


@dataclass(frozen=True, eq=False)
class Covariates:
    """Variables may cover periods that have no outcomes, so they have a time axis of their own.

    Attributes
    ----------
    values : (variables, units, the data's periods).
    periods : where each of the outcome's periods lies on that axis.
    training : the predictors on which V is chosen, if they are not `predictors`.
    outcome_columns : the data's columns that the outcome is made from.
    """

    values: Floats
    periods: Ints
    predictors: tuple[Predictor, ...] = ()
    training: tuple[Predictor, ...] = ()
    outcome_columns: frozenset[str] = frozenset()
    bundle: Bundle | None = None

    @classmethod
    def none(cls, units: int, periods: int) -> "Covariates":
        return cls(np.empty((0, units, periods)), np.arange(periods))

    @property
    def bare(self) -> tuple[Predictor, ...]:
        """The terms that name no aggregate, which some methods take as time-varying covariates."""
        return tuple(one for one in self.predictors if one.window is None and not one.is_aggregate)

    def select(self, rows: Ints) -> "Covariates":
        return replace(self, values=self.values.take(rows, 1))

    def window(self, predictor: Predictor, onset: int) -> list[int]:
        """A predictor's periods, when treatment begins at the data's period `onset`."""
        return list(predictor.window or range(onset))

    def aggregate(self, predictors: tuple[Predictor, ...], onset: int) -> Floats:
        """(predictors, units), skipping missing values; NaN where a whole window is missing."""
        matrix = np.full((len(predictors), self.values.shape[1]), np.nan)
        for row, predictor in zip(matrix, predictors, strict=True):
            cells = self.values[predictor.variable][:, self.window(predictor, onset)]
            seen = ~np.isnan(cells).all(axis=1)
            row[seen] = OPERATORS[predictor.operator](cells[seen], axis=1)
        return matrix

    def varying(self) -> Floats:
        """(bare terms, units, the outcome's periods)."""
        return self.values[[predictor.variable for predictor in self.bare]][:, :, self.periods]

    def with_bundle(
        self, outcomes: list[Floats], names: tuple[str, ...], bases: tuple[Any, ...]
    ) -> "Covariates":
        values = np.concatenate([self.values, outcomes])
        return replace(
            self,
            values=values,
            bundle=Bundle(tuple(range(len(self.values), len(values))), names, bases),
        )

    def without_empty_levels(self) -> "Covariates":
        """The dummies that the remaining units would have been given, had they been all."""
        spare = set()
        for family in {one.family for one in self.predictors} - {None}:
            members = [one.variable for one in self.predictors if one.family == family]
            held = [variable for variable in members if np.nansum(np.abs(self.values[variable]))]
            lacks_base = not (self.values[held].sum(axis=0) == 0).any()
            spare |= set(members) - set(held[lacks_base:])
        predictors, training = (
            tuple(one for one in group if one.variable not in spare)
            for group in (self.predictors, self.training)
        )
        return replace(self, predictors=predictors, training=training)

    def filled(self) -> "Covariates":
        """With a two-way fit in each missing cell, to stand where the outcome is missing too."""
        if not np.isnan(self.values).any():
            return self
        values = np.array([two_way_fill(one, ~np.isnan(one)) for one in self.values])
        return replace(self, values=values)

    def before(self, start: int) -> tuple["Covariates", list[str]]:
        """With windows cut to end before `start`, and the names of the terms that changed."""
        changed, kept, training = [], [], []
        for index, predictor in enumerate(self.predictors):
            pair = [predictor, *self.training[index : index + 1]]
            cut = [_cut(member, self.periods[start]) for member in pair]
            changed += [old.name for old, new in zip(pair, cut, strict=True) if old != new]
            if all(member.window != () for member in cut):
                kept.append(cut[0])
                training += cut[1:]
        return replace(self, predictors=tuple(kept), training=tuple(training)), changed


def _cut(predictor: Predictor, end: int) -> Predictor:
    if predictor.window is None or predictor.window[-1] < end:
        return predictor
    window = tuple(period for period in predictor.window if period < end)
    return replace(predictor, name=f"{predictor.name}, cut", window=window)
