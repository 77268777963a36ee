"""Several results side by side."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from panelsc.errors import PanelSCError, show
from panelsc.options import as_list, check_alpha, check_choice, check_flag
from panelsc.report.docstrings import draws_on_axes
from panelsc.results.analyses.posterior import Posterior
from panelsc.results.att_inference import (
    default_inference,
    has_sampled_posterior,
    note_on_rmspe,
    notes_on_scope,
)
from panelsc.results.base.result import Result
from panelsc.results.fitted import Results
from panelsc.text import interval, label, level, number, short_pvalue

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from panelsc.report.tables import Report


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """Results side by side, made by `compare`.

    Attributes
    ----------
    alpha : float
        One less the level of the intervals.
    notes : tuple of str
        The reason for each cell that is empty or differently made, and any difference in periods.

    Examples
    --------
    >>> from panelsc import compare
    >>> list(compare([res, model.fit("sdid")]).table.index)
    ['classic', 'sdid']
    """

    _results: Mapping[Any, Results]
    _table: pd.DataFrame
    alpha: float
    notes: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each result."""
        return self._table.copy()

    def as_text(self) -> str:
        """The table as it prints.

        Returns
        -------
        str
            Aligned text.

        Examples
        --------
        >>> from panelsc import compare
        >>> text = compare([res, model.fit("did")]).as_text()
        """
        return self._report().as_text()

    def as_html(self) -> str:
        """The table for a web page or a word processor.

        Returns
        -------
        str
            HTML, with labels escaped.

        Examples
        --------
        >>> from panelsc import compare
        >>> html = compare([res, model.fit("did")]).as_html()
        """
        return self._report().as_html()

    def as_latex(self) -> str:
        """The table for a paper.

        Returns
        -------
        str
            LaTeX that needs the booktabs package, with labels escaped.

        Examples
        --------
        >>> from panelsc import compare
        >>> latex = compare([res, model.fit("did")]).as_latex()
        """
        return self._report().as_latex()

    def as_csv(self) -> str:
        """The table for a spreadsheet.

        Returns
        -------
        str
            CSV. A label that would run as a formula gets a leading apostrophe.

        Examples
        --------
        >>> from panelsc import compare
        >>> csv = compare([res, model.fit("did")]).as_csv()
        """
        return self._report().as_csv()

    @draws_on_axes
    def plot(self, kind: str = "path", ax: "Axes | None" = None) -> "Axes":
        """Draw all the results in one figure.

        Parameters
        ----------
        kind : {"path", "gaps"}
            The counterfactuals over the observed path, or the gaps.

        Raises
        ------
        PanelSCError
            If the results are not of one study.

        Examples
        --------
        >>> from panelsc import compare
        >>> ax = compare([res, model.fit("did")]).plot("gaps")
        """
        from panelsc.report.comparison_plots import plot_overlay

        check_choice("kind", kind, ("path", "gaps"))
        paths = {name: Results.cache_of(one).study.paths for name, one in self._results.items()}
        return plot_overlay(paths, kind, ax)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()

    def _report(self) -> "Report":
        from panelsc.report.tables import Report, Table

        table, rows = self._table, []
        for column, title in _TITLES.items():
            if column not in table:
                continue
            if column.endswith("lower"):
                pairs = zip(table[column], table[column.replace("lower", "upper")], strict=True)
                cells = [interval(pair, 4) if pair[0] <= pair[1] else "n/a" for pair in pairs]
            else:
                cells = [
                    short_pvalue(one) if column == "pvalue" else number(one, 4)
                    for one in table[column]
                ]
            rows.append([title.format(level=level(self.alpha)), *cells])
        header = ["", *map(label, table.index)]
        studies = (Results.cache_of(one).study for one in self._results.values())
        notes = [*self.notes, *note_on_rmspe(studies)]
        return Report([Table("Comparison", rows, "l" + "r" * len(table), header)], notes)


_TITLES = {
    "att": "ATT",
    "se": "Standard error",
    "lower": "{level} interval",
    "pvalue": "p-value",
    "interval": "Interval method",
    "posterior_lower": "Posterior {level} interval",
    "pre_rmspe": "Pre RMSPE",
    "post_rmspe": "Post RMSPE",
    "method": "Method",
    "outcome": "Outcome",
    "treated": "Treated units",
    "donors": "Donors",
    "clusters": "Clusters",
}


def compare(
    results: Any,
    *,
    alpha: float = 0.05,
    inference: bool = True,
    max_placebos: int | None = None,
    n_jobs: int | None = None,
) -> Comparison:
    """Set results side by side.

    Each has its own p-value. `specifications` tests them as one family, and `difference` tests
    whether two of them differ.

    Parameters
    ----------
    results : a mapping from names to Results, or a list of Results of different methods
    alpha : float
        One less the level of the intervals.
    inference : bool
        Add each result's standard error, interval and p-value, all from the adaptive test, and a
        sampler's posterior interval beside them. False skips those refits.
    max_placebos, n_jobs
        As in `Results.placebo`. By default each result keeps those that it is `using`.

    Returns
    -------
    Comparison
        It prints as a table, and has ``as_latex()`` and a `plot`.

    Raises
    ------
    PanelSCError
        If anything given is not a `Results`, or two in a list would share a name.

    Examples
    --------
    >>> from panelsc import compare
    >>> both = compare({"SC": res, "SDID": model.fit("sdid")})
    >>> both.table["att"].round(1).to_dict()
    {'SC': -19.5, 'SDID': -15.6}
    """
    check_alpha(alpha)
    check_flag("inference", inference)
    named, notes, rows = name_results(results, "compare"), list[str](), dict[Any, dict[str, Any]]()
    posteriors = dict[Any, tuple[float, float]]()
    for name, one in named.items():
        cache = Results.cache_of(one)
        options = Results.defaults_of(one).options(max_placebos, n_jobs=n_jobs)
        panel = cache.study.panel
        rows[name] = {"att": one.att}
        if inference:
            found = default_inference(cache, alpha, options)
            rows[name] |= {"lower": found.lower, "upper": found.upper, "interval": found.method}
            rows[name] |= {"pvalue": found.pvalue, "se": found.se}
            notes += [f"{label(name)}: {text}" for text in found.notes]
            if has_sampled_posterior(cache.study) and found.method != "posterior":
                posterior = Posterior.compute(cache.study, alpha)
                posteriors[name] = posterior.att
                notes += [f"{label(name)}: {text}" for text in posterior.notes]
        rows[name] |= {"pre_rmspe": one.pre_rmspe, "post_rmspe": one.post_rmspe}
        rows[name] |= {"method": one.method, "outcome": panel.measure}
        rows[name] |= {"treated": len(panel.treated), "donors": len(panel.donors)}
        notes += [f"{label(name)}: {text}" for text in cache.study.warnings]
    notes += notes_on_scope({name: Results.cache_of(one).study for name, one in named.items()})
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), tupleize_cols=False))
    clusterings = [Results.cache_of(one).study.clustering for one in named.values()]
    if any(clusterings):
        table["clusters"] = [one or "none" for one in clusterings]
    if posteriors:
        ends = [posteriors.get(name, (math.nan, math.nan)) for name in rows]
        table[["posterior_lower", "posterior_upper"]] = ends
    return Comparison(named, table, alpha, tuple(notes))


def name_results(results: Any, call: str) -> dict[Any, Results]:
    values = list(results.values()) if isinstance(results, Mapping) else as_list(results)
    if not values:
        raise PanelSCError(f"{call} needs at least one result.")
    for value in values:
        if not isinstance(value, Results):
            raise PanelSCError(f"{call} takes the results of fit(), not {type(value).__name__}.")
    names = list(results) if isinstance(results, Mapping) else [value.method for value in values]
    if len(set(names)) < len(names):
        raise PanelSCError(
            f"Two results use {show(max(names, key=names.count))}. Name them in a dict."
        )
    return dict(zip(names, values, strict=True))
