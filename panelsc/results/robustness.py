"""Abadie's (2021) checks of a fit, together."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import pandas as pd

from panelsc.data.backdating import periods_back_to
from panelsc.errors import PanelSCError, show_all
from panelsc.estimators import RIVALS, RIVALS_WITH_HOLES
from panelsc.fitting.declarations import needs_predictors
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.registry import read_methods
from panelsc.results.analyses.leave_one_out import LeaveOneOut, left_out
from panelsc.results.analyses.placebo import PlaceboTest
from panelsc.results.att_inference import (
    AttInference,
    att_inference,
    has_placebo_inference,
    note_on_rmspe,
    notes_on_scope,
)
from panelsc.results.base.display import TableDisplay
from panelsc.results.base.placebo_cache import PlaceboCache, PlaceboOptions
from panelsc.results.base.read_only import ReadOnlyDict
from panelsc.results.base.study import FittedStudy
from panelsc.study.comparisons import cells_read
from panelsc.text import interval, label, level, number, short_pvalue

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

_Results = TypeVar("_Results")
_COLUMNS = ["att", "pre_rmspe", "post_rmspe"]
_TESTS = ["pvalue", "att_lower", "att_upper", "att_pvalue"]
_UNTESTED = [np.nan] * len(_TESTS)
_LISTED_DONORS = 10
_OUTCOMES_ONLY = (
    "The other estimators use the outcomes only. covariates=True gives them the terms after the "
    "bar too."
)


@dataclass(frozen=True, eq=False, repr=False)
class Robustness(TableDisplay, Generic[_Results]):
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

    _own: PlaceboCache
    _backdated: PlaceboCache | None
    _rivals: Mapping[str, PlaceboCache]
    _options: PlaceboOptions
    placebo: PlaceboTest | None
    backdated: _Results | None
    leave_one_out: LeaveOneOut | None
    rivals: Mapping[str, _Results]
    notes: tuple[str, ...]
    alpha: float

    @classmethod
    def run(
        cls,
        own: PlaceboCache,
        as_results: Callable[[PlaceboCache], _Results],
        t0: Any,
        methods: Any,
        covariates: bool,
        alpha: float,
        options: PlaceboOptions,
    ) -> "Robustness[_Results]":
        study, design, notes = own.study, own.study.design, list[str]()
        if methods is None:
            holes = (np.isnan(design.outcomes) & cells_read(design, "cohort"))[: design.n_donors]
            usual = RIVALS_WITH_HOLES if holes.any() else RIVALS
            methods = [name for name in usual if name != study.estimator.name]

        def attempt(name: str, compute: Callable[..., Any], *arguments: Any) -> Any:
            try:
                return compute(*arguments)
            except PanelSCError as error:
                notes.append(f"{name} is left out. {error}")
                return None

        def backdate(t0: Any) -> PlaceboCache:
            earlier = study.backdated(periods_back_to(study.panel, t0))
            notes.extend(f"Placebo in time: {text}" for text in earlier.warnings)
            return PlaceboCache(earlier)

        middle = study.panel.periods.labels[(design.starts.min() + 1) // 2]
        backdated = attempt("The placebo in time", backdate, middle) if t0 is None else backdate(t0)
        rivals = {
            name: rival
            for name, estimator in read_methods(methods).items()
            if (rival := attempt(name, _fit_rival, study, name, estimator, covariates, notes))
        }
        notes += notes_on_scope(_side_by_side(own, rivals))
        placebo = attempt("The placebo test", PlaceboTest.run, own, options)
        dropped = attempt("Leave-one-out", LeaveOneOut.run, study, 1e-3, options.n_jobs)
        notes += att_inference(own, alpha, options).notes if placebo else ()
        notes += [note for check in (placebo, dropped) if check for note in check.notes]
        for name, other in {"Placebo in time": backdated, **rivals}.items():
            if placebo is not None and other is not None and has_placebo_inference(other.study):
                what = f"A p-value of {other.study.estimator.name}"
                if attempt(what, PlaceboTest.run, other, options):
                    remarks = other.outline(other.usual_kind(), options).remarks.values()
                    notes += [f"{name}: {note}" for note in remarks]
        shown = ReadOnlyDict({name: as_results(rival) for name, rival in rivals.items()})
        checks = placebo, None if backdated is None else as_results(backdated), dropped, shown
        return cls(own, backdated, rivals, options, *checks, tuple(dict.fromkeys(notes)), alpha)

    @property
    def table(self) -> pd.DataFrame:
        """The ATT, the fit and `Results.pvalue`, by check and variant.

        `att_lower`, `att_upper` and `att_pvalue` are the adaptive test's.
        """
        rows = {("estimate", self._own.study.estimator.name): self._row(self._own)}
        if self.placebo is not None:
            placebos = self.placebo.table.query("not treated")[_COLUMNS]
            rows["placebo in space", f"median of {len(placebos)}"] = [
                *placebos.median(),
                *_UNTESTED,
            ]
        if self._backdated is not None:
            panel = self._backdated.study.panel
            start = label(panel.calendar.labels[panel.design.roles.starts.min()])
            rows["placebo in time", f"t0 = {start}"] = self._row(self._backdated)
        if self.leave_one_out is not None:
            dropped = self.leave_one_out.table[_COLUMNS]
            if len(dropped) > _LISTED_DONORS:
                dropped = dropped.iloc[
                    np.unique([dropped["att"].argmin(), dropped["att"].argmax()])
                ]
            for donor, row in dropped.iterrows():
                rows["leave one out", label(donor)] = [*row, *_UNTESTED]
        for name, rival in self._rivals.items():
            rows["other estimator", str(name)] = self._row(rival)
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
        pvalues = table.map(lambda cell: "" if np.isnan(cell) else short_pvalue(cell))
        columns = {
            "Check": table.index.get_level_values("check"),
            "Variant": table.index.get_level_values("variant"),
            "ATT": numbers["att"],
            f"{level(self.alpha)} interval": [
                "" if np.isnan(one[0]) else interval(one, 4) for one in ends
            ],
            "p-value": pvalues["att_pvalue"],
            "Pre RMSPE": numbers["pre_rmspe"],
            "Post RMSPE": numbers["post_rmspe"],
        }
        if self._is_abadies:
            columns["Abadie's p"] = pvalues["pvalue"]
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
        from panelsc.report.comparison_plots import plot_grid, plot_overlay, share_outcomes

        paths = {name: one.paths for name, one in _side_by_side(self._own, self._rivals).items()}
        checks: dict[str, Any] = {
            "Placebos in space": self.placebo,
            "Placebo in time": self.backdated,
            f"Leave one {left_out(self._own.study)} out": self.leave_one_out,
        }
        panels = {title: one and one.plot for title, one in checks.items()}
        kind = "path" if share_outcomes(paths) else "gaps"
        return plot_grid(panels | {"Other estimators": partial(plot_overlay, paths, kind)})

    @property
    def _is_abadies(self) -> bool:
        return len(self._own.study.design.roles) == 1

    def _row(self, cache: PlaceboCache) -> list[float]:
        pvalue, found, effects = np.nan, AttInference(), cache.study.effects
        if cache is self._own or has_placebo_inference(cache.study):
            found = att_inference(cache, self.alpha, self._options)
            with suppress(PanelSCError):
                known = self.placebo if cache is self._own else None
                pvalue = (known or PlaceboTest.run(cache, self._options)).pvalue
        fit = [effects.att, effects.pre_rmspe, effects.post_rmspe]
        return [*fit, pvalue, found.lower, found.upper, found.pvalue]

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        notes, count = list(self.notes), len(self.leave_one_out.table) if self.leave_one_out else 0
        if count > _LISTED_DONORS:
            notes.append(
                f"Of {count} {left_out(self._own.study)}s left out, the two that give the "
                "extreme ATTs are shown."
            )
        table, notes = self.table, notes + note_on_rmspe([self._own.study])
        if self._is_abadies:
            return [], table.rename(columns={"pvalue": "Abadie's p"}), notes
        return [], table.drop(columns="pvalue"), notes


def _fit_rival(
    study: FittedStudy, name: str, estimator: Estimator, covariates: bool, notes: list[str]
) -> PlaceboCache:
    """On the user's specification, so that it drops only the units that it cannot use itself."""
    specification = replace(study.panel.specification, dropped={})
    has_terms = specification.variables.predictors or specification.variables.n_outcomes > 1
    if has_terms and not (covariates or needs_predictors(estimator)):
        specification = specification.outcome_alone()
        notes.append(_OUTCOMES_ONLY)
    rival = study.derive(estimator, specification)
    notes += [f"{name}: {text}" for text in rival.warnings]
    if len(kept := rival.panel.row_labels[rival.panel.row_labels.isin(list(study.panel.dropped))]):
        notes.append(f"{name} keeps units that the estimate drops: {show_all(kept)}.")
    return PlaceboCache(rival)


def _side_by_side(own: PlaceboCache, rivals: Mapping[str, PlaceboCache]) -> dict[str, FittedStudy]:
    studies = {own.study.estimator.name: own.study}
    for name, rival in rivals.items():
        studies[f"{name} (other)" if name in studies else name] = rival.study
    return studies
