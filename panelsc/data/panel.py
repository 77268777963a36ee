"""The Panel: a Design, and the specification whose labels belong to it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Ints, Mask, any_along
from panelsc.data.calendar.axis import TimeAxis
from panelsc.data.faults import Fault, refuse
from panelsc.data.reading.table import name_cells
from panelsc.data.specification import Specification
from panelsc.errors import PanelSCError, show, show_all
from panelsc.study.comparisons import make_comparisons
from panelsc.study.design import Design
from panelsc.study.variables import Predictor

UNCLEAR_START, _UNSEEN = "unclear_start", "missing_treated_outcomes"


@dataclass(frozen=True, eq=False)
class Panel:
    """`cautions` warn users of data that the study leaves out. `remarks` need no warning."""

    design: Design
    specification: Specification
    cautions: Mapping[str, str] = field(default_factory=dict)
    remarks: Mapping[str, str] = field(default_factory=dict)

    @property
    def outcome(self) -> str:
        return self.specification.outcome.name

    @property
    def measure(self) -> str:
        """What the effects are effects on."""
        options = self.specification.options
        return self.outcome if options.index is None else f"{self.outcome} (index)"

    @property
    def horizon(self) -> int | None:
        """The one that the user asked for."""
        return self.specification.options.horizon

    @property
    def dropped(self) -> Mapping[Any, str]:
        return self.specification.dropped

    @property
    def calendar(self) -> TimeAxis:
        return self.specification.calendar

    @cached_property
    def periods(self) -> TimeAxis:
        """Those of the Design's columns."""
        return self.calendar.take(self.design.periods)

    @property
    def row_labels(self) -> pd.Index:
        return self.specification.units.take(self.design.units)

    @property
    def donors(self) -> pd.Index:
        return self.specification.units[self.design.assignment.donors]

    @property
    def treated(self) -> pd.Index:
        return self.specification.units[self.design.assignment.treated]

    def cluster_labels(self, rows: Ints) -> pd.Index:
        """Of those rows' clusters. Without cluster=, the units' own."""
        labels, of_unit = self.specification.assigned
        return labels[of_unit[self.design.units[rows]]]

    def sorted_labels(self, units: Ints) -> pd.Index:
        return self.specification.units[np.unique(units)]

    def units_with(self, cells: Mask) -> pd.Index:
        """The sorted labels of the Design's last rows that have a true cell, or are true."""
        found = cells.reshape(len(cells), -1).any(axis=1)
        return self.sorted_labels(self.design.units[-len(cells) :][found])

    def name_cells(self, cells: Mask) -> str:
        """Name the true cells of a mask over the Design's last rows."""
        rows, columns = np.nonzero(cells)
        units = self.design.units[-len(cells) :][rows]
        order = np.argsort(units, kind="stable")
        return name_cells(self.specification.units, self.periods, units[order], columns[order])

    def with_design(self, design: Design) -> "Panel":
        """A refit's study: other rows, roles or periods."""
        return Panel(design, self.specification)

    def with_periods(self, columns: Ints) -> "Panel":
        return replace(self, design=self.design.with_periods(columns))

    def with_remark(self, code: str, message: str) -> "Panel":
        return replace(self, remarks={**self.remarks, code: message})

    def with_caution(self, code: str, message: str) -> "Panel":
        return replace(self, cautions={**self.cautions, code: message})

    def for_outcome(self, outcome: int, pooling: float) -> "Panel":
        """The same study of another of several outcomes, with its rows unmoved."""
        design, specification = (
            replace(one, variables=replace(one.variables, outcome=outcome, pooling=pooling))
            for one in (self.design, self.specification)
        )
        cautions = {code: text for code, text in self.cautions.items() if code != _UNSEEN}
        return Panel(design, specification, cautions, self.remarks)  # type: ignore[arg-type]

    def checked(self) -> "Panel":
        """After the checks that hold for every method, and with the cautions that do."""
        refuse(self.unseen_faults())
        self.check_predictors(lambda predictor: bool(predictor.window or predictor.lags))
        if not (unseen := self.design.treated & np.isnan(self.design.observed)).any():
            return self
        return self.with_caution(
            _UNSEEN,
            f"{self.outcome} is missing at {self.name_cells(unseen)}, so the ATT averages the "
            "other treated cells.",
        )

    def check_predictors(self, wanted: Callable[[Predictor], bool]) -> None:
        """Refuse predictors that see treated periods, lack values, or tell no units apart."""
        design, variables, faults = self.design, self.design.variables, []
        cohorts = [design]
        if design.roles.are_indexed or (design.is_staggered and variables.in_event_time):
            cohorts = [one.as_design(design) for one in make_comparisons(design, "cohort")]
        for predictor in filter(wanted, variables.predictors + variables.training):
            is_indexed = design.roles.are_indexed and predictor.variable < variables.n_outcomes
            parts = cohorts if predictor.lags or is_indexed else [design]
            lacking = np.concatenate([self._units_lacking(predictor, part) for part in parts])
            if len(lacking):
                name, units = predictor.name, self.sorted_labels(lacking)
                cause = f"The predictor {name} is missing over its whole window for "
                remedy = f"Or widen the window of {name}, or drop it."
                faults.append(
                    Fault(units, f"no value of {name}", f"{cause}{show_all(units)}.", remedy)
                )
        refuse(faults)

    def _units_lacking(self, predictor: Predictor, design: Design) -> Ints:
        name, start = f"The predictor {predictor.name}", design.roles.starts.min()
        first = design.assignment.treated[design.roles.starts.argmin()]
        if predictor.periods(start)[-1] >= start:
            raise PanelSCError(
                f"{name} reaches into the post-period of {show(self.specification.units[first])}, "
                f"which starts in {show(self.calendar.labels[start])}. End its window before that."
            )
        values = design.variables.aggregate([predictor], design.units, start)[0]
        if np.ptp(values) <= 1e-13 * np.abs(values).max():
            raise PanelSCError(
                f"{name} is constant: it is {values[0]:g} for "
                f"{show(self.specification.units[first])} and every other unit, so it cannot tell "
                "them apart. Drop it."
            )
        return design.units[np.isnan(values)]

    def unseen_faults(self) -> list[Fault]:
        """Units with no outcome where every method needs one."""
        design, faults = self.design, []
        seen, used = ~np.isnan(design.observed), design.used
        before = design.fit_cells & ~design.after_start
        for cells, where, when in (
            (before, "the pre-periods to fit on (fit_periods)", "before"),
            (design.treated, "the treated periods", "after"),
        ):
            if design.treated.any() and (blind := ~any_along(seen & cells, 1)).any():
                units = self.units_with(blind)
                cause = f"{show_all(units)} has no value of {self.outcome} in {where}."
                faults.append(Fault(units, f"no outcome {when} treatment", cause))
        if (empty := np.isnan(design.donors[:, used]).all(axis=1)).any():
            cause = f"{self.outcome} is missing in every period{'' if used.all() else ' in use'}."
            units = self.sorted_labels(design.assignment.donors[empty])
            faults.append(Fault(units, "no outcome", cause))
        return faults
