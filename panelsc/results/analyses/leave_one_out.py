"""Refits that each drop one donor."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelsc.arrays import Ints
from panelsc.data.build import build_panel
from panelsc.errors import PanelSCError
from panelsc.fitting.declarations import with_study_defaults
from panelsc.fitting.refits import Refit, refit, refit_each
from panelsc.report.docstrings import draws_on_axes
from panelsc.results.base.display import TableDisplay
from panelsc.results.base.study import FittedStudy
from panelsc.study.effects import Effects, measure
from panelsc.text import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _refit_without(study: FittedStudy, row: int) -> Refit:
    """The user's specification without one donor. Its periods are among the real study's."""
    specification = study.panel.specification.without_unit(int(study.design.units[row]))
    estimator, panel = with_study_defaults(study.chosen, build_panel(specification))
    found, cells = refit(estimator, panel), np.full(study.design.treated.shape, np.nan)
    real, own = study.design, panel.design
    rows = np.argsort(real.assignment.treated)[:, None]
    by_label = found.counterfactual[np.argsort(own.assignment.treated)]
    cells[rows, real.periods.searchsorted(own.periods)] = by_label
    return Refit(cells, None, found.warnings)


@dataclass(frozen=True, eq=False, repr=False)
class LeaveOneOut(TableDisplay):
    """Refits without one donor, labelled with that donor, the heaviest first.

    Attributes
    ----------
    notes : tuple of str
        What a reader should know of the refits.

    Examples
    --------
    >>> res.leave_one_out().gaps.shape
    (31, 6)
    """

    _study: FittedStudy
    _dropped: Ints
    _effects: tuple[Effects, ...]
    notes: tuple[str, ...]

    @classmethod
    def run(cls, study: FittedStudy, min_weight: float, n_jobs: int | None) -> "LeaveOneOut":
        design, weights = study.design, study.weights
        if design.n_donors < 2:
            raise PanelSCError("leave_one_out needs at least two donors.")
        rows = study.donor_rows
        # A borrowed donor is a treated unit too, and to drop it would change what is estimated.
        dropped = rows[rows < design.n_donors]
        dropped = dropped[np.argsort(design.units[dropped])]
        if weights is not None:
            sizes = np.abs(weights[rows.searchsorted(dropped)])
            dropped = dropped[np.argsort(-sizes, kind="stable")[: np.sum(sizes > min_weight)]]
        if not len(dropped):
            raise PanelSCError(f"No donor has a weight above min_weight={min_weight:g}.")
        task = partial(_refit_without, study)
        fits, remarks = refit_each(task, list(dropped), "Leave-one-out", n_jobs)
        study.warn_of_refits(remarks)
        effects = tuple(measure(study.timeline, design.observed, list(fits.values())))
        return cls(study, dropped[list(fits)], effects, tuple(remarks.values()))

    @property
    def table(self) -> pd.DataFrame:
        """The dropped donor's weight in the full fit, and the ATT and fit without it."""
        columns = {}
        if (weights := self._study.weights) is not None:
            columns["weight"] = weights[self._study.donor_rows.searchsorted(self._dropped)]
        for name in ("att", "pre_rmspe", "post_rmspe"):
            columns[name] = np.array([getattr(effects, name) for effects in self._effects])
        return pd.DataFrame(columns, index=self._study.panel.donors[self._dropped])

    @property
    def gaps(self) -> pd.DataFrame:
        """The gaps by period, with a column for each donor that was dropped."""
        return self._paths("gaps")

    @property
    def counterfactuals(self) -> pd.DataFrame:
        """The counterfactuals by period, with a column for each donor that was dropped."""
        return self._paths("counterfactual")

    @draws_on_axes
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The full fit over the counterfactuals that each lack one donor.

        Examples
        --------
        >>> ax = res.leave_one_out().plot()
        """
        from panelsc.report.plots import plot_leave_one_out

        return plot_leave_one_out(self._study.paths, self.counterfactuals.to_numpy(), ax)

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        heading = f"ATT with every donor: {number(self._study.effects.att)}"
        return [heading], self.table, list(self.notes)

    def _paths(self, name: str) -> pd.DataFrame:
        paths = np.column_stack([getattr(effects, name) for effects in self._effects])
        donors = self._study.panel.donors[self._dropped]
        return pd.DataFrame(paths, index=self._study.steps, columns=donors)
