"""The Panel: a Design and the labels that belong to it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Floats, Ints, Mask
from panelsc.data.assignment import locate_start
from panelsc.data.covariates import Covariates, Predictor
from panelsc.data.design import Design
from panelsc.data.periods import TimeAxis
from panelsc.data.table import name_cells
from panelsc.errors import PanelSCError, show, show_all

_UNEQUAL = 10


@dataclass(frozen=True, eq=False)
class Panel:
    """`units` is sorted by label. `cautions` tells users of data that the study leaves out."""

    design: Design
    units: pd.Index
    periods: TimeAxis
    outcome: str
    covariate_periods: TimeAxis
    cautions: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def assemble(
        cls,
        outcomes: Floats,
        pattern: Mask,
        units: pd.Index,
        periods: TimeAxis,
        outcome: str,
        fit_periods: Any,
        covariates: Covariates,
    ) -> "Panel":
        chosen = _read_fit_periods(fit_periods, periods, pattern)
        empty = np.isnan(outcomes).all(axis=0)
        if empty.all():
            raise PanelSCError(f"{outcome} is missing in every row.")
        largest = max(np.nanmax(outcomes), -np.nanmin(outcomes))
        if largest and not 1e-60 < largest < 1e60:
            raise PanelSCError(
                f"The largest value of {outcome} is {largest:g} in size, too extreme to square "
                "safely. Look for a code for missing values, or rescale it."
            )
        kept = np.flatnonzero(~empty)
        if empty.any():
            outcomes, chosen = outcomes[:, kept], chosen[kept]
            blind = pattern.any(axis=1) & ~pattern[:, kept].any(axis=1)
            if blind.any():
                raise PanelSCError(_no_values(units[blind], outcome, "the treated periods"))
            covariates = replace(covariates, periods=kept)
        design = Design.arrange(outcomes, pattern, chosen, covariates)
        panel = cls(design, units, periods.take(kept), outcome, periods)
        panel.check_observed()
        panel.check_predictors(lambda predictor: predictor.window is not None)
        if empty.any():
            panel = panel.with_caution(
                "empty_periods",
                f"No unit has a value of {outcome} in {show_all(periods.labels[empty])}. Those "
                "periods serve only for predictors.",
            )
        unseen = design.treated & np.isnan(design.observed)
        if not unseen.any():
            return panel
        return panel.with_caution(
            "missing_treated_outcomes",
            f"{outcome} is missing at {panel.name_cells(unseen)}, so the ATT averages the other "
            "treated cells.",
        )

    @property
    def donors(self) -> pd.Index:
        """The donors' labels, in the Design's order."""
        return self.units[self.design.rows[: self.design.n_donors]]

    @property
    def treated(self) -> pd.Index:
        """The treated units' labels, in the Design's order."""
        return self.units[self.design.rows[self.design.n_donors :]]

    @property
    def notes(self) -> dict[str, str]:
        return self._holes_note() | self._size_note()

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
        kept = np.arange(len(self.periods) if keep_post else design.starts.max())
        outcomes = design.outcomes[:, kept]
        if not keep_post:
            outcomes[design.n_donors :][design.after_start[:, kept]] = np.nan
        covariates, cut = design.covariates.before(start)
        moved = replace(
            design,
            outcomes=outcomes,
            treated=kept >= design.starts[:, None] - shift,
            fit_periods=design.fit_periods[kept],
            covariates=replace(covariates, periods=covariates.periods[kept]),
            declared=None,
        )
        panel = replace(self, design=moved, periods=self.periods.take(kept), cautions={})
        panel.check_observed()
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
                units = show_all(self.units[np.sort(design.rows[np.isnan(values)])])
                raise PanelSCError(
                    f"{name} is missing over its whole window for {units}. Widen the window, drop "
                    "the predictor, or leave out donors with exclude=."
                )
            if np.ptp(values) <= 1e-13 * np.abs(values).max():
                raise PanelSCError(
                    f"{name} is constant: it is {values[0]:g} for {show(self.treated[first])} and "
                    "every other unit, so it cannot tell them apart. Drop it."
                )

    def with_design(self, design: Design) -> "Panel":
        """A refit's study: other rows or roles over the same periods."""
        return Panel(design, self.units, self.periods, self.outcome, self.covariate_periods)

    def with_periods(self, kept: Ints) -> "Panel":
        return replace(self, design=self.design.with_periods(kept), periods=self.periods.take(kept))

    def without_terms(self) -> "Panel":
        """The study that a formula with no bar would give."""
        design = self.design
        empty = Covariates(design.covariates.values[:0], design.covariates.periods)
        return replace(self, design=replace(design, covariates=empty))

    def with_caution(self, code: str, message: str) -> "Panel":
        return replace(self, cautions={**self.cautions, code: message})

    def _holes_note(self) -> dict[str, str]:
        holes = np.isnan(self.design.outcomes)
        holes[self.design.n_donors :] &= ~self.design.treated
        if not holes.any():
            return {}
        return {
            "holes": f"{self.outcome} is missing in {holes.sum():,} of {holes.size:,} cells, and "
            f"the fit uses the others. The holes are {self.name_cells(holes)}."
        }

    def _size_note(self) -> dict[str, str]:
        design = self.design
        early = design.outcomes[:, : design.starts.min()]
        if (early < 0).any():
            return {}
        sizes = np.nansum(early, axis=1) / np.maximum(np.sum(~np.isnan(early), axis=1), 1)
        own, usual = np.median(sizes[design.n_donors :]), np.median(sizes[: design.n_donors])
        if max(own, usual) <= _UNEQUAL * min(own, usual):
            return {}
        return {
            "unequal_sizes": f"Before treatment {self.outcome} is about {own:.3g} for the treated "
            f"and {usual:.3g} for a typical donor. Placebos of such other sizes give poor "
            "intervals. Consider logs, or a rate per head."
        }

    def check_observed(self) -> None:
        design = self.design
        seen = ~np.isnan(design.observed)
        for cells, where in (
            (design.fit_periods & ~design.after_start, "the pre-periods to fit on (fit_periods)"),
            (design.treated, "the treated periods"),
        ):
            blind = ~(seen & cells).any(axis=1)
            if blind.any() and design.treated.any():
                raise PanelSCError(_no_values(self.treated[blind], self.outcome, where))
        used = design.used
        empty = np.isnan(design.donors[:, used]).all(axis=1)
        if empty.any():
            raise PanelSCError(
                f"{self.outcome} is missing in every period{'' if used.all() else ' in use'} for "
                f"{show_all(self.donors[empty])}. Leave such units out with exclude=."
            )


def _no_values(units: pd.Index, outcome: str, where: str) -> str:
    return f"{show_all(units)} has no value of {outcome} in {where}."


def _read_fit_periods(fit_periods: Any, periods: TimeAxis, pattern: Mask) -> Mask:
    if fit_periods is None:
        return np.ones(len(periods), dtype=bool)
    positions = np.array(periods.locate_all(fit_periods, "fit_periods"))
    last_start = pattern.argmax(axis=1).max()
    if positions[-1] >= last_start:
        raise PanelSCError(
            f"fit_periods must come before treatment, which starts in "
            f"{show(periods.labels[last_start])}, but it has "
            f"{show_all(periods.labels[positions[positions >= last_start]])}."
        )
    return np.isin(np.arange(len(periods)), positions)
