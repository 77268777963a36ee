"""Abadie's (2021) checks of a fit, together."""

from collections.abc import Callable, Mapping
from contextlib import suppress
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
from panelsc.results.display import TableDisplay
from panelsc.results.exports import has_placebo_inference
from panelsc.results.leave_one_out import LeaveOneOut
from panelsc.results.placebo import PlaceboTest
from panelsc.results.read_only import ReadOnlyDict
from panelsc.results.study import Study
from panelsc.text import label, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

    from panelsc.results.fitted import Results

_RIVALS = ("classic", "sdid", "augmented", "auto")
_RIVALS_WITH_HOLES = ("robust", "tasc", "ife")
_COLUMNS = ["att", "pre_rmspe", "post_rmspe"]
_LISTED_DONORS = 10


@dataclass(frozen=True, eq=False, repr=False)
class Robustness(TableDisplay):
    """A check that cannot be made is None, or is left out, and `notes` says why.

    Attributes
    ----------
    placebo : the placebo test in space.
    backdated : the Results of the placebo in time.
    leave_one_out : the refits without each weighted donor.
    rivals : other estimators' Results, by name.
    """

    _results: "Results"
    placebo: PlaceboTest | None
    backdated: "Results | None"
    leave_one_out: LeaveOneOut | None
    rivals: Mapping[str, "Results"]
    notes: tuple[str, ...]

    @classmethod
    def run(cls, results: "Results", t0: Any, methods: Any, n_jobs: int | None) -> "Robustness":
        panel, notes = replace(results._study.panel, cautions={}), list[str]()
        if methods is None:
            usual = _RIVALS_WITH_HOLES if np.isnan(panel.design.donors).any() else _RIVALS
            methods = [name for name in usual if name != results.method]

        def attempt(name: str, compute: Callable[[], Any]) -> Any:
            try:
                return compute()
            except PanelSCError as error:
                notes.append(f"{name} is left out. {error}")
                return None

        def fit(name: str, estimator: Estimator, panel: Panel) -> "Results":
            study = Study.run(estimator, admit(estimator, panel))
            notes.extend(f"{name}: {text}" for text in study.warnings)
            return type(results)(study)

        def backdate(t0: Any) -> "Results":
            return fit("Placebo in time", results.estimator, panel.backdate(t0, keep_post=False))

        middle = panel.periods.labels[(panel.design.starts.min() + 1) // 2]
        backdated = (
            attempt("The placebo in time", partial(backdate, middle))
            if t0 is None
            else backdate(t0)
        )
        rivals = {
            name: attempt(name, partial(fit, name, estimator, panel))
            for name, estimator in read_methods(methods).items()
        }
        rivals = {name: rival for name, rival in rivals.items() if rival is not None}
        placebo = attempt("The placebo test", partial(results.placebo, n_jobs=n_jobs))
        dropped = attempt("Leave-one-out", partial(results.leave_one_out, n_jobs=n_jobs))
        for other in filter(None, [backdated, *rivals.values()]):
            if placebo is not None and has_placebo_inference(other):
                attempt(f"A p-value of {other.method}", partial(other.placebo, n_jobs=n_jobs))
        return cls(results, placebo, backdated, dropped, ReadOnlyDict(rivals), tuple(notes))

    @property
    def table(self) -> pd.DataFrame:
        """The ATT, the fit and the placebo p-value, by check and variant."""
        rows = {("estimate", self._results.method): self._row(self._results)}
        if self.placebo is not None:
            placebos = self.placebo.table.query("not treated")
            rows["placebo in space", f"median of {len(placebos)}"] = [
                *placebos[_COLUMNS].median(),
                np.nan,
            ]
        if self.backdated is not None:
            panel = self.backdated._study.panel
            start = label(panel.periods.labels[panel.design.starts.min()])
            rows["placebo in time", f"t0 = {start}"] = self._row(self.backdated)
        if self.leave_one_out is not None:
            dropped = self.leave_one_out.table[_COLUMNS]
            if len(dropped) > _LISTED_DONORS:
                dropped = dropped.iloc[
                    np.unique([dropped["att"].argmin(), dropped["att"].argmax()])
                ]
            rows |= {
                ("leave one out", label(donor)): [*row, np.nan] for donor, row in dropped.iterrows()
            }
        rows |= {
            ("other estimator", str(name)): self._row(rival) for name, rival in self.rivals.items()
        }
        index = pd.MultiIndex.from_tuples(rows, names=["check", "variant"])
        return pd.DataFrame(list(rows.values()), index, [*_COLUMNS, "pvalue"])

    def summary(self) -> "Summary":
        """The table as text, with `as_html()`, `as_latex()` and `as_csv()`."""
        from panelsc.report.tables import Report, Table

        rows = [
            (*key, *(number(cell, 4) if np.isfinite(cell) else "" for cell in row))
            for key, row in self.table.iterrows()
        ]
        header = ("Check", "Variant", "ATT", "Pre RMSPE", "Post RMSPE", "p-value")
        return Report([Table("Robustness", rows, "llrrrr", header)], self._parts()[2])

    def plot(self) -> "Figure":
        """One figure, with a panel for each check."""
        from panelsc.report.comparison_plots import plot_robustness

        return plot_robustness(self, self._results)

    def _row(self, results: "Results") -> list[float]:
        pvalue = np.nan
        if results is self._results or has_placebo_inference(results):
            with suppress(PanelSCError):
                pvalue = results.pvalue
        return [results.att, results.pre_rmspe, results.post_rmspe, pvalue]

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        notes = list(self.notes)
        if (
            self.leave_one_out is not None
            and (count := len(self.leave_one_out.table)) > _LISTED_DONORS
        ):
            notes.append(
                f"Of {count} donors left out, the two that give the extreme ATTs are shown."
            )
        return [], self.table, notes
