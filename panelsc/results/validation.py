"""Methods scored by held-out error on the user's own panel."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError
from panelsc.estimators.base import Estimator
from panelsc.estimators.registry import read_methods
from panelsc.estimators.support import admit
from panelsc.inference.effects import refit, root_mean_square
from panelsc.inference.placebo import run_placebos
from panelsc.parallel import run_tasks
from panelsc.results.display import TableDisplay
from panelsc.results.read_only import ReadOnlyDict

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BLOCKS = 4


@dataclass(frozen=True, eq=False, repr=False)
class Validation(TableDisplay):
    """No score uses a treated outcome.

    Attributes
    ----------
    notes : by method, why it has no score or what it passed over.
    """

    _placebo: pd.DataFrame
    _backdated: pd.DataFrame
    notes: Mapping[str, str]

    @classmethod
    def run(
        cls, panel: Panel, methods: Any, limit: int, seed: int, n_jobs: int | None
    ) -> "Validation":
        placebo, backdated, notes = {}, {}, {}
        for name, estimator in read_methods(methods).items():
            try:
                remarks = list(admit(estimator, replace(panel, cautions={})).cautions.values())
                runs = run_placebos(estimator, panel.design, False, limit, seed, n_jobs)
            except PanelSCError as error:
                notes[name] = str(error)
                continue
            placebo[name] = [run.effects.post_rmspe for run in runs]
            if warned := sum(bool(run.warnings) for run in runs):
                remarks.append(f"{warned} of its placebo fits gave a warning.")
            try:
                backdated[name] = run_tasks(
                    partial(_backdated, estimator, panel), _blocks(panel), n_jobs, name
                )
            except PanelSCError as error:
                remarks.append(f"No backdated score. {error}")
            if remarks:
                notes[name] = " ".join(remarks)
        if not placebo:
            raise PanelSCError(f"No method could be scored. {next(iter(notes.values()))}")
        return cls(pd.DataFrame(placebo), pd.DataFrame(backdated, dtype=float), ReadOnlyDict(notes))

    @property
    def best(self) -> str:
        """The method with the lowest placebo error."""
        return self._placebo.mean().idxmin()

    @property
    def table(self) -> pd.DataFrame:
        """Mean RMSEs and their standard errors, the best method first.

        `excess` is the placebo RMSE above the best method's; `excess_se` pairs the same placebos.
        """
        excess = self._placebo.sub(self._placebo[self.best], axis=0)
        columns = {
            "placebo_rmse": self._placebo.mean(),
            "placebo_se": self._placebo.sem(),
            "excess": excess.mean(),
            "excess_se": excess.sem(),
            "backdated_rmse": self._backdated.mean(),
            "backdated_se": self._backdated.sem(),
        }
        return (
            pd.DataFrame(columns).sort_values("placebo_rmse", kind="stable").rename_axis("method")
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Both errors for each method, with one standard error either side."""
        from panelsc.report.comparison_plots import plot_validation

        return plot_validation(self.table, ax)

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        return [], self.table, [f"{name}: {note}" for name, note in self.notes.items()]


def _blocks(panel: Panel) -> list[tuple[int, int]]:
    """The later half of the pre-period in up to four blocks, as (start, length)."""
    start = int(panel.design.starts.min())
    parts = np.array_split(np.arange(start - start // 2, start), _BLOCKS)
    return [(int(part[0]), len(part)) for part in parts if len(part)]


def _backdated(estimator: Estimator, panel: Panel, block: tuple[int, int]) -> float:
    """The treated units' RMSE over a block, predicted from the periods before it."""
    earlier = admit(estimator, panel.backdate(panel.periods.labels[block[0]], keep_post=False))
    first = int(earlier.design.starts.max())
    return root_mean_square(refit(estimator, earlier.design).gaps[first : first + block[1]])
