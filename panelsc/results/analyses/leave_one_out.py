"""Refits that each drop one donor, or one cluster of donors."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelsc.arrays import Floats, Ints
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


def left_out(study: FittedStudy) -> str:
    return "donor" if study.design.clusters.are_units else "cluster"


def _with(study: FittedStudy, row: int) -> Ints:
    """The donors in a row's cluster. To drop a treated unit would change what is estimated."""
    clusters = study.design.clusters
    rows = clusters.members[clusters.of_row[row]]
    return rows[rows < study.design.n_donors]


def _totals(study: FittedStudy, weights: Floats, rows: Ints) -> Floats:
    """The sum of the donors' weights in each row's cluster."""
    design, by_row = study.design, np.zeros(len(study.design.units))
    by_row[study.donor_rows] = weights
    by_row[design.n_donors :] = 0
    return design.clusters.sum_rows(by_row, 0)[design.clusters.of_row[rows]]


def _refit_without(study: FittedStudy, row: int) -> Refit:
    """The user's specification without a donor's cluster. Its periods are among the real ones."""
    specification = study.panel.specification.without_units(study.design.units[_with(study, row)])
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

    Under cluster=, each refit drops all the donors of one cluster.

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
        rows = study.donor_rows[study.donor_rows < design.n_donors]
        dropped = rows[np.unique(design.roles.clusters[design.units[rows]], return_index=True)[1]]
        if len(dropped) < 2:
            what = "donors" if design.clusters.are_units else "clusters of donors"
            raise PanelSCError(f"leave_one_out needs at least two {what}.")
        if weights is not None:
            sizes = _totals(study, np.abs(weights), dropped)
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
            columns["weight"] = _totals(self._study, weights, self._dropped)
        for name in ("att", "pre_rmspe", "post_rmspe"):
            columns[name] = np.array([getattr(effects, name) for effects in self._effects])
        return pd.DataFrame(columns, index=self._study.panel.cluster_labels(self._dropped))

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

        return plot_leave_one_out(
            self._study.paths, self.counterfactuals.to_numpy(), left_out(self._study), ax
        )

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        heading = f"ATT with every donor: {number(self._study.effects.att)}"
        return [heading], self.table, list(self.notes)

    def _paths(self, name: str) -> pd.DataFrame:
        paths = np.column_stack([getattr(effects, name) for effects in self._effects])
        donors = self._study.panel.cluster_labels(self._dropped)
        return pd.DataFrame(paths, index=self._study.steps, columns=donors)
