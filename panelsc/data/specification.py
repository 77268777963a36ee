"""The data as read, from which a Panel is cut: by the rules for donors, horizons and drops."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from panelsc.arrays import Floats, Ints, Mask
from panelsc.data.calendar.axis import TimeAxis
from panelsc.data.calendar.spacing import regular_steps
from panelsc.data.faults import Fault, refuse
from panelsc.data.panel import UNCLEAR_START, Panel
from panelsc.data.reading.table import name_cells
from panelsc.data.reading.units import check_split_units
from panelsc.errors import PanelSCError, UnusableUnitsError, count_units, show, show_all
from panelsc.options import check_choice, check_flag, read_count
from panelsc.study.design import Design
from panelsc.study.variables import Covariates

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class DesignOptions:
    """The user's arguments of the same names."""

    fit_periods: Any = None
    controls: str = "never"
    horizon: int | None = None
    incomplete: str = "error"
    pool: bool = False
    weights: Any = None

    def __post_init__(self) -> None:
        check_choice("controls", self.controls, ("never", "not_yet"))
        check_choice("incomplete", self.incomplete, ("error", "drop"))
        check_flag("pool", self.pool)
        if self.horizon is not None:
            object.__setattr__(self, "horizon", read_count("horizon", self.horizon))
        if np.iterable(self.fit_periods) and not isinstance(self.fit_periods, str):
            object.__setattr__(self, "fit_periods", list(self.fit_periods))


@dataclass(frozen=True, eq=False)
class Grid:
    """The arrays are units by periods. `guessed` marks cells whose treatment the data omit.

    `sizes` are the units' weights, and `pools` each treated unit's donors, by label.
    """

    outcomes: Floats
    pattern: Mask
    units: pd.Index
    periods: TimeAxis
    outcome: str
    covariates: Covariates
    rules: DesignOptions
    guessed: Mask | None = None
    sizes: Floats | None = None
    pools: Mapping[Any, list[Any]] | None = None
    log_base: float | None = None

    def attempt(self, action: Callable[[Panel], _Value], dropped: Mapping[Any, str]) -> _Value:
        """Apply `action` to the study, dropping the units that it refuses if the rules allow."""
        while True:
            try:
                return action(self._without(dropped)._assemble(dict(dropped)))
            except UnusableUnitsError as error:
                check_split_units(self.units, self.outcomes)
                if self.rules.incomplete == "error":
                    raise
                dropped = {**dropped, **error.reasons}

    def _without(self, dropped: Mapping[Any, str]) -> "Grid":
        is_kept = ~self.units.isin(list(dropped))
        if self.pools is not None:  # A donor goes with the last unit that it served.
            owners = self.units[is_kept & self.pattern.any(axis=1)]
            is_kept &= self.units.isin(
                [*owners, *(unit for one in owners for unit in self.pools[one])]
            )
        if is_kept.all():
            return self
        rows = np.flatnonzero(is_kept)
        if not self.pattern[rows].any():
            lost = {unit: dropped[unit] for unit in self.units[self.pattern.any(axis=1)]}
            raise PanelSCError(f"incomplete='drop' would leave no treated unit. {_account(lost)}")
        return replace(
            self,
            outcomes=self.outcomes[rows],
            pattern=self.pattern[rows],
            units=self.units[rows],
            covariates=self.covariates.select(rows).without_empty_levels(),
            guessed=None if self.guessed is None else self.guessed[rows],
            sizes=None if self.sizes is None else self.sizes[rows],
        )

    def _assemble(self, dropped: dict[Any, str]) -> Panel:
        self._check_size()
        cautions = (
            {"dropped": f"incomplete='drop' left out some units. {_account(dropped)}"}
            if dropped
            else {}
        )
        cautions |= self._check_starts()
        steps = regular_steps(self.periods)
        clock = np.arange(len(self.periods)) if steps is None else steps
        pattern, last = self._choose_controls(cautions)
        onsets = pattern[pattern.any(axis=1)].argmax(axis=1)
        if self.rules.horizon is not None:
            last = min(last, int(clock.searchsorted(clock[onsets.max()] + self.rules.horizon)))
        is_empty = np.isnan(self.outcomes[:, :last]).all(axis=0)
        kept = np.flatnonzero(~is_empty)
        blind = pattern.any(axis=1) & ~pattern[:, kept].any(axis=1)
        if blind.any():
            names = show_all(self.units[blind])
            cause = f"{names} has no value of {self.outcome} in the treated periods."
            refuse([Fault(self.units[blind], "no outcome after treatment", cause)])
        if is_empty.any():
            cautions["empty_periods"] = (
                f"No unit has a value of {self.outcome} in "
                f"{show_all(self.periods.labels[:last][is_empty])}. Those periods serve only for "
                "predictors."
            )
        design = Design.arrange(
            self.outcomes if len(kept) == len(self.periods) else self.outcomes[:, kept],
            pattern,
            self._fit_periods(onsets)[kept],
            replace(self.covariates, periods=kept),
            clock,
        ).limited(self.rules.horizon, self.rules.controls == "not_yet")
        if (
            self.rules.controls == "not_yet"
            and "last_cohort" not in cautions
            and len(design.donors_of(0)) == design.n_donors
        ):
            cautions["no_later_donors"] = (
                "controls='not_yet' adds no donor, since no treated unit stays untreated over an "
                "earlier one's horizon. Give a shorter horizon=."
            )
        labels = self.units, self.periods.take(kept), self.outcome, self.periods
        rows = design.rows[design.n_donors :]
        design = replace(
            design, pooled=bool(self.rules.pool), sizes=self._sizes(rows), pools=self._pools(rows)
        )
        return Panel(
            design, *labels, cautions, dropped, self.rules.horizon, log_base=self.log_base
        ).checked()

    def _sizes(self, rows: Ints) -> Floats | None:
        if self.sizes is None:
            return None
        sizes, units = self.sizes[rows], self.units[rows]
        if (sizes <= 0).any():
            raise PanelSCError(
                f"weights= must be positive, and is not for {count_units(units[sizes <= 0])}."
            )
        refuse([Fault(units[np.isnan(sizes)], "no weight", "weights= lacks some treated units.")])
        return sizes if np.ptp(sizes) > 1e-12 * sizes.max() else None

    def _pools(self, rows: Ints) -> Mask | None:
        if self.pools is None:
            return None
        if self.rules.controls == "not_yet":
            raise PanelSCError(
                "Give a donor pool for each unit, or controls='not_yet', but not both."
            )
        pools = np.array([self.units.isin(self.pools[unit]) for unit in self.units[rows]])
        refuse([Fault(self.units[rows[~pools.any(axis=1)]], "no donor", "A donor pool is empty.")])
        if pools.sum() == len(rows) * (len(self.units) - len(rows)):
            return None
        kinds = np.unique(pools, axis=0, return_inverse=True)[1].ravel()
        pools[:, rows] = kinds == kinds[:, None]
        return pools

    def _check_size(self) -> None:
        if np.isnan(self.outcomes).all():
            raise PanelSCError(f"{self.outcome} is missing in every row.")
        largest = max(np.nanmax(self.outcomes), -np.nanmin(self.outcomes))
        if largest and not 1e-60 < largest < 1e60:
            raise PanelSCError(
                f"The largest value of {self.outcome} is {largest:g} in size, too extreme to "
                "square safely. Look for a code for missing values, or rescale it."
            )

    def _check_starts(self) -> dict[str, str]:
        """Refuse units with no pre-period, and return a caution for any whose start is unclear."""
        always, rows = self.units[self.pattern[:, 0]], np.flatnonzero(self.pattern.any(axis=1))
        who = show_all(always) if len(always) == 1 else "some units"
        cause = f"Treatment is on from the first period for {who}. A fit needs a pre-period."
        refuse([Fault(always, "always treated", cause)])
        before = self.pattern[rows].argmax(axis=1) - 1
        if self.guessed is None or not (unknown := self.guessed[rows, before]).any():
            return {}
        cells = name_cells(self.units, self.periods, rows[unknown], before[unknown])
        return {
            UNCLEAR_START: f"There is no row for {cells}, so treatment= does not tell when "
            "treatment began. The first treated row is taken as the start. To set another, use "
            "cohort=."
        }

    def _choose_controls(self, cautions: dict[str, str]) -> tuple[Mask, int]:
        """The pattern of the units to estimate, and how many periods have a donor."""
        is_treated, onsets = self.pattern.any(axis=1), self.pattern.argmax(axis=1)
        not_yet, is_last = self.rules.controls == "not_yet", onsets == onsets.max()
        if not is_treated.all():
            return self.pattern, len(self.periods)
        if is_last.all() or not not_yet:
            hint = "At least one unit must stay untreated for longer than another."
            if not is_last.all():
                hint = "With controls='not_yet', units that are treated later serve as donors."
            raise PanelSCError(
                "No donors are left: every unit is treated at some time, left out, or not in "
                f"donors=. {hint}"
            )
        cautions["last_cohort"] = (
            f"No unit stays untreated, so the last cohort only serves as donors: "
            f"{count_units(self.units[is_last])}. The periods from its start, "
            f"{show(self.periods.labels[onsets.max()])}, are left out."
        )
        return self.pattern & ~is_last[:, None], int(onsets.max())

    def _fit_periods(self, onsets: Ints) -> Mask:
        periods = self.periods
        if self.rules.fit_periods is None:
            return np.ones(len(periods), dtype=bool)
        positions = np.array(periods.locate_all(self.rules.fit_periods, "fit_periods"))
        if positions[-1] >= onsets.max():
            raise PanelSCError(
                f"fit_periods must come before treatment, which starts in "
                f"{show(periods.labels[onsets.max()])}, but it has "
                f"{show_all(periods.labels[positions[positions >= onsets.max()]])}."
            )
        return np.isin(np.arange(len(periods)), positions)


def _account(dropped: Mapping[Any, str]) -> str:
    return " ".join(
        f"{reason[0].upper() + reason[1:]}: "
        f"{count_units(unit for unit, own in dropped.items() if own == reason)}."
        for reason in dict.fromkeys(dropped.values())
    )
