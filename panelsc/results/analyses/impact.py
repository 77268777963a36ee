"""How large the effect is: its mean, its total and its share of the counterfactual."""

import math
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from panelsc.arrays import Floats, Mask
from panelsc.errors import PanelSCError, show, warn
from panelsc.inference.placebos.adaptive import AdaptiveTest, Contrast
from panelsc.options import check_choice, check_flag, is_whole
from panelsc.report.docstrings import draws_on_axes
from panelsc.results.analyses.notes import note_on_seed, placebo_notes
from panelsc.results.base.display import TableDisplay
from panelsc.results.base.placebo_cache import PlaceboCache, PlaceboOptions
from panelsc.results.base.study import FittedStudy
from panelsc.study.averages import Average
from panelsc.text import label, level

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOGGED_NAME = re.compile(r"ln|log(?![io])|l_|.*[_. ](ln|log)$", re.IGNORECASE)
_COLUMNS = ["estimate", "lower", "upper"]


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
        placebos = cache.usual(options)
        test = cache.test(placebos)
        test.check_alpha(alpha)
        estimate = test.contrast(Average.like_att(design, cells))
        mean = _limits(estimate, alpha)
        times, steps = design.event_times, study.timeline.path.labels
        reached = np.isin(steps, times[cells])
        running = [_total(study, test, cells & (times <= time), alpha) for time in steps[reached]]
        window, total = Average.over(design, cells), running[-1]
        by_cell = total / window.total_weight(~np.isnan(study.gaps))
        share = percent(study, window, mean if base else by_cell, base)
        if np.isnan(share[0]):
            notes.append(
                "The percent effect has no meaning here: it needs a positive counterfactual, "
                "or a plain logarithm."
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
        return plot_cumulative(self._study.paths, steps, self._cumulative.to_numpy(), name, ax)

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        heading = f"Effect on {self._study.panel.outcome} over {self._window}"
        return [f"{heading}, with {level(self.alpha)} intervals"], self.table, list(self.notes)


def percent(study: FittedStudy, window: Average, means: Floats, base: float | None) -> Floats:
    """Mean effects over a window as percents of the counterfactual. The first is the estimate."""
    if base is not None:
        with np.errstate(over="ignore"):
            return 100 * np.expm1(means * math.log(base))
    observed = window.mean(study.design.observed)[0]
    rest = observed - means
    if rest[0] <= 0 or observed < 0:
        return np.full(len(means), np.nan)
    return np.where(rest > 0, 100 * means / np.where(rest > 0, rest, 1), np.inf)


def summary_percent(study: FittedStudy, means: Floats) -> Floats | None:
    """For the ATT and its limits, if nothing casts doubt on a percent's meaning."""
    panel, design, base = study.panel, study.design, study.panel.specification.outcome.log_base
    has_negatives = (design.donors < 0).any() or (design.observed < 0).any()
    is_level = not _LOGGED_NAME.match(panel.outcome) and not has_negatives
    # A percent is a ratio of totals, so the ATT must count each cell as a total does.
    cells = Average.over(design, design.treated)
    by_cell = np.allclose(study.shares, cells.unit_shares(~np.isnan(design.observed)))
    if base is None and not (is_level and by_cell):
        return None
    found = percent(study, cells, means, base)
    return None if np.isnan(found[0]) else found


def _log_base(study: FittedStudy, logged: bool | None) -> tuple[float | None, list[str]]:
    name, _, base = study.panel.specification.outcome
    if logged is not None:
        check_flag("logged", logged)
        base = (math.e if base is None or math.isnan(base) else base) if logged else None
    if base is not None:
        return base, [
            f"{name} is a logarithm. The percent is that of the outcome before logs; the mean "
            "and total are in logs."
        ]
    if logged is None and _LOGGED_NAME.match(name):
        note = f"If {name} is a natural logarithm, give logged=True: this percent is of the logs."
        warn(note)
        return None, [note]
    return None, []


def _limits(contrast: Contrast, alpha: float) -> Floats:
    limits = contrast.limits(alpha)
    return np.concatenate([contrast.estimates, limits.lower, limits.upper])


def _total(study: FittedStudy, test: AdaptiveTest, cells: Mask, alpha: float) -> Floats:
    """The sum of weight times gap, with its limits."""
    window = Average.over(study.design, cells)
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
