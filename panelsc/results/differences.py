"""The difference between two effects."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from panelsc.arrays import Ints
from panelsc.errors import PanelSCError, count_units, show_all, warn
from panelsc.inference.differences import independent_limits, paired
from panelsc.inference.intervals import Limits
from panelsc.inference.placebos.adaptive import AdaptiveTest, Contrast
from panelsc.options import check_alpha
from panelsc.report.docstrings import draws_on_axes
from panelsc.results.analyses.apart import notes_on_groups
from panelsc.results.analyses.notes import few_placebos_note
from panelsc.results.base.defaults import common_options
from panelsc.results.base.display import TableDisplay
from panelsc.results.base.placebo_cache import PlaceboCache, PlaceboOptions
from panelsc.results.base.shared_placebos import check_same_assignment, share_placebos
from panelsc.results.base.study import FittedStudy
from panelsc.results.comparison import name_results
from panelsc.results.fitted import Results
from panelsc.text import interval, label, level, number, p_equals, pvalue

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

_NAMES = "a", "b"


@dataclass(frozen=True, eq=False, repr=False)
class Difference(TableDisplay):
    """One effect less another, made by `difference`. The examples elsewhere call this one `gap`.

    Attributes
    ----------
    att, se, pvalue : float
        The first ATT less the second, its standard error, and the test that it is zero.
    interval : tuple of float
        Its lower and upper limits.
    paired : bool
        Whether both have the same treated units, and so the same placebos.
    alpha : float
        One less the level of the intervals.
    notes : tuple of str
        What a reader should know.

    Examples
    --------
    >>> from panelsc import difference
    >>> gap = difference(res, model.fit("sdid"))
    >>> round(gap.att, 1), gap.paired
    (-3.9, True)
    """

    _table: pd.DataFrame
    _sides: tuple[FittedStudy, FittedStudy]
    att: float
    se: float
    interval: tuple[float, float]
    pvalue: float
    paired: bool
    alpha: float
    notes: tuple[str, ...]

    @classmethod
    def run(
        cls, caches: tuple[PlaceboCache, PlaceboCache], alpha: float, options: PlaceboOptions
    ) -> "Difference":
        studies = caches[0].study, caches[1].study
        named = dict(zip(_NAMES, studies, strict=True))
        is_paired = _have_same_units(*studies)
        if is_paired:
            check_same_assignment(named)
        steps, places = _common_steps(*studies)
        notes = [*_cautions(*studies, is_paired), *([] if is_paired else notes_on_groups(named))]
        for note in notes:
            warn(note)
        test = _paired if is_paired else _independent
        limits = test(caches, places, alpha, options)
        effects = [
            np.append(study.effects.gaps[study.timeline.post][own], study.effects.att)
            for study, own in zip(studies, places, strict=True)
        ]
        columns = {
            "difference": effects[0] - effects[1],
            "lower": limits.lower,
            "upper": limits.upper,
        }
        rows = pd.DataFrame(columns | {"se": limits.errors, "pvalue": limits.pvalues})
        att, lower, upper, se, found = rows.iloc[-1].tolist()
        notes += [*limits.remarks.values(), *_note_on_spans(*studies)]
        numbers = att, se, (lower, upper), found
        return cls(
            rows.iloc[:-1].set_axis(steps), studies, *numbers, is_paired, alpha, tuple(notes)
        )

    @property
    def table(self) -> pd.DataFrame:
        """The `difference`, `lower`, `upper`, `se` and `pvalue` in each post-period that both have.

        It is by event time, unless all the treated units start together.
        """
        return self._table.copy()

    def summary(self) -> "Summary":
        """The two effects, their difference, and that in each period, as tables.

        Returns
        -------
        statsmodels Summary
            Print it, or use its ``as_latex()``, ``as_html()`` or ``as_csv()``.

        Examples
        --------
        >>> latex = gap.summary().as_latex()
        """
        from panelsc.report.tables import Report, Table

        ends = f"{level(self.alpha)} interval"
        head = [
            (f"ATT of {name}", number(study.effects.att), _describe(study))
            for name, study in zip(_NAMES, self._sides, strict=True)
        ]
        head += [
            ("Difference", number(self.att), "a less b"),
            ("Standard error", number(self.se), self._how),
            (ends, interval(self.interval), "differences that the data allow"),
            ("p-value", pvalue(self.pvalue), "test that the effects are equal"),
        ]
        rows = [
            (label(step), number(value, 4), number(se, 4), interval((low, high), 4), pvalue(found))
            for step, value, low, high, se, found in self._table.itertuples()
        ]
        header = label(self._table.index.name), "Difference", "Std. error", ends, "p-value"
        tables = (
            Table("Difference of effects", head, "lrl"),
            Table("By period", rows, "lrrrr", header),
        )
        return Report(tables, self.notes)

    @draws_on_axes
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The difference in each period, with its interval.

        Examples
        --------
        >>> ax = gap.plot()
        """
        from panelsc.report.comparison_plots import plot_difference

        first, steps = self._sides[0], self._table.index
        by_period = steps.name != "event_time"
        paths = first.paths if by_period else None
        places = np.flatnonzero(first.steps.isin(steps)) if by_period else steps.to_numpy()
        measures = " less that on ".join(dict.fromkeys(one.panel.measure for one in self._sides))
        name = f"Effect on {measures}" + ", a less b" * (" less " not in measures)
        return plot_difference(self._table, paths, places, name, self.alpha, ax)

    @property
    def _how(self) -> str:
        return "from paired placebos" if self.paired else "of independent estimates"

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        heading = [
            f"Difference of the ATTs: {number(self.att)}, with the {level(self.alpha)} interval "
            f"{interval(self.interval)}",
            f"Standard error {number(self.se)}, {self._how}, and {p_equals(self.pvalue)}",
        ]
        return heading, self.table, list(self.notes)


def _describe(study: FittedStudy) -> str:
    units = study.paths.treated_name.removeprefix("Mean of ")
    return f"{study.panel.measure}, {units}, {study.estimator.name}"


def _have_same_units(first: FittedStudy, second: FittedStudy) -> bool:
    own, other = set(first.panel.treated), set(second.panel.treated)
    if alike := set(map(label, own - other)) & set(map(label, other - own)):
        raise PanelSCError(
            f"The treated unit {min(alike)} is a number in one study and text in the other. Give "
            "both the same labels, so that their placebos can be paired."
        )
    if own != other and own & other:
        raise PanelSCError(
            f"a and b share {count_units(sorted(own & other, key=str))} among their treated, and "
            "not the rest. They need the same treated units, or none in common. To compare a part "
            "with the others, use subgroups()."
        )
    return own == other


def _common_steps(first: FittedStudy, second: FittedStudy) -> tuple[pd.Index, list[Ints]]:
    """The post steps that both have, and their places among each one's own."""
    studies = first, second
    starts = [one.panel.calendar.labels[one.design.roles.starts] for one in studies]
    if len({*starts[0], *starts[1]}) == 1:
        steps = [one.steps[one.timeline.post] for one in studies]
    else:
        steps = [pd.Index(one.timeline.after.labels, "int64", name="event_time") for one in studies]
    common = steps[0][steps[0].isin(steps[1])]
    if not len(common):
        raise PanelSCError("a and b have no treated period in common, even in event time.")
    return common, [own.get_indexer(common) for own in steps]


def _cautions(first: FittedStudy, second: FittedStudy, is_paired: bool) -> list[str]:
    specs, cautions = (first.panel.specification, second.panel.specification), []
    logs = {str(spec.outcome.log_base) for spec in specs}
    if len(logs) > 1 or len({spec.options.index for spec in specs}) > 1:
        cautions.append(
            f"The effects on {first.panel.measure} and {second.panel.measure} seem to be in "
            "different units, so that their difference has no meaning. If a column is a "
            "logarithm, say so with logged=True."
        )
    for own, other in ((first, second), (second, first))[: 2 * (not is_paired)]:
        if len(serving := own.panel.treated[own.panel.treated.isin(other.panel.donors)]):
            cautions.append(
                f"{show_all(serving)} is treated in one study and a donor in the other, so its "
                "effect enters both. Leave it out there with exclude=."
            )
    return cautions


def _note_on_spans(first: FittedStudy, second: FittedStudy) -> list[str]:
    if first.treated_span == second.treated_span:
        return []
    return [f"The ATTs cover {first.treated_span} for a, and {second.treated_span} for b."]


def _paired(
    caches: tuple[PlaceboCache, ...], places: list[Ints], alpha: float, options: PlaceboOptions
) -> Limits:
    shared = share_placebos(caches, options)
    if shared.failures:
        raise PanelSCError(next(iter(shared.failures.values())))
    runs = [shared.placebos[cache] for cache in caches]
    found = paired(
        *(
            _contrast(shared.test(cache), steps).of_placebos(shared.places[cache])
            for cache, steps in zip(caches, places, strict=True)
        )
    )
    found.of_numbers(np.array([-1])).check_alpha(alpha)
    notes = [*shared.notes, *(text for one in runs for text in one.remarks.values())]
    notes += few_placebos_note(len(found.errors), found.counts[-1])
    return replace(found.limits(alpha), remarks={text: text for text in notes})


def _independent(
    caches: tuple[PlaceboCache, ...], places: list[Ints], alpha: float, options: PlaceboOptions
) -> Limits:
    runs = [cache.usual(options) for cache in caches]
    first, second = map(_contrast, map(PlaceboCache.test, caches, runs), places)
    fewer = min(first, second, key=lambda one: one.counts[-1])
    notes = [text for one in runs for text in one.remarks.values()]
    notes += few_placebos_note(len(fewer.errors), fewer.counts[-1])
    return replace(independent_limits(first, second, alpha), remarks={text: text for text in notes})


def _contrast(test: AdaptiveTest, steps: Ints) -> Contrast:
    """Some post steps, and then the ATT."""
    return Contrast.beside([test.after.of_numbers(steps), test.att])


def difference(
    a: Any,
    b: Any,
    alpha: float = 0.05,
    *,
    max_placebos: int | None = None,
    seed: int | None = None,
    n_jobs: int | None = None,
) -> Difference:
    """Test whether two effects differ.

    With the same treated units, as for two outcomes or age groups, both get the same placebos and
    their errors are paired. With none in common, the two estimates count as independent.

    Parameters
    ----------
    a, b : Results
        Their outcomes must be in the same units.
    alpha : float
        One less the level of the intervals: 0.05 gives 95%.
    max_placebos, seed, n_jobs
        As in `Results.placebo`. By default, what the results are `using`, which must not conflict.

    Returns
    -------
    Difference
        `a` less `b` in `att`, its `se`, `interval` and `pvalue`, a `table` by period and a `plot`.

    Raises
    ------
    PanelSCError
        If they share some of their treated units, and not all.

    Examples
    --------
    >>> from panelsc import difference
    >>> difference(res, model.fit("sdid")).pvalue > 0.1
    True
    """
    check_alpha(alpha)
    name_results({"a": a, "b": b}, "difference")
    options = common_options(map(Results.defaults_of, (a, b)), max_placebos, seed, n_jobs)
    return Difference.run((Results.cache_of(a), Results.cache_of(b)), alpha, options)
