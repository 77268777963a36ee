"""Methods scored by held-out error on the user's own panel."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelsc.arrays import root_mean_square
from panelsc.data.backdating import backdate
from panelsc.data.build import build_panel
from panelsc.data.checks.event_time import base_fault
from panelsc.data.faults import refuse
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError, UnusableUnitsError, warn
from panelsc.fitting.checks import screen
from panelsc.fitting.declarations import with_study_defaults
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.refits import Refit, refit, refit_each
from panelsc.inference.placebos.settings import Setting
from panelsc.report.docstrings import draws_on_axes
from panelsc.results.base.display import TableDisplay
from panelsc.results.base.placebo_cache import PlaceboOptions
from panelsc.results.base.read_only import ReadOnlyDict
from panelsc.study.averages import Timeline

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
        cls, methods: Mapping[str, Estimator], options: PlaceboOptions, panel: Panel
    ) -> "Validation":
        """Under incomplete="drop", a unit that one method cannot use is dropped for all."""
        admitted, notes = {}, dict[str, list[str]]()
        for name, chosen in methods.items():
            try:
                estimator, remarks = _with_defaults(chosen, panel)
                cautions = screen(estimator, replace(panel, cautions={})).cautions
                admitted[name], notes[name] = estimator, [*cautions.values(), *remarks]
            except PanelSCError as error:
                may_drop = panel.specification.options.incomplete == "drop"
                if may_drop and isinstance(error, UnusableUnitsError):
                    raise
                notes[name] = [str(error)]
        if panel.dropped:
            warn(panel.cautions["dropped"])
        needed = max((one.capabilities.min_fit_periods for one in admitted.values()), default=1)
        placebo, backdated, by_unit = {}, {}, panel.with_design(panel.design.without_clusters())
        for name, estimator in admitted.items():
            with _noting(notes, name):
                setting = Setting.among_donors(estimator, by_unit, None, needed, copy_holes=False)
                runs = setting.placebos(*options)
                placebo[name] = pd.Series([one.post_rmspe for one in runs.effects], runs.names)
                notes[name] += runs.remarks.values()
                with _noting(notes, name, "No backdated score. "):
                    backdated[name], more = _backdated_errors(methods[name], panel, options.n_jobs)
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

    @draws_on_axes
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Both errors for each method, with one standard error either side.

        Examples
        --------
        >>> ax = model.validate(["classic", "did"]).plot()
        """
        from panelsc.report.comparison_plots import plot_validation

        return plot_validation(self.table, ax)

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        return [], self.table, [f"{name}: {note}" for name, note in self.notes.items()]


def _with_defaults(chosen: Estimator, panel: Panel) -> tuple[Estimator, list[str]]:
    """Its defaults may read no treated outcome, nor change the periods on which it is scored."""
    design = panel.design
    outcomes = design.outcomes.copy()
    outcomes[design.n_donors :][design.treated | design.past_horizon] = np.nan
    estimator, own = with_study_defaults(chosen, panel.with_design(design.with_outcomes(outcomes)))
    if np.array_equal(own.design.treated, design.treated):
        return estimator, []
    return estimator, [
        "It is scored on the same periods as the others. By itself fit() takes a shorter horizon, "
        f"and stops at event time {own.design.event_times[own.design.treated].max()}."
    ]


def _backdated_errors(
    chosen: Estimator, panel: Panel, n_jobs: int | None
) -> tuple[list[float], list[str]]:
    """The treated units' RMSE over each block, predicted from the periods before it.

    The blocks are the later half of the pre-period, in up to four parts.
    """
    design, has_predictors = panel.design, chosen.capabilities.predictors
    count, start = design.starts.min(), design.roles.starts.min()
    later_half = design.periods[count - count // 2 : count]
    blocks = [block for block in np.array_split(later_half, _BLOCKS) if len(block)]
    reaches = [(start - block[0], block[-1] - block[0] + 1) for block in blocks]
    earlier = [build_panel(backdate(panel, *reach, has_predictors)) for reach in reaches]
    task = partial(_refit_backdated, chosen)
    fits, remarks = refit_each(task, earlier, "Backdated", n_jobs, need_all=True)
    errors = []
    for (_, length), one, fit in zip(reaches, earlier, fits.values(), strict=True):
        after = Timeline(one.design).after
        gaps = after.mean(one.design.observed - fit.counterfactual)
        errors.append(root_mean_square(gaps[after.labels < length]))
    cut = earlier[0].specification.backdating if has_predictors and earlier else None
    return errors, [*(cut or {}).values(), *remarks.values()]


def _refit_backdated(chosen: Estimator, panel: Panel) -> Refit:
    refuse([base_fault(panel.specification, panel.design)])
    return refit(_with_defaults(chosen, panel)[0], panel)


@contextmanager
def _noting(notes: dict[str, list[str]], name: str, opening: str = "") -> Iterator[None]:
    try:
        yield
    except PanelSCError as error:
        notes.setdefault(name, []).append(opening + getattr(error, "cause", str(error)))
