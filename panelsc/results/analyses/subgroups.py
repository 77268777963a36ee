"""The effect in each group of treated units, and whether it differs."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import pandas as pd

from panelsc.arrays import Ints
from panelsc.errors import PanelSCError, show, warn
from panelsc.inference.differences import equality_pvalue, independent_limits
from panelsc.report.docstrings import draws_on_axes
from panelsc.results.analyses.apart import mean_event_time, notes_on_groups
from panelsc.results.analyses.estimates import (
    COLUMNS,
    estimate_cells,
    estimate_header,
    estimate_row,
)
from panelsc.results.analyses.notes import notes_by_text, placebo_notes
from panelsc.results.base.display import TableDisplay
from panelsc.results.base.placebo_cache import PlaceboCache, PlaceboOptions
from panelsc.results.base.read_only import ReadOnlyDict
from panelsc.results.base.study import FittedStudy
from panelsc.text import label, p_equals, pvalue

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

_Results = TypeVar("_Results")


@dataclass(frozen=True, eq=False, repr=False)
class Subgroups(TableDisplay, Generic[_Results]):
    """Each group of treated units, refitted without the others. See `Results.subgroups`.

    The examples elsewhere call this one `groups`.

    Attributes
    ----------
    pvalue : float
        For the null that the effect is the same in all the groups.
    results : mapping
        Each group's `Results`.
    alpha : float
        One less the level of the intervals.
    notes : tuple of str
        What a reader should know.

    Examples
    --------
    >>> from panelsc import SyntheticControl, datasets
    >>> groups = SyntheticControl.from_formula(
    ...     "l_homicide ~ sid + year", datasets.castle(), treatment="post", horizon=2
    ... ).fit("did").subgroups("popwt", bins=2, max_placebos=19)
    >>> groups.table["units"].tolist()
    [11, 10]
    """

    _table: pd.DataFrame
    _differences: pd.DataFrame
    _measure: str
    pvalue: float
    results: Mapping[Any, _Results]
    alpha: float
    notes: tuple[str, ...]

    @classmethod
    def run(
        cls,
        study: FittedStudy,
        groups: tuple[pd.Index, Ints],
        as_results: Callable[[PlaceboCache], _Results],
        alpha: float,
        options: PlaceboOptions,
    ) -> "Subgroups[_Results]":
        (labels, places), treated = groups, study.design.assignment.treated
        spec = study.panel.specification.with_weights_fixed(study.design.roles.starts.min())
        caches, contrasts, rows, remarks = dict[Any, PlaceboCache](), [], [], {}
        for place, name in enumerate(labels):
            with _naming(name):
                alone = study.derive(study.chosen, spec.without_units(treated[places != place]))
            caches[name] = PlaceboCache(alone)
        notes = notes_on_groups({name: cache.study for name, cache in caches.items()})
        told = [text for cache in caches.values() for text in cache.study.warnings]
        for message in dict.fromkeys([*notes, *told]):
            warn(message)
        for name, cache in caches.items():
            with _naming(name):
                placebos = cache.usual(options)
            contrasts.append(contrast := cache.test(placebos).att)
            row, more = estimate_row(contrast, alpha)
            extent = {
                "units": len(cache.study.design.roles),
                "event_time": mean_event_time(cache.study),
            }
            rows.append(row | extent)
            remarks[name] = [
                *cache.study.warnings,
                *more,
                *placebo_notes(placebos, contrast).values(),
            ]
        differences = []
        for contrast in contrasts[1:]:
            found = independent_limits(contrast, contrasts[0], alpha)
            numbers = (
                contrast.estimates - contrasts[0].estimates,
                found.errors,
                found.lower,
                found.upper,
            )
            differences.append(np.hstack([*numbers, found.pvalues]))  # type: ignore[list-item]
        return cls(
            pd.DataFrame(rows, labels),
            pd.DataFrame(differences, labels[1:], list(COLUMNS)),
            study.panel.measure,
            equality_pvalue(contrasts),
            ReadOnlyDict({name: as_results(cache) for name, cache in caches.items()}),
            alpha,
            (*notes, *notes_by_text(remarks)),
        )

    @property
    def table(self) -> pd.DataFrame:
        """By group: `att`, `se`, `lower`, `upper`, `pvalue`, `units` and the mean `event_time`."""
        return self._table.copy()

    @property
    def differences(self) -> pd.DataFrame:
        """Each later group's ATT less the first's: `att`, `se`, `lower`, `upper` and `pvalue`."""
        return self._differences.copy()

    def summary(self) -> "Summary":
        """The groups' effects, their differences and the joint test, as tables.

        Returns
        -------
        statsmodels Summary
            Print it, or use its ``as_latex()``, ``as_html()`` or ``as_csv()``.

        Examples
        --------
        >>> latex = groups.summary().as_latex()
        """
        from panelsc.report.tables import Report, Table

        by, header = label(self._table.index.name), estimate_header(self.alpha)
        own = [
            [label(row.Index), str(row.units), *estimate_cells(row)]
            for row in self._table.itertuples()
        ]
        apart = [[label(row.Index), *estimate_cells(row)] for row in self._differences.itertuples()]
        test = "p-value", pvalue(self.pvalue), "test that the effect is the same in all"
        tables = [
            Table(f"Effect on {self._measure} by group", own, "lrrrrr", [by, "Units", *header]),
            Table(f"Difference from {own[0][0]}", apart, "lrrrr", [by, "Difference", *header[1:]]),
            Table("Joint test", [test], "lrl"),
        ]
        return Report(tables, self.notes)

    @draws_on_axes
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each group's ATT, with its interval.

        Examples
        --------
        >>> ax = groups.plot()
        """
        from panelsc.report.comparison_plots import plot_groups

        return plot_groups(self._table, self._measure, self.alpha, ax)

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        heading = f"Test of equal effects in {len(self._table)} groups: {p_equals(self.pvalue)}"
        return [heading], self.table, list(self.notes)


@contextmanager
def _naming(group: Any) -> Iterator[None]:
    try:
        yield
    except PanelSCError as error:
        cause = getattr(error, "cause", str(error))
        raise PanelSCError(f"The group {show(group)} cannot be studied alone. {cause}") from None
