"""Effects that allow for spillovers, with labels."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from panelsc.arrays import Floats, Ints
from panelsc.data.reading.units import locate_units
from panelsc.inference.placebos.calibration import ENOUGH_TO_RANK
from panelsc.inference.spillovers import spillover_effects, spillover_pvalues
from panelsc.options import as_list
from panelsc.report.docstrings import draws_on_axes
from panelsc.results.analyses.notes import note_on_ignored_clusters
from panelsc.results.base.display import TableDisplay
from panelsc.results.base.study import FittedStudy
from panelsc.text import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Spillovers(TableDisplay):
    """The effect on the treated units and on the others that were named, estimated together.

    Attributes
    ----------
    notes
        What a reader of the effects should know.

    Examples
    --------
    >>> list(res.spillovers("Nevada").table.columns)
    ['California', 'Nevada']
    """

    _study: FittedStudy
    _rows: Ints
    _effects: Floats
    _pvalues: Floats
    notes: tuple[str, ...]

    @classmethod
    def compute(cls, study: FittedStudy, units: Any, n_jobs: int | None) -> "Spillovers":
        panel, design = study.panel, study.design
        by_label = np.argsort(design.units)
        named = by_label[
            sorted(locate_units(panel.row_labels[by_label], as_list(units), "spillovers"))
        ]
        treated = np.arange(design.n_donors, len(design.units))
        rows = np.append(treated, named[named < design.n_donors])
        effects, remarks = spillover_effects(study.estimator, panel, study.fit, rows, n_jobs)
        study.warn_of_refits(remarks)
        count = int(np.sum(~np.isnan(np.delete(effects, rows, axis=0)).all(axis=1)))
        notes = remarks | _note_on_count(count) | note_on_ignored_clusters(study, "these p-values")
        pvalues = spillover_pvalues(design, effects, rows)
        return cls(study, rows, effects[rows], pvalues, tuple(notes.values()))

    @property
    def att(self) -> float:
        """The mean effect on the treated units."""
        return float(self._own[self._study.timeline.post].mean())

    @property
    def table(self) -> pd.DataFrame:
        """The effect in each post-period, with a column for each unit. The treated come first."""
        return self._label(self._effects[:, self._study.timeline.post])

    @property
    def pvalues(self) -> pd.DataFrame:
        """Each effect's rank in size among the unnamed units' in that period, once scaled."""
        return self._label(self._pvalues)

    @draws_on_axes
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The treated units' effect with and without spillovers, over those on the others.

        Examples
        --------
        >>> ax = res.spillovers("Nevada").plot()
        """
        from panelsc.report.plots import plot_spillovers

        others = self._effects[len(self._study.panel.treated) :].T
        return plot_spillovers(self._study.paths, self._own, others, ax)

    @property
    def _own(self) -> Floats:
        shares = self._study.shares
        return shares @ self._effects[: len(shares)]

    def _label(self, values: Floats) -> pd.DataFrame:
        study = self._study
        units = study.panel.row_labels[self._rows]
        return pd.DataFrame(values.T, study.steps[study.timeline.post], units, copy=True)

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        heading = f"ATT allowing for spillovers: {number(self.att)}"
        plain = f"ATT if there are none: {number(self._study.effects.att)}"
        return [heading, plain], self.table.mean().to_frame("mean effect"), list(self.notes)


def _note_on_count(count: int) -> dict[str, str]:
    if count >= ENOUGH_TO_RANK:
        return {}
    result = "come from Student's t, which is an approximation" if count else "are all 1"
    return {
        "few_placebos": f"{count} unnamed units can serve as placebos, so the p-values {result}."
    }
