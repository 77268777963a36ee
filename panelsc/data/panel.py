"""The Panel: a Design and the labels that belong to it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Ints, Mask, any_along
from panelsc.data.calendar.axis import TimeAxis
from panelsc.data.faults import Fault, refuse
from panelsc.data.reading.arguments import locate_start
from panelsc.data.reading.table import name_cells
from panelsc.errors import PanelSCError, show, show_all
from panelsc.study.design import Design
from panelsc.study.variables import Covariates, Predictor

UNCLEAR_START, _UNSEEN = "unclear_start", "missing_treated_outcomes"


@dataclass(frozen=True, eq=False)
class Panel:
    """`units` is sorted by label. `cautions` tells users of data that the study leaves out.

    `dropped` has the reason for each unit that incomplete="drop" took out. `horizon` is the
    one that was asked for. `remarks` are diagnostics that need no warning. `log_base` is that
    of an outcome which the formula logs.
    """

    design: Design
    units: pd.Index
    periods: TimeAxis
    outcome: str
    covariate_periods: TimeAxis
    cautions: Mapping[str, str] = field(default_factory=dict)
    dropped: Mapping[Any, str] | None = None
    horizon: int | None = None
    remarks: Mapping[str, str] | None = None
    log_base: float | None = None

    def checked(self) -> "Panel":
        """After the checks that hold for every method, and with the cautions that do."""
        design, panel = self.design, self
        refuse(self.unseen_faults())
        self.check_predictors(lambda predictor: predictor.window is not None)
        if (unseen := design.treated & np.isnan(design.observed)).any():
            panel = panel.with_caution(
                _UNSEEN,
                f"{self.outcome} is missing at {self.name_cells(unseen)}, so the ATT averages the "
                "other treated cells.",
            )
        return panel

    @property
    def donors(self) -> pd.Index:
        """The donors' labels, in the Design's order."""
        return self.units[self.design.rows[: self.design.n_donors]]

    @property
    def treated(self) -> pd.Index:
        """The treated units' labels, in the Design's order."""
        return self.units[self.design.rows[self.design.n_donors :]]

    def units_with(self, cells: Mask) -> pd.Index:
        """The sorted labels of the Design's last rows that have a true cell, or are true."""
        found = cells.reshape(len(cells), -1).any(axis=1)
        return self.units[np.unique(self.design.rows[-len(cells) :][found])]

    def name_cells(self, cells: Mask) -> str:
        """Name the true cells of a mask over the Design's last rows."""
        rows, columns = np.nonzero(cells)
        rows = self.design.rows[-len(cells) :][rows]
        order = np.argsort(rows, kind="stable")
        return name_cells(self.units, self.periods, rows[order], columns[order])

    def backdate(self, t0: Any, keep_post: bool) -> "Panel":
        """Move the first treatment back to `t0`, and any later ones by as many periods."""
        design, start = self.design, locate_start(self.periods, t0)
        shift = design.starts.min() - start
        if shift <= 0:
            raise PanelSCError(
                f"A placebo in time needs a t0 before the real one, "
                f"{show(self.periods.labels[design.starts.min()])}; got {show(t0)}."
            )
        steps = np.arange(len(self.periods))
        after = steps >= design.starts[:, None] - shift
        beyond = design.beyond
        if beyond is not None and not keep_post:
            beyond = steps >= design.ends[:, None] - shift
        outcomes, (covariates, cut) = design.outcomes.copy(), design.covariates.before(start)
        if not keep_post:
            outcomes[design.n_donors :][steps >= design.starts[:, None]] = np.nan
        treated = after if beyond is None else after & ~beyond
        moved = replace(
            design,
            outcomes=outcomes,
            treated=treated,
            covariates=covariates,
            declared=None,
            beyond=beyond,
        )
        kept = steps[
            : moved.ends.max() if keep_post else min(design.starts.max(), moved.ends.max())
        ]
        moved = moved.with_periods(kept)
        panel = replace(self, design=moved, periods=self.periods.take(kept), cautions={})
        refuse(panel.unseen_faults())
        if not cut:
            return panel
        if not covariates.predictors:
            raise PanelSCError(
                f"Every predictor lies after t0={show(t0)}. Specify a model with that t0 and "
                "earlier predictors."
            )
        return panel.with_caution(
            "predictors_cut",
            f"These predictors reach past t0={show(t0)}, so each is cut to its earlier periods, "
            f"or dropped if it has none: {', '.join(cut)}.",
        )

    def check_predictors(self, wanted: Callable[[Predictor], bool]) -> None:
        """Refuse predictors that see treated periods, lack values, or tell no units apart."""
        design, covariates = self.design, self.design.covariates
        first, onset = design.onsets.argmin(), design.onsets.min()
        faults = []
        for predictor in filter(wanted, covariates.predictors + covariates.training):
            name = f"The predictor {predictor.name}"
            if covariates.window(predictor, onset)[-1] >= onset:
                raise PanelSCError(
                    f"{name} reaches into the post-period of {show(self.treated[first])}, which "
                    f"starts in {show(self.covariate_periods.labels[onset])}. End its window "
                    "before that."
                )
            values = covariates.aggregate((predictor,), onset)[0]
            if np.isnan(values).any():
                units = self.units_with(np.isnan(values))
                cause = f"{name} is missing over its whole window for {show_all(units)}."
                remedy = f"Or widen the window of {predictor.name}, or drop it."
                faults.append(Fault(units, f"no value of {predictor.name}", cause, remedy))
            elif np.ptp(values) <= 1e-13 * np.abs(values).max():
                raise PanelSCError(
                    f"{name} is constant: it is {values[0]:g} for {show(self.treated[first])} and "
                    "every other unit, so it cannot tell them apart. Drop it."
                )
        refuse(faults)

    def with_design(self, design: Design) -> "Panel":
        """A refit's study: other rows or roles over the same periods."""
        return Panel(design, self.units, self.periods, self.outcome, self.covariate_periods)

    def with_periods(self, kept: Ints) -> "Panel":
        return replace(self, design=self.design.with_periods(kept), periods=self.periods.take(kept))

    def by_outcome(self, pooling: float | None = None) -> list["Panel"]:
        """The same study with each of several outcomes in turn as its own, and its rows unmoved."""
        terms, panels = self.design.covariates, []
        assert terms.bundle is not None
        bundle = terms.bundle if pooling is None else terms.bundle._replace(pooling=pooling)
        for own, variable in enumerate(bundle.variables):
            outcomes = terms.values[variable][:, terms.periods]
            design = replace(
                self.design,
                outcomes=outcomes,
                covariates=replace(terms, bundle=bundle._replace(own=own)),
            )
            cautions = {code: text for code, text in self.cautions.items() if code != _UNSEEN}
            name, base = bundle.names[own], bundle.log_bases[own]
            panels.append(
                replace(self, design=design, cautions=cautions, outcome=name, log_base=base)
            )
        return panels

    def without_terms(self) -> "Panel":
        """The study that a formula with no bar would give."""
        design = self.design
        empty = Covariates(design.covariates.values[:0], design.covariates.periods)
        return replace(self, design=replace(design, covariates=empty))

    def with_remark(self, code: str, message: str) -> "Panel":
        return replace(self, remarks={**(self.remarks or {}), code: message})

    def with_caution(self, code: str, message: str) -> "Panel":
        return replace(self, cautions={**self.cautions, code: message})

    def unseen_faults(self) -> list[Fault]:
        """Units with no outcome where every method needs one."""
        design, faults = self.design, []
        seen, used = ~np.isnan(design.observed), design.used
        for cells, where, when in (
            (
                design.usable & ~design.after_start,
                "the pre-periods to fit on (fit_periods)",
                "before",
            ),
            (design.treated, "the treated periods", "after"),
        ):
            if design.treated.any() and (blind := ~any_along(seen & cells, 1)).any():
                units = self.units_with(blind)
                cause = f"{show_all(units)} has no value of {self.outcome} in {where}."
                faults.append(Fault(units, f"no outcome {when} treatment", cause))
        if (empty := ~any_along(~np.isnan(design.donors[:, used]), 1)).any():
            cause = f"{self.outcome} is missing in every period{'' if used.all() else ' in use'}."
            faults.append(
                Fault(self.units[np.unique(design.rows[: len(empty)][empty])], "no outcome", cause)
            )
        return faults
