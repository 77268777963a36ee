"""Results that remember what a Stata command asked of them, and answer in its words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from panelsc.arrays import Mask, means_of_seen
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError, warn
from panelsc.fitting.protocol import Estimator
from panelsc.inference.placebos.ranking import STUDENTISED, rank
from panelsc.options import check_positive
from panelsc.progress import fewer_placebos_by
from panelsc.results.analyses.impact import Impact
from panelsc.results.analyses.placebo import PlaceboTest
from panelsc.results.base.placebo_cache import PlaceboCache
from panelsc.results.base.read_only import ReadOnlyDict
from panelsc.results.base.study import FittedStudy
from panelsc.results.fitted import Results
from panelsc.results.robustness import Robustness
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
# The codes of allsynth's remarks on the columns that it has changed.
TRANSFORMED, DEMEANED = "stata_transform", "stata_demeaned"
_NO_BACKDATING = (
    "transform() has used the periods that a placebo in time would treat, which hides part of "
    "its effect. Run the command with the earlier date, on the data from before the real one."
)
_FIT_WINDOW = (
    "As in synth_runner, the placebo test takes each pre-period RMSPE over mspeperiod(). "
    "pre_rmspe covers every pre-period."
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
        table, notes = self._table(self._request, self._request.alpha, None)
        if self._request.vce != "noinference" and np.isnan(table["se"].iloc[0]):
            warn(reword(" ".join(notes), self._command))
        return table

    def placebo(self, **options: Any) -> PlaceboTest:
        """As `Results.placebo`. By default `mspe_limit` is the square of any pre_limit_mult()."""
        options = {"mspe_limit": self._mspe_limit, **options}
        if (window := self._runners_window) is None:
            return super().placebo(**options)
        if (limit := options.pop("mspe_limit")) is not None:
            check_positive("mspe_limit", limit)
        test = super().placebo(**options)
        if test.statistic == STUDENTISED:
            return super().placebo(**options, mspe_limit=limit)
        runs = [
            run._replace(pre_rmspe=float(np.sqrt(means_of_seen(run.gaps[None, window] ** 2))[0]))
            for run in test._effects  # noqa: SLF001
        ]
        ranking = rank(runs, self._study.timeline.post, test.statistic, test.alternative, limit)
        return replace(test, _ranking=ranking, _remarks=(_FIT_WINDOW, *test._remarks))  # noqa: SLF001

    @property
    def _runners_window(self) -> Mask | None:
        """The steps of e(RMSPE), by which synth_runner ranks, if they omit some pre-periods."""
        study, listed = self._study, self._study.panel.specification.fit_periods
        if self._command != "synth_runner" or listed is None or len(study.design.roles) > 1:
            return None
        window = study.timeline.pre & study.steps.isin(study.panel.calendar.labels[listed])
        # A ratio to rounding error would rank nothing.
        is_exact = (np.abs(study.effects.gaps[window]) <= study.effects.rounding).all()
        return None if is_exact or (window == study.timeline.pre).all() else window

    def placebo_in_time(self, t0: Any, *, keep_post: bool = False) -> StataResults:
        """As `Results.placebo_in_time`, with the command's vce() and pre_limit_mult()."""
        if TRANSFORMED in self.diagnostics:
            raise PanelSCError(_NO_BACKDATING)
        try:
            backdated = super().placebo_in_time(t0, keep_post=keep_post)
        except PanelSCError as error:
            error.args = (reword(str(error), self._command),)
            raise
        return replace(self, _cache=Results.cache_of(backdated))

    def robustness(self, **options: Any) -> Robustness[Results]:
        """As `Results.robustness`, without a placebo in time that transform() would spoil."""
        if TRANSFORMED not in self.diagnostics:
            return super().robustness(**options)
        if options.get("t0") is not None:
            raise PanelSCError(_NO_BACKDATING)
        found = super().robustness(**options)
        notes = [note for note in found.notes if "lacebo in time" not in note]
        notes.append(f"The placebo in time is left out. {_NO_BACKDATING}")
        return replace(found, _backdated=None, backdated=None, notes=tuple(notes))

    def impact(self, *window: Any, **options: Any) -> Impact:
        """As `Results.impact`, but a demeaned outcome has no level to take a percent of."""
        found = super().impact(*window, **options)
        if DEMEANED not in self.diagnostics or found.logged:
            return found
        table = found.table
        table.loc["percent"] = np.nan
        note = "A demeaned outcome has no percent effect, unless it is a log: give logged=True."
        notes = [one for one in found.notes if not one.startswith("The percent")]
        return replace(found, _table=table, notes=(note, *notes))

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
            found, notes = self._table(self._request, alpha, n_jobs)
            tables.append(_printed(found, f"{self._command}, vce({self._request.vce})", alpha))
            if placebo is not False and self._request.vce != "noinference":
                notes.append(
                    "The first table is the one to compare with Stata. The second has panelsc's "
                    "own interval, which rescales placebos."
                )
        has_own_test = self._mspe_limit is not None or self._runners_window is not None
        if has_own_test and placebo is not False:
            tables += self._limited_test(notes, max_placebos=max_placebos, n_jobs=n_jobs)
        for row in usual.tables[0]:
            row[-1].data = reword(row[-1].data, self._command)
        notes += [line.split("] ", 1)[1] for line in usual.extra_txt.splitlines()]
        reworded = dict.fromkeys(reword(note, self._command) for note in notes)
        return Report([*tables, *usual.tables], list(reworded))

    def _table(
        self, request: TableRequest, alpha: float, n_jobs: int | None
    ) -> tuple[pd.DataFrame, list[str]]:
        """Its draws are the command's reps() and seed(), whatever the results are `using`."""
        workers = self._defaults.options(n_jobs=n_jobs).n_jobs
        with fewer_placebos_by("reps()"):
            return stata_table(self._cache, request, alpha, workers)

    def _limited_test(self, notes: list[str], **options: Any) -> list[Table]:
        from panelsc.report.tables import Table

        limit, typed = self._mspe_limit, ["mspeperiod()"] * (self._runners_window is not None)
        typed += [] if limit is None else [f"pre_limit_mult({number(limit**0.5)})"]
        option = " ".join(typed)
        try:
            test = self.placebo(**options)
        except PanelSCError as error:
            notes.append(f"{option} gives no test. {error}")
            return []
        notes.append(
            f"{option} holds for the first table, pvalue, placebo() and its plot. Intervals and "
            "other tables use every placebo and every pre-period."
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
