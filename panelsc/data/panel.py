"""The Panel: a Design and the labels that belong to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Floats, Mask
from panelsc.data.assignment import locate_start
from panelsc.data.design import Design
from panelsc.data.periods import TimeAxis
from panelsc.data.table import name_cells
from panelsc.errors import PanelSCError, show, show_all


@dataclass(frozen=True, eq=False)
class Panel:
    """`units` is sorted by label. `cautions` tells users of data that the study leaves out."""

    design: Design
    units: pd.Index
    periods: TimeAxis
    outcome: str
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
    ) -> "Panel":
        chosen = _read_fit_periods(fit_periods, periods, pattern)
        design = Design.arrange(outcomes, pattern, chosen, np.empty((0, *outcomes.shape)))
        panel = cls(design, units, periods, outcome)
        panel._check_observed()
        unseen = design.treated & np.isnan(design.observed)
        if not unseen.any():
            return panel
        return panel._with_caution(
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
        moved = replace(
            design,
            outcomes=outcomes,
            treated=kept >= design.starts[:, None] - shift,
            fit_periods=design.fit_periods[kept],
            variables=design.variables[:, :, kept],
        )
        panel = replace(self, design=moved, periods=self.periods.take(kept), cautions={})
        panel._check_observed()
        return panel

    def _with_caution(self, code: str, message: str) -> "Panel":
        return replace(self, cautions={**self.cautions, code: message})

    def _check_observed(self) -> None:
        design = self.design
        seen = ~np.isnan(design.observed)
        for cells, where in (
            (design.fit_periods & ~design.after_start, "the pre-periods to fit on (fit_periods)"),
            (design.treated, "the treated periods"),
        ):
            blind = ~(seen & cells).any(axis=1)
            if blind.any():
                raise PanelSCError(
                    f"{show_all(self.treated[blind])} has no value of {self.outcome} in {where}."
                )
        empty = np.isnan(design.donors).all(axis=1)
        if empty.any():
            raise PanelSCError(
                f"{self.outcome} is missing in every period for {show_all(self.donors[empty])}. "
                "Leave such units out with exclude=."
            )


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
