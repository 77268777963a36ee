"""What the user specified: the data as read, and the options. Every study is made from one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from panelsc.arrays import Floats, Ints, Mask
from panelsc.data.calendar.axis import TimeAxis
from panelsc.errors import PanelSCError, show
from panelsc.options import check_choice, check_flag, is_whole, read_count
from panelsc.study.variables import Variables, aggregate


@dataclass(frozen=True)
class DesignOptions:
    """The user's arguments of the same names. `index_level` is what an index is at its base."""

    controls: str = "never"
    horizon: int | None = None
    incomplete: str = "error"
    pool: bool = False
    partial_period: str = "error"
    index: int | None = None
    lookback: int | None = None
    index_level: float = 100.0

    def __post_init__(self) -> None:
        check_choice("controls", self.controls, ("never", "not_yet"))
        check_choice("incomplete", self.incomplete, ("error", "drop"))
        check_flag("pool", self.pool)
        check_choice("partial_period", self.partial_period, ("error", "treated", "untreated"))
        for name in ("horizon", "lookback"):
            if (count := getattr(self, name)) is not None:
                object.__setattr__(self, name, read_count(name, count))
        if self.index is None:
            return
        if not is_whole(self.index) or self.index >= 0:
            raise PanelSCError(
                "index= is the event time at which outcomes are 100, a negative whole number such "
                f"as -1 for the last period before treatment, and not {show(self.index)}."
            )
        object.__setattr__(self, "index", int(self.index))


class Outcome(NamedTuple):
    """Its `place` in the formula, and what the user said in `logged`.

    `log_base` is None for an outcome in levels, and NaN for a logarithm that gives no percent
    unless users ask for one by its `rough_base`.
    """

    name: str
    place: int = 0
    log_base: float | None = None
    rough_base: float = math.e
    logged: bool | None = None

    def declared(self, logged: Any) -> "Outcome":
        """True keeps any base that the formula shows."""
        if logged is None:
            return self
        check_flag("logged", logged)
        is_known = self.log_base is not None and not math.isnan(self.log_base)
        base = (self.log_base if is_known else self.rough_base) if logged else None
        return self._replace(log_base=base, logged=bool(logged))


class UnitWeights(NamedTuple):
    """One column, or one for each period: to be aggregated over those before any treatment, or
    over those that lie `lags` before each unit's own.
    """

    values: Floats
    operator: str = "mean"
    lags: tuple[int, ...] | None = None

    def before(self, first_start: int, treatment: Mask) -> Floats:
        if self.lags is None:
            return aggregate(self.values[:, :first_start], self.operator)
        periods = treatment.argmax(axis=1)[:, None] - np.array(self.lags)
        own = np.take_along_axis(self.values, np.maximum(periods, 0), axis=1)
        own[(periods < 0).any(axis=1)] = np.nan
        return aggregate(own, self.operator)


class UnitClusters(NamedTuple):
    """The clusters' sorted `labels`, and each unit's position among them."""

    labels: pd.Index
    of_unit: Ints


class Source:
    """The user's long frame itself, so that a column added later can be read. It is not stored."""

    def __init__(self, data: Any = None) -> None:
        self.data = data

    def __reduce__(self) -> tuple[Any, ...]:
        return Source, ()


@dataclass(frozen=True, eq=False)
class Specification:
    """Units are sorted by label, and are named elsewhere by their positions.

    Attributes
    ----------
    outcomes : one for each of the variables' outcomes.
    treatment, guessed : (units, periods), the treated cells, and those that the data omit.
    end : how many periods belong to the study.
    fit_periods, weights, clusters : those arguments, read.
    pools : by treated unit, the units that may be its donors.
    left_out : units that take no part. `dropped` has those that incomplete="drop" took out, by
        label, each with its reason.
    cautions, remarks : by code, what reading the data left to warn of, and to mention.
    backdating : the cautions of a backdated study, by code. None for any other.
    source : the frame that it was read from.
    """

    variables: Variables
    outcomes: tuple[Outcome, ...]
    units: pd.Index
    calendar: TimeAxis
    treatment: Mask
    guessed: Mask | None
    end: int
    options: DesignOptions
    fit_periods: Ints | None = None
    weights: UnitWeights | None = None
    clusters: UnitClusters | None = None
    pools: Mapping[int, Ints] | None = None
    left_out: tuple[int, ...] = ()
    dropped: Mapping[Any, str] = field(default_factory=dict)
    backdating: Mapping[str, str] | None = None
    cautions: Mapping[str, str] = field(default_factory=dict)
    remarks: Mapping[str, str] = field(default_factory=dict)
    source: Source = field(default_factory=Source)

    @property
    def outcome(self) -> Outcome:
        return self.outcomes[self.variables.outcome]

    @property
    def assigned(self) -> UnitClusters:
        """What treatment was assigned to: the user's clusters, or else the units."""
        return self.clusters or UnitClusters(self.units, np.arange(len(self.units)))

    def without_units(self, units: Ints) -> "Specification":
        return replace(self, left_out=(*self.left_out, *units.tolist()))

    def with_weights_fixed(self, first_start: int) -> "Specification":
        """At what they are in a study whose first treatment begins then."""
        if self.weights is None:
            return self
        fixed = self.weights.before(first_start, self.treatment)[:, None]
        return replace(self, weights=UnitWeights(fixed))

    def outcome_alone(self) -> "Specification":
        """What a formula with one outcome and no bar would give."""
        return replace(self, variables=self.variables.outcome_alone(), outcomes=(self.outcome,))
