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
from panelsc.estimators import RIVALS, RIVALS_WITH_HOLES
from panelsc.fitting.declarations import needs_predictors
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.registry import read_methods
from panelsc.results.analyses.leave_one_out import LeaveOneOut
from panelsc.results.analyses.placebo import PlaceboTest
from panelsc.results.att_inference import AttInference, has_placebo_inference, verdict
from panelsc.results.base.display import TableDisplay
from panelsc.results.base.placebo_cache import PlaceboOptions
from panelsc.results.base.read_only import ReadOnlyDict
from panelsc.results.base.study import FittedStudy
from panelsc.text import interval, label, level, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

    from panelsc.results.fitted import Results

_COLUMNS = ["att", "pre_rmspe", "post_rmspe"]
_TESTS = ["pvalue", "att_lower", "att_upper", "att_pvalue"]
_UNTESTED = [np.nan] * len(_TESTS)
_LISTED_DONORS = 10
_OUTCOMES_ONLY = (
    "The other estimators use the outcomes only. covariates=True gives them the terms after the "
    "bar too."
)


@dataclass(frozen=True, eq=False, repr=False)
class Robustness(TableDisplay):
    """A check that cannot be made is None, or is left out, and `notes` says why.

    Attributes
    ----------
    placebo
        The placebo test in space.
    backdated
        The Results of the placebo in time.
    leave_one_out
        The refits without each weighted donor.
    rivals
        Other estimators' Results, by name.

    Examples
    --------
    >>> round(res.robustness(methods=["did"], t0=1980).backdated.att, 2)
    -3.37
    """

    _results: "Results"
    placebo: PlaceboTest | None
    backdated: "Results | None"
    leave_one_out: LeaveOneOut | None
    rivals: Mapping[str, "Results"]
    notes: tuple[str, ...]
    alpha: float = 0.05
    _effort: PlaceboOptions = PlaceboOptions()  # noqa: RUF009

    @classmethod
    def run(
        cls,
        results: "Results",
        t0: Any,
        methods: Any,
        covariates: bool,
        alpha: float,
        effort: PlaceboOptions,
    ) -> "Robustness":
        panel, notes = replace(results._study.panel, cautions={}), list[str]()
        if methods is None:
            usual = RIVALS_WITH_HOLES if np.isnan(panel.design.donors).any() else RIVALS
            methods = [name for name in usual if name != results.method]

        def attempt(name: str, compute: Callable[[], Any]) -> Any:
            try:
                return compute()
            except PanelSCError as error:
                notes.append(f"{name} is left out. {error}")
                return None

        def fit(name: str, estimator: Estimator, panel: Panel) -> "Results":
            study = FittedStudy.run(estimator, panel)
            notes.extend(f"{name}: {text}" for text in study.warnings)
            return type(results)(study)

        def rival(name: str, estimator: Estimator) -> "Results":
            if covariates or needs_predictors(estimator) or not len(panel.design.covariates.values):
                return fit(name, estimator, panel)
            if _OUTCOMES_ONLY not in notes:
                notes.append(_OUTCOMES_ONLY)
            return fit(name, estimator, panel.without_terms())

        def backdate(t0: Any) -> "Results":
            return fit("Placebo in time", results.estimator, panel.backdate(t0, keep_post=False))

        middle = panel.periods.labels[(panel.design.starts.min() + 1) // 2]
        backdated = (
            attempt("The placebo in time", partial(backdate, middle))
            if t0 is None
            else backdate(t0)
        )
        rivals = {
            name: attempt(name, partial(rival, name, estimator))
            for name, estimator in read_methods(methods).items()
        }
        rivals = {name: one for name, one in rivals.items() if one is not None}
        placebo = attempt("The placebo test", partial(results.placebo, **effort.options))
        dropped = attempt("Leave-one-out", partial(results.leave_one_out, n_jobs=effort.n_jobs))
        notes += verdict(results, alpha, effort).notes if placebo else ()
        notes += [note for check in (placebo, dropped) if check for note in check.notes]
        for name, other in {"Placebo in time": backdated, **rivals}.items():
            if placebo is not None and other is not None and has_placebo_inference(other):
                test = attempt(
                    f"A p-value of {other.method}", partial(other.placebo, **effort.options)
                )
                notes += [f"{name}: {note}" for note in (test._remarks if test else ())]
        return cls(
            results,
            placebo,
            backdated,
            dropped,
            ReadOnlyDict(rivals),
            tuple(dict.fromkeys(notes)),
            alpha,
            effort,
        )

    @property
    def table(self) -> pd.DataFrame:
        """The ATT, the fit and `Results.pvalue`, by check and variant.

        `att_lower`, `att_upper` and `att_pvalue` are the adaptive test's.
        """
        rows = {("estimate", self._results.method): self._row(self._results)}
        if self.placebo is not None:
            placebos = self.placebo.table.query("not treated")
            rows["placebo in space", f"median of {len(placebos)}"] = [
                *placebos[_COLUMNS].median(),
                *_UNTESTED,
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
                ("leave one out", label(donor)): [*row, *_UNTESTED]
                for donor, row in dropped.iterrows()
            }
        rows |= {
            ("other estimator", str(name)): self._row(rival) for name, rival in self.rivals.items()
        }
        index = pd.MultiIndex.from_tuples(rows, names=["check", "variant"])
        return pd.DataFrame(list(rows.values()), index, _COLUMNS + _TESTS)

    def summary(self) -> "Summary":
        """The checks as a table for a paper.

        Returns
        -------
        statsmodels Summary
            Print it, or use its ``as_latex()``, ``as_html()`` or ``as_csv()``.

        Examples
        --------
        >>> latex = res.robustness(methods=["did"]).summary().as_latex()
        """
        from panelsc.report.tables import Report, Table

        table = self.table
        ends = zip(table["att_lower"], table["att_upper"], strict=True)
        numbers = table.map(lambda cell: "" if np.isnan(cell) else number(cell, 4))
        columns = {
            "Check": table.index.get_level_values("check"),
            "Variant": table.index.get_level_values("variant"),
            "ATT": numbers["att"],
            f"{level(self.alpha)} interval": [
                "" if np.isnan(one[0]) else interval(one, 4) for one in ends
            ],
            "p-value": numbers["att_pvalue"],
            "Pre RMSPE": numbers["pre_rmspe"],
            "Post RMSPE": numbers["post_rmspe"],
        }
        if self._is_abadies:
            columns["Abadie's p"] = numbers["pvalue"]
        rows, aligns = list(zip(*columns.values(), strict=True)), "ll".ljust(len(columns), "r")
        return Report([Table("Robustness", rows, aligns, list(columns))], self._parts()[2])

    def plot(self) -> "Figure":
        """One figure, with a panel for each check.

        Returns
        -------
        matplotlib Figure
            Save it with ``figure.savefig(path)``.

        Examples
        --------
        >>> figure = res.robustness(methods=["did"]).plot()
        """
        from panelsc.report.comparison_plots import plot_grid, plot_overlay

        paths = {self._results.method: self._results._study.paths}
        for name, rival in self.rivals.items():
            paths[f"{name} (other)" if name in paths else name] = rival._study.paths
        checks = {
            "Placebos in space": self.placebo,
            "Placebo in time": self.backdated,
            "Leave one donor out": self.leave_one_out,
        }
        panels: dict[str, Any] = {title: one and one.plot for title, one in checks.items()}
        return plot_grid(panels | {"Other estimators": partial(plot_overlay, paths, "path")})

    @property
    def _is_abadies(self) -> bool:
        return len(self._results._study.panel.design.treated) == 1

    def _row(self, results: "Results") -> list[float]:
        pvalue, found = np.nan, AttInference()
        if results is self._results or has_placebo_inference(results):
            found = verdict(results, self.alpha, self._effort)
            with suppress(PanelSCError):
                pvalue = results.placebo(**self._effort.options).pvalue
        fit = [results.att, results.pre_rmspe, results.post_rmspe]
        return [*fit, pvalue, found.lower, found.upper, found.pvalue]

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        notes = list(self.notes)
        if (
            self.leave_one_out is not None
            and (count := len(self.leave_one_out.table)) > _LISTED_DONORS
        ):
            notes.append(
                f"Of {count} donors left out, the two that give the extreme ATTs are shown."
            )
        table = self.table
        if self._is_abadies:
            return [], table.rename(columns={"pvalue": "Abadie's p"}), notes
        return [], table.drop(columns="pvalue"), notes
