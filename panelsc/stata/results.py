"""Results that remember what a Stata command asked of them, and answer in its words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError, warn
from panelsc.fitting.protocol import Estimator
from panelsc.results.analyses.placebo import PlaceboTest
from panelsc.results.base.placebo_cache import PlaceboCache
from panelsc.results.base.read_only import ReadOnlyDict
from panelsc.results.base.study import FittedStudy
from panelsc.results.fitted import Results
from panelsc.stata.command import Command
from panelsc.stata.sdid_table import TableRequest, stata_table
from panelsc.stata.wording import reword
from panelsc.text import interval, level, number, pvalue

if TYPE_CHECKING:  # They load statsmodels, which is slow.
    from panelsc.report.tables import Report, Table

_SKIPPED_PERIODS = (
    "Some periods have no rows. Event time counts them here, and Stata may not, so leads and lags "
    "can differ. To count as it does, number the periods that have rows 1, 2, 3 and so on."
)


@dataclass(frozen=True, eq=False, repr=False)
class StataResults(Results):
    """The `Results` of a Stata command, whose summary adds what its options ask for.

    Examples
    --------
    >>> from panelsc import datasets, stata
    >>> res = stata.sdid("sdid l_homicide sid year post, vce(noinference)", datasets.castle())
    >>> list(res.stata_table.index)
    ['ATT']
    """

    _command: str = "synth"
    _mspe_limit: float | None = None
    _request: TableRequest | None = None

    @classmethod
    def fit(cls, command: Command, estimator: Estimator, panel: Panel) -> StataResults:
        counts_event_time = panel.design.is_staggered and command.name != "sdid"
        if panel.calendar.absent.any() and (counts_event_time or command.name == "sdid_event"):
            panel = panel.with_caution("stata_event_time", _SKIPPED_PERIODS)
        for code, text in command.notes().items():
            panel = panel.with_remark(code, text)
        study = FittedStudy.run(estimator, panel)
        for message in study.warnings:
            warn(reword(message, command.name))
        return cls(PlaceboCache(study), command.name)

    @property
    def diagnostics(self) -> Mapping[str, str]:
        """Remarks on the command, the data and the fit, by code. Empty when there are none."""
        found = super().diagnostics.items()
        return ReadOnlyDict({code: reword(text, self._command) for code, text in found})

    @property
    def stata_table(self) -> pd.DataFrame:
        """What sdid or sdid_event prints: `estimate`, `se`, `lower`, `upper` and `pvalue`.

        The errors are those of vce(). Where it gives none they are NaN, with a warning.
        """
        if self._request is None:
            raise _NoTable("Only the results of sdid and sdid_event have a stata_table.")
        table, notes = stata_table(self._cache, self._request, self._request.alpha, None)
        if self._request.vce != "noinference" and np.isnan(table["se"].iloc[0]):
            warn(reword(" ".join(notes), self._command))
        return table

    def placebo(self, **options: Any) -> PlaceboTest:
        """As `Results.placebo`. By default `mspe_limit` is the square of any pre_limit_mult()."""
        return super().placebo(**{"mspe_limit": self._mspe_limit, **options})

    def placebo_in_time(self, t0: Any, *, keep_post: bool = False) -> StataResults:
        """As `Results.placebo_in_time`, with the command's vce() and pre_limit_mult()."""
        backdated = super().placebo_in_time(t0, keep_post=keep_post)
        return replace(self, _cache=Results.cache_of(backdated))

    def summary(
        self,
        placebo: bool | None = None,
        *,
        alpha: float | None = None,
        max_placebos: int | None = None,
        n_jobs: int | None = None,
    ) -> Report:
        """As `Results.summary`, under the command's own table. `alpha` follows any level()."""
        from panelsc.report.tables import Report, Table

        if alpha is None:
            alpha = 0.05 if self._request is None else self._request.alpha
        usual = super().summary(placebo, alpha=alpha, max_placebos=max_placebos, n_jobs=n_jobs)
        tables, notes = list[Table](), list[str]()
        if self._request is not None:
            found, notes = stata_table(self._cache, self._request, alpha, n_jobs)
            tables.append(_printed(found, f"{self._command}, vce({self._request.vce})", alpha))
            if placebo is not False and self._request.vce != "noinference":
                notes.append(
                    "The first table is the one to compare with Stata. The second has panelsc's "
                    "own interval, which rescales placebos."
                )
        if self._mspe_limit is not None and placebo is not False:
            tables += self._limited_test(notes, max_placebos=max_placebos, n_jobs=n_jobs)
        for row in usual.tables[0]:
            row[-1].data = reword(row[-1].data, self._command)
        notes += [line.split("] ", 1)[1] for line in usual.extra_txt.splitlines()]
        reworded = dict.fromkeys(reword(note, self._command) for note in notes)
        return Report([*tables, *usual.tables], list(reworded))

    def _limited_test(self, notes: list[str], **options: Any) -> list[Table]:
        from panelsc.report.tables import Table

        assert self._mspe_limit is not None
        option = f"pre_limit_mult({number(self._mspe_limit**0.5)})"
        try:
            test = self.placebo(**options)
        except PanelSCError as error:
            notes.append(f"{option} gives no test. {error}")
            return []
        notes.append(
            f"{option} holds for the first table, pvalue, placebo() and its plot. Intervals and "
            "other tables use every placebo."
        )
        kept = f"{test.n_placebos} of {len(test.table) - 1}"
        rows = [("p-value", pvalue(test.pvalue)), ("Placebos kept", kept)]
        return [Table(f"Placebo test with {option}", rows, "lr")]


class _NoTable(PanelSCError, AttributeError):
    """An AttributeError too, so that tools which list the results' members pass over it."""


def _printed(table: pd.DataFrame, title: str, alpha: float) -> Table:
    from panelsc.report.tables import Table

    header = ("", "Estimate", "Std. error", f"{level(alpha)} interval", "p-value")
    rows = [
        (name, number(estimate), number(se), "n/a" if np.isnan(se) else interval(ends), pvalue(p))
        for name, estimate, se, *ends, p in table.itertuples()
    ]
    return Table(title, rows, "lrrrr", header)
