"""What a plan found, and the study that follows from it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from panelsc.data.reading.table import KeyedRows, as_frame
from panelsc.data.specification import Specification
from panelsc.errors import PanelSCError, count_units, show, show_all, warn
from panelsc.fitting.protocol import Estimator
from panelsc.host import callers_variables
from panelsc.model import SyntheticControl
from panelsc.options import as_list, read_count
from panelsc.planning.history import changes_since
from panelsc.results.base.display import TableDisplay
from panelsc.text import label, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

_LISTED = 5
_ADVICE = (
    "Compare sizes and lengths by the forecast. A score only ranks sets: it is from the data that "
    "chose them, and flatters the best."
)
_WHOSE = "The best sets are the predictable ones, and the experiment will measure their effect."


@dataclass(frozen=True, eq=False, repr=False)
class Plan(TableDisplay):
    """Candidate sets of units to treat, made by `plan_experiment`.

    The examples elsewhere call this one `plan`.

    Attributes
    ----------
    formula : str
        The one that was given.
    estimator
        The method that was tested. Give it to the later model's `fit`.
    relative : bool
        Whether scores and forecasts are shares of the treated units' outcome.
    notes : tuple of str
        What a reader should know of the backtests.

    Examples
    --------
    >>> from panelsc import datasets, plan_experiment
    >>> wages = datasets.cps()
    >>> plan = plan_experiment(
    ...     "log_wage ~ state + year", wages[wages["year"] < 2015], 1, 4, logged=True
    ... )
    >>> list(plan.table.columns)
    ['size', 'periods', 'units', 'share', 'score']
    """

    _history: Specification
    _excluded: tuple[Any, ...]
    _table: pd.DataFrame
    _forecast: pd.DataFrame
    formula: str
    estimator: Estimator
    relative: bool
    notes: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        """Each set's `size`, `periods`, `units`, `share` of the outcome's total, and `score`.

        The index is its rank within its size and length. Those with the smallest `mde` come first.
        """
        return self._table.copy()

    @property
    def forecast(self) -> pd.DataFrame:
        """For each `size` and `periods`: the ATT's typical `error`, and the detectable `mde`."""
        return self._forecast.copy()

    def model(
        self,
        data: Any,
        rank: int = 1,
        *,
        size: int | None = None,
        periods: int | None = None,
        **options: Any,
    ) -> SyntheticControl:
        """The study of the experiment, once it has run.

        Parameters
        ----------
        data : pandas or polars DataFrame
            The plan's data, with the later periods added.
        rank, size, periods : int
            Which row of `table` was run. By default, the first that has those values.
        **options
            For `SyntheticControl.from_formula`. By default `t0` is the period after the plan's
            data, `horizon` is the planned length, and `pool` is True.

        Returns
        -------
        SyntheticControl
            Fit it with ``fit(plan.estimator)``.

        Raises
        ------
        PanelSCError
            If there is no such row, or the data do not go on from the plan's.

        Examples
        --------
        >>> plan.model(wages).fit(plan.estimator).effects("time").index.tolist()
        [2015, 2016, 2017, 2018]
        """
        row, units, calendar = (
            self._row(rank, size, periods),
            self._history.units,
            self._history.calendar,
        )
        if "treated" in options:
            raise PanelSCError("The plan names the treated units. Choose them with rank=.")
        keyed = KeyedRows.read(as_frame(data), units.name, calendar.labels.name, set())
        labels = self._periods_in(keyed)
        given: dict[str, Any] = {"treated": list(row["units"]), "pool": True}
        given |= {"horizon": int(row["periods"]), "logged": self._history.outcome.logged} | options
        more = [] if options.get("exclude") is None else as_list(options["exclude"])
        given["exclude"] = [
            unit for unit in self._excluded if unit in keyed.units and unit not in more
        ] + more
        if "t0" not in options:
            given["t0"] = self._start(labels)
        model = SyntheticControl.from_formula(self.formula, data, **given)
        changes = changes_since(self._history, self.formula, data, callers_variables())
        if len(added := model.donors[~model.donors.isin(units)]):
            changes.append(f"they add {count_units(added)} as donors")
        if changes:
            warn(
                f"The data are not the plan's, so its forecast may not hold: {'; '.join(changes)}."
            )
        if not {"horizon", "t0"} & set(options):
            _check_length(model.periods, labels, given["t0"], given["horizon"])
        return model

    def summary(self) -> "Summary":
        """The forecast, and the best sets of each size and length, as tables.

        Returns
        -------
        statsmodels Summary
            Print it, or use its ``as_latex()``, ``as_html()`` or ``as_csv()``.

        Examples
        --------
        >>> latex = plan.summary().as_latex()
        """
        from panelsc.report.tables import Report, Table

        counts, amount = self._table.groupby(["size", "periods"]).size(), self._amount
        forecasts = [
            [str(size), str(length), str(counts[size, length]), amount(error), amount(mde)]
            for size, length, error, mde in self._forecast.itertuples(index=False)
        ]
        best = [
            [
                str(size),
                str(length),
                str(rank),
                ", ".join(map(label, units)),
                _percent(share),
                amount(score),
            ]
            for rank, size, length, units, share, score in self._table.itertuples()
            if rank <= _LISTED
        ]
        title = f"Forecast for {self._history.outcome.name}, under {self.estimator.name}"
        header = "Units", "Periods", "Sets tried", "Typical error", "Detectable effect"
        tables = [
            Table(title, forecasts, "lrrrr", header),
            Table(
                "Best sets", best, "lrrlrr", ("Units", "Periods", "Rank", "Set", "Share", "Score")
            ),
        ]
        return Report(tables, self._remarks)

    def plot(self) -> "Figure":
        """The detectable effect by size and length, beside the first one's candidates.

        Returns
        -------
        matplotlib Figure
            Save it with ``figure.savefig(path)``.

        Examples
        --------
        >>> figure = plan.plot()
        """
        from panelsc.report.plan_plot import plot_plan

        first = self._table.iloc[0]
        shown = self._table[
            (self._table[["size", "periods"]] == first[["size", "periods"]]).all(axis=1)
        ]
        return plot_plan(self._forecast, shown, self._history.outcome.name, self.relative)

    def _row(self, rank: Any, size: Any, periods: Any) -> pd.Series:
        rows = self._table
        for name, value in {"size": size, "periods": periods}.items():
            if value is not None and (rows := rows[rows[name] == read_count(name, value)]).empty:
                raise PanelSCError(f"The plan has no {name}={show(value)}.")
        shapes = rows[["size", "periods"]]
        rows = rows[(shapes == shapes.iloc[0]).all(axis=1)]
        if read_count("rank", rank) > len(rows):
            raise PanelSCError(f"rank={show(rank)} is past the {len(rows)} sets that were tried.")
        row = rows.iloc[int(rank) - 1]
        if len(rows) < len(shapes):
            warn(
                f"The study is of {show_all(row['units'])} for {row['periods']} periods, the size "
                "and length with the best forecast. Say which was run with size= and periods=."
            )
        return row

    def _periods_in(self, keyed: KeyedRows) -> pd.Index:
        places = keyed.units.get_indexer(self._history.units)
        if not (places >= 0).any():
            raise PanelSCError("The data have none of the plan's units.")
        return keyed.select(places[places >= 0]).on_whole_calendar().periods.labels

    def _start(self, labels: pd.Index) -> Any:
        last = self._history.calendar.labels[-1]
        if last not in labels[:-1].tolist():
            raise PanelSCError(
                f"The plan's data end in {show(last)}. Give those and the later periods in one "
                "frame, with time written the same way."
            )
        return labels[labels.tolist().index(last) + 1]

    def _amount(self, value: float) -> str:
        return _percent(value) if self.relative else number(value, 3)

    @property
    def _remarks(self) -> list[str]:
        scale = (
            "are shares of the treated units' outcome"
            if self.relative
            else "are in the outcome's units"
        )
        meaning = (
            f"Errors and effects {scale}. A 5% test should find the detectable effect about four "
            "times in five."
        )
        return [meaning, _ADVICE, _WHOSE, *self.notes]

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        first = self._table.iloc[0]
        heading = (
            f"Best plan: {', '.join(map(label, first['units']))}, for {first['periods']} periods"
        )
        return [heading], self.forecast, self._remarks


def _check_length(periods: pd.Index, labels: pd.Index, t0: Any, planned: int) -> None:
    """`periods` are the study's, and `labels` the data's."""
    later = labels[labels.tolist().index(t0) :]
    if (count := int(later.isin(periods).sum())) < planned:
        warn(f"The data have only {count} of the {planned} planned periods.")
    elif len(later) > planned:
        warn(
            f"The data go on after the {planned} planned periods, and the study ends with those, "
            f"in {show(periods[-1])}. For another length, give horizon=."
        )


def _percent(share: float) -> str:
    return "n/a" if pd.isna(share) else f"{number(100 * share, 3)}%"
