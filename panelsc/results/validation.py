"""Methods scored by held-out error on the user's own panel."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError, UnusableUnitsError, warn
from panelsc.fitting.checks import admit
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.refits import refit_each
from panelsc.fitting.registry import read_methods
from panelsc.inference.placebos.runs import run_placebos
from panelsc.results.base.display import TableDisplay
from panelsc.results.base.read_only import ReadOnlyDict
from panelsc.study.effects import Timeline, measure_one, root_mean_square

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BLOCKS = 4


@dataclass(frozen=True, eq=False, repr=False)
class Validation(TableDisplay):
    """Methods scored by held-out error. No score uses a treated outcome.

    Attributes
    ----------
    notes
        By method, why it has no score or what it passed over.

    Examples
    --------
    >>> model.validate(["classic", "did"]).table["placebo_rmse"].round(1).to_dict()
    {'classic': 10.1, 'did': 14.1}
    """

    _placebo: pd.DataFrame
    _backdated: pd.DataFrame
    notes: Mapping[str, str]

    @classmethod
    def run(
        cls, panel: Panel, methods: Any, may_drop: bool, limit: int, seed: int, n_jobs: int | None
    ) -> "Validation":
        """If `may_drop`, a unit that one method cannot use is an error, to be dropped for all."""
        admitted, notes = {}, dict[str, list[str]]()
        for name, estimator in read_methods(methods).items():
            try:
                cautions = admit(estimator, replace(panel, cautions={})).cautions
                admitted[name], notes[name] = estimator, list(cautions.values())
            except PanelSCError as error:
                if may_drop and isinstance(error, UnusableUnitsError):
                    raise
                notes[name] = [str(error)]
        if panel.dropped:
            warn(panel.cautions["dropped"])
        needed = max((one.capabilities.min_fit_periods for one in admitted.values()), default=1)
        placebo, backdated = {}, {}
        for name, estimator in admitted.items():
            with _noting(notes, name):
                runs, remarks, _ = run_placebos(
                    estimator, panel, False, limit, seed, n_jobs, needed
                )
                placebo[name] = {run.donors.tobytes(): run.effects.post_rmspe for run in runs}
                notes[name] += remarks.values()
                with _noting(notes, name, "No backdated score. "):
                    backdated[name], more = _backdated_errors(estimator, panel, n_jobs)
                    notes[name] += more
        texts = {name: " ".join(remarks) for name, remarks in notes.items() if remarks}
        # A placebo that one method cannot fit is left out for all.
        errors = pd.DataFrame(placebo).dropna().reset_index(drop=True)
        if errors.empty:
            raise PanelSCError(f"No method could be scored. {next(iter(texts.values()))}")
        return cls(errors, pd.DataFrame(backdated, dtype=float), ReadOnlyDict(texts))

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
        """Both errors for each method, with one standard error either side.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        matplotlib Axes
            Save it with ``ax.figure.savefig(path)``.

        Examples
        --------
        >>> ax = model.validate(["classic", "did"]).plot()
        """
        from panelsc.report.comparison_plots import plot_validation

        return plot_validation(self.table, ax)

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        return [], self.table, [f"{name}: {note}" for name, note in self.notes.items()]


def _blocks(panel: Panel) -> list[tuple[int, int]]:
    """The later half of the pre-period in up to four blocks, as (start, length)."""
    start = int(panel.design.starts.min())
    parts = np.array_split(np.arange(start - start // 2, start), _BLOCKS)
    return [(int(part[0]), len(part)) for part in parts if len(part)]


def _backdated_errors(
    estimator: Estimator, panel: Panel, n_jobs: int | None
) -> tuple[list[float], list[str]]:
    """The treated units' RMSE over each block, predicted from the periods before it."""
    blocks = _blocks(panel)
    earlier = [panel.backdate(panel.periods.labels[start], keep_post=False) for start, _ in blocks]
    fits, remarks = refit_each(estimator, copy, earlier, "Backdated", n_jobs, need_all=True)
    errors = []
    for (_, length), one, fit in zip(blocks, earlier, fits.values(), strict=True):
        timeline = Timeline(one.design)
        gaps = measure_one(one.design, fit, timeline).gaps
        errors.append(root_mean_square(gaps[timeline.post][:length]))
    can_use_windows = estimator.capabilities.predictors and earlier
    return errors, [*(earlier[0].cautions.values() if can_use_windows else ()), *remarks.values()]


@contextmanager
def _noting(notes: dict[str, list[str]], name: str, opening: str = "") -> Iterator[None]:
    try:
        yield
    except PanelSCError as error:
        notes.setdefault(name, []).append(f"{opening}{error}")
