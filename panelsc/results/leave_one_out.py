"""Refits that each drop one donor."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelsc.arrays import Ints
from panelsc.data.design import Design
from panelsc.errors import PanelSCError
from panelsc.estimators.base import Estimator
from panelsc.inference.effects import Effects, refit
from panelsc.parallel import run_tasks
from panelsc.results.display import TableDisplay
from panelsc.results.study import Study
from panelsc.text import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _without(estimator: Estimator, design: Design, donor: int) -> Effects:
    return refit(estimator, design.without_donor(donor))


@dataclass(frozen=True, eq=False, repr=False)
class LeaveOneOut(TableDisplay):
    """Each row or column is labelled with the donor that was dropped, the heaviest first."""

    _study: Study
    _dropped: Ints
    _effects: tuple[Effects, ...]

    @classmethod
    def run(cls, study: Study, min_weight: float, n_jobs: int | None) -> "LeaveOneOut":
        design, weights = study.panel.design, study.weights
        if design.n_donors < 2:
            raise PanelSCError("leave_one_out needs at least two donors.")
        dropped = np.argsort(design.rows[: design.n_donors])
        if weights is not None:
            dropped = dropped[np.argsort(-np.abs(weights[dropped]), kind="stable")]
            dropped = dropped[np.abs(weights[dropped]) > min_weight]
        if not len(dropped):
            raise PanelSCError(f"No donor has a weight above min_weight={min_weight:g}.")
        task = partial(_without, study.estimator, design)
        return cls(study, dropped, tuple(run_tasks(task, list(dropped), n_jobs, "Leave one out")))

    @property
    def table(self) -> pd.DataFrame:
        """The dropped donor's weight in the full fit, and the ATT and fit without it."""
        weights = self._study.weights
        columns = {} if weights is None else {"weight": weights[self._dropped]}
        for name in ("att", "pre_rmspe", "post_rmspe"):
            columns[name] = np.array([getattr(effects, name) for effects in self._effects])
        return pd.DataFrame(columns, index=self._study.panel.donors[self._dropped])

    @property
    def gaps(self) -> pd.DataFrame:
        return self._paths("gaps")

    @property
    def counterfactuals(self) -> pd.DataFrame:
        return self._paths("counterfactual")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The full fit over the counterfactuals that each lack one donor."""
        from panelsc.report.plots import plot_leave_one_out

        return plot_leave_one_out(self._study, self.counterfactuals.to_numpy(), ax)

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        return [f"ATT with every donor: {number(self._study.effects.att)}"], self.table, []

    def _paths(self, name: str) -> pd.DataFrame:
        paths = np.column_stack([getattr(effects, name) for effects in self._effects])
        donors = self._study.panel.donors[self._dropped]
        return pd.DataFrame(paths, index=self._study.steps, columns=donors)
