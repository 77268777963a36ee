"""Many specifications of one study, with one test for them all."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from panelsc.errors import PanelSCError
from panelsc.inference.curve import CurveTest
from panelsc.inference.placebos.adaptive import Contrast
from panelsc.options import check_alpha
from panelsc.results.analyses.estimates import (
    COLUMNS,
    estimate_cells,
    estimate_header,
    estimate_row,
)
from panelsc.results.analyses.notes import note_on_curve, notes_by_text, placebo_notes
from panelsc.results.base.defaults import common_options
from panelsc.results.base.display import TableDisplay
from panelsc.results.base.placebo_cache import PlaceboCache, PlaceboOptions
from panelsc.results.base.read_only import ReadOnlyDict
from panelsc.results.base.shared_placebos import (
    check_same_assignment,
    share_placebos,
)
from panelsc.results.base.study import FittedStudy
from panelsc.results.comparison import name_results
from panelsc.results.fitted import Results
from panelsc.text import label, level, number, p_equals, pvalue

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

_ROWS_A_PAGE, _MOST_NAMES = 40, 24
_NUMBERS = [*COLUMNS, "adjusted_pvalue", "pre_rmspe"]


@dataclass(frozen=True, eq=False, repr=False)
class SpecificationCurve(TableDisplay):
    """Many specifications, tested on the same placebos.

    `SyntheticControl.specifications` and `panelsc.specifications` make it. The examples elsewhere
    call this one `curve`.

    Attributes
    ----------
    pvalue : float
        The joint test's, for no effect in any specification.
    min_pvalue : float
        The smallest that it, or an adjusted p-value, could have been.
    n_placebos : int
        How many placebos all the specifications have.
    results : mapping
        Each specification's `Results`, by its name in the table. One that failed has none.
    alpha : float
        One less the level of the intervals.
    notes : tuple of str
        What a reader of the table should know.

    Examples
    --------
    >>> curve = model.specifications(method=["classic", "sdid"], lookback=[None, 10])
    >>> round(curve.pvalue, 3), len(curve.table)
    (0.026, 4)
    """

    _table: pd.DataFrame
    _choices: tuple[str, ...]
    _average: pd.Series | None
    _measure: str | None
    pvalue: float
    min_pvalue: float
    n_placebos: int
    results: Mapping[Any, Results]
    alpha: float
    notes: tuple[str, ...]

    @classmethod
    def run(
        cls,
        choices: pd.DataFrame,
        fits: Mapping[Any, Results | str],
        alpha: float,
        options: PlaceboOptions,
    ) -> "SpecificationCurve":
        """`choices` has a row for each of the `fits`, of which one that failed is its reason."""
        results = {name: one for name, one in fits.items() if isinstance(one, Results)}
        if not results:
            raise PanelSCError(f"No specification can be fitted. {next(iter(fits.values()))}")
        caches = {name: Results.cache_of(one) for name, one in results.items()}
        check_same_assignment({name: cache.study for name, cache in caches.items()})
        shared = share_placebos(list(caches.values()), options, own_too=True)
        contrasts = {cache: shared.test(cache).att for cache in shared.placebos}
        tested = {name: cache for name, cache in caches.items() if cache in contrasts}
        test = CurveTest.of([(contrasts[cache], shared.places[cache]) for cache in tested.values()])
        rows, remarks = zip(
            *(_row(fit, shared.failures, alpha, options) for fit in fits.values()), strict=True
        )
        numbers = pd.DataFrame(rows, choices.index, [*_NUMBERS, "failure"])
        is_tested = numbers["failure"].to_numpy() == ""
        # Another sample of placebos must not make a p-value smaller for being adjusted.
        are_own = [shared.placebos[cache] is cache.usual(options) for cache in tested.values()]
        floors = np.where(are_own, 0, numbers.loc[is_tested, "pvalue"])
        numbers.loc[is_tested, "adjusted_pvalue"] = np.maximum(test.adjusted_pvalues, floors)
        studies = {name: cache.study for name, cache in tested.items()}
        average = _average(test, list(studies.values()))
        notes = [*note_on_curve(test, studies, average is not None, alpha), *shared.notes]
        measures = {cache.study.panel.measure for cache in caches.values()}
        return cls(
            pd.concat([choices, numbers], axis=1),
            tuple(choices.columns),
            None if average is None else pd.Series(estimate_row(average, alpha)[0], name="average"),
            measures.pop() if len(measures) == 1 else None,
            test.pvalue,
            test.min_pvalue,
            len(test.atts.errors),
            ReadOnlyDict(results),
            alpha,
            (*notes, *notes_by_text(dict(zip(fits, remarks, strict=True)))),
        )

    @property
    def table(self) -> pd.DataFrame:
        """A row for each specification: its choices, then `att`, `se`, `lower`, `upper`, `pvalue`,
        `adjusted_pvalue` and `pre_rmspe`. `failure` has the reason for any that are missing.
        """
        return self._table.copy()

    @property
    def average(self) -> pd.Series | None:
        """The mean `att`, with its `se`, `lower`, `upper` and `pvalue`.

        None unless every specification has the same outcome and treated cells.
        """
        return None if self._average is None else self._average.copy()

    def summary(self) -> "Summary":
        """The joint test, the average effect and every specification, as tables.

        Returns
        -------
        statsmodels Summary
            Print it, or use its ``as_latex()``, ``as_html()`` or ``as_csv()``.

        Examples
        --------
        >>> latex = curve.summary().as_latex()
        """
        from panelsc.report.tables import Report, Table

        stubs = self._stubs
        rows = [
            [*stub, *estimate_cells(row), pvalue(row.adjusted_pvalue), number(row.pre_rmspe, 4)]
            for stub, row in zip(stubs.to_numpy(), self._table[_NUMBERS].itertuples(), strict=True)
        ]
        header = [*stubs, *estimate_header(self.alpha), "Adjusted p", "Pre RMSPE"]
        aligns = ("l" * stubs.shape[1]).ljust(len(header), "r")
        tables = [Table("Specification curve", self._headline(), "lrl")]
        # A tabular cannot break over pages.
        for first in range(0, len(rows), _ROWS_A_PAGE):
            title = "Specifications" + ", continued" * bool(first)
            tables.append(Table(title, rows[first : first + _ROWS_A_PAGE], aligns, header))
        return Report(tables, self.notes)

    def plot(self) -> "Figure":
        """The sorted estimates with their intervals, above a grid of dots for the choices.

        Returns
        -------
        matplotlib Figure
            Save it with ``figure.savefig(path)``.

        Examples
        --------
        >>> figure = curve.plot()
        """
        from panelsc.report.curve_plot import plot_curve

        average = None if self._average is None else self._average["att"]
        choices = (
            self._stubs if len(self._table) <= _MOST_NAMES else self._table[list(self._choices)]
        )
        can_reject = self.min_pvalue <= self.alpha
        return plot_curve(self._table, choices, self._measure, average, self.alpha, can_reject)

    @property
    def _stubs(self) -> pd.DataFrame:
        """What tells the rows apart: the choices of a grid, or else the user's names."""
        if self._table.index.name is not None:
            return self._table[list(self._choices)]
        return pd.DataFrame({"": map(label, self._table.index)}, self._table.index)

    def _headline(self) -> list[tuple[str, str, str]]:
        counted = int(self._table["adjusted_pvalue"].notna().sum())
        rows = [
            ("Specifications", str(counted), f"of {len(self._table)} that were tried"),
            ("Placebos", str(self.n_placebos), "the same in every specification"),
            ("Joint p-value", pvalue(self.pvalue), "test of no effect in any of them"),
            ("  at its smallest", pvalue(self.min_pvalue), "if no placebo ranked as high"),
        ]
        if self._average is None:
            return rows
        names = "Average ATT", "  its standard error", f"  its {level(self.alpha)} interval"
        meanings = "mean over the specifications", "", "", ""
        cells = estimate_cells(self._average)
        return [*rows, *zip((*names, "  its p-value"), cells, meanings, strict=True)]

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        heading = [f"Joint test: {p_equals(self.pvalue)}, with {self.n_placebos} placebos"]
        if self._average is not None:
            att, _, ends, _ = estimate_cells(self._average)
            heading.append(f"Average ATT: {att}, with the {level(self.alpha)} interval {ends}")
        return heading, self._table[_NUMBERS], list(self.notes)


def _row(
    fit: Results | str,
    failures: Mapping[PlaceboCache, str],
    alpha: float,
    options: PlaceboOptions,
) -> tuple[dict[str, Any], list[str]]:
    """One specification's own numbers, and what is to be said of them."""
    if isinstance(fit, str):
        return {"failure": fit}, [f"No estimate. {fit}"]
    cache = Results.cache_of(fit)
    row = {"att": fit.att, "pre_rmspe": fit.pre_rmspe, "failure": failures.get(cache, "")}
    notes = [*cache.study.warnings, *cache.study.panel.remarks.values()]
    if row["failure"]:
        return row, [*notes, f"No test. {row['failure']}"]
    contrast = cache.test(placebos := cache.usual(options)).att
    numbers, more = estimate_row(contrast, alpha)
    more += placebo_notes(placebos, contrast).values()
    return row | numbers, notes + more


def _average(test: CurveTest, studies: list[FittedStudy]) -> Contrast | None:
    first, *others = (_treated_cells(study) for study in studies)
    if not all(first.equals(cells) for cells in others):
        return None
    return test.average(np.unique(test.originals))


def _treated_cells(study: FittedStudy) -> pd.Series:
    design, panel = study.design, study.panel
    order = np.argsort(design.assignment.treated)
    roles, periods = np.nonzero((design.treated & ~np.isnan(design.observed))[order])
    keys = [panel.treated[order[roles]], panel.periods.labels[periods]]
    return pd.Series(design.observed[order[roles], periods], keys)


def specifications(
    results: Any,
    *,
    alpha: float = 0.05,
    max_placebos: int | None = None,
    seed: int | None = None,
    n_jobs: int | None = None,
) -> SpecificationCurve:
    """Test your own fits as one family. `SyntheticControl.specifications` fits a grid for you.

    Parameters
    ----------
    results : a mapping from names to Results, or a list of Results of different methods
        All must have the same treated units and clusters.
    alpha : float
        One less the level of the intervals.
    max_placebos, seed, n_jobs
        As in `Results.placebo`. By default, what the results are `using`, which must not conflict.

    Returns
    -------
    SpecificationCurve
        The joint `pvalue`, a `table` with adjusted p-values, the `average`, and a `plot`.

    Raises
    ------
    PanelSCError
        If the results do not belong together, or have no placebo in common.

    Examples
    --------
    >>> from panelsc import specifications
    >>> both = specifications({"SC": res, "SDID": model.fit("sdid")})
    >>> round(both.average["att"].item(), 1)
    -17.6
    """
    check_alpha(alpha)
    named = name_results(results, "specifications")
    options = common_options(map(Results.defaults_of, named.values()), max_placebos, seed, n_jobs)
    rows = [(one.method, Results.cache_of(one).study.panel.measure) for one in named.values()]
    choices = pd.DataFrame(rows, pd.Index(list(named), tupleize_cols=False), ["method", "outcome"])
    return SpecificationCurve.run(choices, named, alpha, options)
