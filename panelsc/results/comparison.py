"""Several results side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from panelsc.data.periods import as_list
from panelsc.errors import PanelSCError, show
from panelsc.options import check_choice, check_flag, check_fraction
from panelsc.results.exports import has_placebo_inference, reported_interval
from panelsc.results.fitted import Results
from panelsc.text import interval, label, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from panelsc.report.tables import Report


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Made by `compare`. `notes` explains each cell that is empty or differently made."""

    _results: Mapping[Any, Results]
    _table: pd.DataFrame
    alpha: float
    notes: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each result."""
        return self._table.copy()

    def as_text(self) -> str:
        return self._report().as_text()

    def as_html(self) -> str:
        return self._report().as_html()

    def as_latex(self) -> str:
        """A table that needs the booktabs package."""
        return self._report().as_latex()

    def as_csv(self) -> str:
        return self._report().as_csv()

    def plot(self, kind: str = "path", ax: "Axes | None" = None) -> "Axes":
        """Overlay the counterfactuals ("path") or the "gaps"."""
        from panelsc.report.comparison_plots import plot_overlay

        check_choice("kind", kind, ("path", "gaps"))
        return plot_overlay(
            {name: one._study.paths for name, one in self._results.items()}, kind, ax
        )

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()

    def _report(self) -> "Report":
        from panelsc.report.tables import Report, Table

        table, rows = self._table, []
        for column, title in _TITLES.items():
            if column == "lower" and column in table:
                pairs = zip(table["lower"], table["upper"], strict=True)
                cells = [interval(pair, 4) if pair[0] <= pair[1] else "n/a" for pair in pairs]
                rows.append([f"{100 * (1 - self.alpha):g}% {title}", *cells])
            elif column in table:
                rows.append([title, *(number(cell, 4) for cell in table[column])])
        header = ["", *map(label, table.index)]
        return Report([Table("Comparison", rows, "l" + "r" * len(table), header)], self.notes)


_TITLES = {
    "att": "ATT",
    "lower": "interval",
    "interval": "Interval method",
    "pvalue": "Placebo p-value",
    "pre_rmspe": "Pre RMSPE",
    "post_rmspe": "Post RMSPE",
    "method": "Method",
    "outcome": "Outcome",
    "treated": "Treated units",
    "donors": "Donors",
}


def compare(results: Any, *, alpha: float = 0.05, inference: bool = True) -> Comparison:
    """Set results side by side.

    Parameters
    ----------
    results : a mapping from names to Results, or a list of Results of different methods
    alpha : float
        One less the level of the intervals.
    inference : bool
        Add each result's default interval and placebo p-value; for samplers, the posterior
        interval. False skips those refits.
    """
    check_fraction("alpha", alpha)
    check_flag("inference", inference)
    named, notes, rows = _name(results), list[str](), {}
    for name, one in named.items():
        panel = one._study.panel
        rows[name] = {"att": one.att} | (_inference(one, alpha, name, notes) if inference else {})
        rows[name] |= {"pre_rmspe": one.pre_rmspe, "post_rmspe": one.post_rmspe}
        rows[name] |= {"method": one.method, "outcome": panel.outcome}
        rows[name] |= {"treated": len(panel.treated), "donors": len(panel.donors)}
        notes += [f"{label(name)}: {text}" for text in one._study.warnings]
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), tupleize_cols=False))
    return Comparison(named, table, alpha, tuple(notes))


def _name(results: Any) -> dict[Any, Results]:
    values = list(results.values()) if isinstance(results, Mapping) else as_list(results)
    if not values:
        raise PanelSCError("compare needs at least one result.")
    for value in values:
        if not isinstance(value, Results):
            raise PanelSCError(f"compare takes the results of fit(), not {type(value).__name__}.")
    names = list(results) if isinstance(results, Mapping) else [value.method for value in values]
    if len(set(names)) < len(names):
        raise PanelSCError(
            f"Two results use {show(max(names, key=names.count))}. Name them in a dict."
        )
    return dict(zip(names, values, strict=True))


def _inference(results: Results, alpha: float, name: Any, notes: list[str]) -> dict[str, Any]:
    row: dict[str, Any] = {"lower": np.nan, "upper": np.nan, "interval": "n/a", "pvalue": np.nan}
    try:
        found = reported_interval(results, alpha)
        row |= {"lower": found.att[0], "upper": found.att[1], "interval": found.method}
        notes += [f"{label(name)}: {text}" for text in found.notes]
    except PanelSCError as error:
        notes.append(f"{label(name)} has no interval. {error}")
    try:
        row["pvalue"] = results.pvalue if has_placebo_inference(results) else np.nan
    except PanelSCError as error:
        notes.append(f"{label(name)} has no p-value. {error}")
    return row
