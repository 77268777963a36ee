"""How large the effect is: its mean, its total and its share of the counterfactual."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from panelsc.arrays import Floats, Mask
from panelsc.data.checks.slips import is_named_like_a_logarithm
from panelsc.errors import PanelSCError, show, warn
from panelsc.inference.placebos.adaptive import Contrast, Contrasts
from panelsc.options import check_choice, is_whole
from panelsc.report.docstrings import draws_on_axes
from panelsc.results.analyses.notes import note_on_seed, placebo_notes
from panelsc.results.analyses.percents import percent
from panelsc.results.base.display import TableDisplay
from panelsc.results.base.placebo_cache import PlaceboCache, PlaceboOptions
from panelsc.results.base.remembered_test import RememberedTest
from panelsc.results.base.study import FittedStudy
from panelsc.study.averages import Average
from panelsc.text import label, level

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = ["estimate", "lower", "upper"]
_INDEXED = (
    "The mean is in points of the index, and the percent is of the indexed counterfactual. The "
    "total is in the outcome's own units: it adds up the units' effects, with no weights."
)


@dataclass(frozen=True, eq=False, repr=False)
class Impact(TableDisplay):
    """The effect over a window of treated cells, with intervals from the adaptive test.

    Attributes
    ----------
    alpha
        One less the intervals' level.
    logged
        Whether the percent effect is that of a logged outcome.
    notes
        What a reader of the table should know.

    Examples
    --------
    >>> round(res.impact().cumulative.loc[2000, "estimate"].item(), 1)
    -234.2
    """

    _study: FittedStudy
    _table: pd.DataFrame
    _cumulative: pd.DataFrame
    _window: str
    alpha: float
    logged: bool
    notes: tuple[str, ...]

    @classmethod
    def compute(
        cls,
        cache: PlaceboCache,
        ends: tuple[Any, Any],
        by: str | None,
        logged: bool | None,
        alpha: float,
        options: PlaceboOptions,
    ) -> "Impact":
        study, design = cache.study, cache.study.design
        cells, span = _window(study, ends, by)
        base, notes = _log_base(study, logged)
        test = RememberedTest(cache, options)
        placebos = test.placebos
        test.check_alpha(alpha)
        estimate = test.contrast(Average.like_att(design, cells))
        mean = _limits(estimate, alpha)
        times, steps = design.event_times, study.timeline.path.labels
        reached = np.isin(steps, times[cells])
        running = [_total(study, test, cells & (times <= time), alpha) for time in steps[reached]]
        window, total = Average.over(design, cells), running[-1]
        share = percent(
            study, window, mean if base else _limits(test.contrast(window), alpha), base
        )
        if np.isnan(share[0]):
            notes.insert(
                0,
                "The percent effect has no meaning here: it needs a positive counterfactual, "
                "or a plain logarithm.",
            )
        table = pd.DataFrame([mean, total, share], ["mean", "total", "percent"], _COLUMNS)
        cumulative = pd.DataFrame(running, study.steps[reached], _COLUMNS)
        notes += (
            placebo_notes(placebos, estimate) | note_on_seed(placebos, estimate, alpha)
        ).values()
        return cls(study, table, cumulative, span, alpha, base is not None, tuple(notes))

    @property
    def table(self) -> pd.DataFrame:
        """The rows `mean`, `total` and `percent`, each with its `estimate`, `lower` and `upper`."""
        return self._table.copy()

    @property
    def cumulative(self) -> pd.DataFrame:
        """The running total by period, or by event time if adoption is staggered."""
        return self._cumulative.copy()

    @draws_on_axes
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The running total, with each total's own interval.

        Examples
        --------
        >>> ax = res.impact().plot()
        """
        from panelsc.report.plots import plot_cumulative

        steps = self._study.steps.isin(self._cumulative.index)
        name = f"{level(self.alpha)} interval"
        paths = self._study.paths._replace(outcome_name=self._study.panel.outcome)
        return plot_cumulative(paths, steps, self._cumulative.to_numpy(), name, ax)

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        heading = f"Effect on {self._study.panel.outcome} over {self._window}"
        return [f"{heading}, with {level(self.alpha)} intervals"], self.table, list(self.notes)


def _log_base(study: FittedStudy, logged: bool | None) -> tuple[float | None, list[str]]:
    outcome = study.panel.specification.outcome.declared(logged)
    if study.design.roles.are_indexed:
        if logged:
            raise PanelSCError("logged=True cannot hold with index=: the effects are index points.")
        return None, [_INDEXED]
    if outcome.log_base is not None and np.isnan(outcome.log_base):
        return outcome.log_base, ["For the percent of what is inside it, give logged=True."]
    if outcome.log_base is not None:
        return outcome.log_base, [
            f"{outcome.name} is a logarithm. The percent is that of the outcome before logs; the "
            "mean and total are in logs."
        ]
    if outcome.logged is not None:
        return None, []
    note = (
        f"The percent takes {outcome.name} to be in levels. If it is a natural logarithm, give "
        "logged=True."
    )
    if is_named_like_a_logarithm(outcome):
        warn(note)
    return None, [note]


def _limits(contrast: Contrast, alpha: float) -> Floats:
    limits = contrast.limits(alpha)
    return np.concatenate([contrast.estimates, limits.lower, limits.upper])


def _total(study: FittedStudy, test: Contrasts, cells: Mask, alpha: float) -> Floats:
    """The sum of weight times gap, with its limits. Index points go back to the data's units."""
    window = Average.over(study.design, cells)
    if study.design.roles.are_indexed:
        window = replace(window, unit_weights=study.design.point_sizes)
    return window.total_weight(~np.isnan(study.gaps)) * _limits(test.contrast(window), alpha)


def _window(study: FittedStudy, ends: tuple[Any, Any], by: str | None) -> tuple[Mask, str]:
    """The treated cells from the first end to the last, and those ends in words."""
    panel, design = study.panel, study.design
    given, times = [end for end in ends if end is not None], design.event_times
    are_event_times = all(
        is_whole(end) and 0 <= end <= times[design.treated].max() for end in given
    )
    by = ("event_time" if design.is_staggered and are_event_times else "time") if by is None else by
    check_choice("by", by, ("time", "event_time"))
    if by == "time":
        times, start = np.broadcast_to(design.periods, times.shape), design.roles.starts.min()
        calendar = panel.calendar.take(np.arange(design.roles.ends.max()))
        first, last = (None if end is None else calendar.locate(end, "impact") for end in ends)
    elif are_event_times:
        (first, last), start = ends, 0
    else:
        raise PanelSCError(
            f"Event times run from 0 to {times[design.treated].max()}, in whole numbers."
        )
    if first is not None and first < start:
        raise PanelSCError(f"first={show(ends[0])} comes before treatment.")
    cells = design.treated & (times >= (first or 0)) & (times <= (np.inf if last is None else last))
    if np.isnan(design.observed[cells]).all():
        raise PanelSCError(
            f"No treated outcome lies from first={show(ends[0])} to last={show(ends[1])}."
        )
    low, high = times[cells].min(), times[cells].max()
    if by == "time":
        return cells, f"{label(panel.calendar.labels[low])} to {label(panel.calendar.labels[high])}"
    return cells, f"event times {low} to {high}"
