"""The results of several outcomes that were fitted with one set of weights."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from panelsc.data.checks.slips import cancelling_outcomes
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError, show, warn
from panelsc.fitting.checks import screen
from panelsc.fitting.declarations import with_study_defaults
from panelsc.fitting.protocol import Estimator
from panelsc.inference.conformal import ConformalTest, Shuffles, joint_pvalues
from panelsc.inference.placebos import calibration
from panelsc.options import check_alpha, check_flag, is_number
from panelsc.results.analyses.conformal import ConformalPValues
from panelsc.results.analyses.notes import note_on_largest
from panelsc.results.base.defaults import Defaults
from panelsc.results.base.display import TableDisplay
from panelsc.results.base.outcome_placebos import run_outcomes_together
from panelsc.results.base.placebo_cache import PlaceboCache
from panelsc.results.base.remembered_test import RememberedTest
from panelsc.results.base.result import Result
from panelsc.results.base.study import FittedStudy
from panelsc.results.fitted import Results
from panelsc.text import p_equals

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

_POOLING = {"average": 1.0, "stack": 0.0}


@dataclass(frozen=True, eq=False, repr=False)
class JointTest(TableDisplay):
    """A test that the ATT is zero for every outcome.

    The largest of the outcomes' scaled ATTs is ranked among the placebos' largest.

    Attributes
    ----------
    n_placebos : int
        How many placebos were ranked.
    notes : tuple of str
        What a reader of the p-value should know.

    Examples
    --------
    >>> list(joint.placebo().table.columns)
    ['att', 'pvalue', 'adjusted_pvalue']
    """

    _table: pd.DataFrame
    n_placebos: int
    notes: tuple[str, ...]

    @property
    def pvalue(self) -> float:
        """For the null that every outcome's ATT is zero."""
        return float(self._table["adjusted_pvalue"].min())

    @property
    def table(self) -> pd.DataFrame:
        """By outcome: the `att`, its own `pvalue`, and one adjusted for testing them all."""
        return self._table.copy()

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        heading = f"Joint placebo test: {p_equals(self.pvalue)}, with {self.n_placebos} placebos"
        return [heading], self.table, list(self.notes)


@dataclass(frozen=True, eq=False, repr=False)
class JointResults(Mapping[str, Results], Result):
    """A mapping from each outcome to its `Results`. All have the same donor weights.

    The examples elsewhere call this one `joint`.

    Examples
    --------
    >>> from panelsc import SyntheticControl, datasets
    >>> joint = SyntheticControl.from_formula(
    ...     "log_wage + hours ~ state + year", datasets.cps(), treated="CA", t0=2010
    ... ).fit()
    >>> list(joint)
    ['log_wage', 'hours']
    """

    _results: dict[str, Results]

    @classmethod
    def run(cls, estimator: Estimator, combine: Any, panel: Panel) -> "JointResults":
        pooling: Any = _POOLING.get(combine) if isinstance(combine, str) else combine
        if not is_number(pooling) or not 0 <= pooling <= 1:
            raise PanelSCError(
                f"combine must be 'average', 'stack', or a weight on the average from 0 to 1, "
                f"not {show(combine)}."
            )
        outcomes = panel.specification.outcomes
        panel = replace(
            panel, cautions={**panel.cautions, **cancelling_outcomes(panel.design, pooling)}
        )
        panels = [panel.for_outcome(one, pooling).checked() for one in range(len(outcomes))]
        for one in panels:  # Each fit reads every outcome, so all are checked first.
            screen(*with_study_defaults(estimator, one))
        studies = [FittedStudy.run(estimator, one) for one in panels]
        studies.sort(key=lambda study: study.panel.specification.outcome.place)
        for message in dict.fromkeys(text for study in studies for text in study.warnings):
            warn(message)
        return cls({study.panel.outcome: Results.of(study) for study in studies})

    @property
    def weights(self) -> pd.Series | None:
        """Every donor's weight."""
        return self._first.weights

    @property
    def dropped(self) -> pd.Series:
        """The reason for each unit that ``incomplete="drop"`` left out."""
        return self._first.dropped

    @property
    def pvalue(self) -> float:
        """``placebo().pvalue``."""
        return self.placebo().pvalue

    def using(
        self, *, max_placebos: int | None = None, seed: int | None = None, n_jobs: int | None = None
    ) -> "JointResults":
        """The same results, with these as the defaults of every call, and of each outcome's.

        Parameters
        ----------
        max_placebos, seed, n_jobs
            As in `Results.using`.

        Returns
        -------
        JointResults
            They share their refits with the original, which is unchanged.

        Examples
        --------
        >>> joint.using(max_placebos=19).placebo().n_placebos
        19
        """
        given = {"max_placebos": max_placebos, "seed": seed, "n_jobs": n_jobs}
        return JointResults({name: one.using(**given) for name, one in self.items()})

    def placebo(
        self, *, max_placebos: int | None = None, seed: int | None = None, n_jobs: int | None = None
    ) -> JointTest:
        """Test that the ATT is zero for every outcome.

        Parameters
        ----------
        max_placebos, seed, n_jobs
            As in `Results.placebo`.

        Returns
        -------
        JointTest
            The joint `pvalue`, and a `table` by outcome.

        Raises
        ------
        PanelSCError
            If there are too few donors to stand in for the treated units.

        Examples
        --------
        >>> joint.placebo().n_placebos
        49
        """
        options = self._defaults.options(max_placebos, seed, n_jobs)
        columns, worth, notes = {}, np.empty(0), dict[str, None]()
        run_outcomes_together(self._caches.values(), options)
        for name, cache in self._caches.items():
            test = RememberedTest(cache, options)
            placebos, att = test.placebos, test.att
            columns[name], worth = (
                pd.Series(att.errors[:, 0], placebos.names),
                np.append(worth, att.worth),
            )
            notes |= dict.fromkeys(placebos.remarks.values())
        errors = pd.DataFrame(columns).to_numpy()
        atts = np.array([one.att for one in self.values()])
        count = len(errors)
        notes |= dict.fromkeys(note_on_largest(count, worth, "joint p-value"))
        pvalues = calibration.pvalues(atts, errors, worth=worth)
        adjusted = calibration.band(atts, errors, 0.5, worth)[1]
        table = {"att": atts, "pvalue": pvalues, "adjusted_pvalue": adjusted}
        return JointTest(pd.DataFrame(table, pd.Index(self, name="outcome")), count, tuple(notes))

    def conformal_test(
        self, *, permutations: str = "block", draws: int = 1000, seed: int | None = None
    ) -> ConformalPValues:
        """augsynth's test of no effect on any outcome. Outcomes count in their own units.

        Parameters
        ----------
        permutations, draws, seed
            As in `Results.conformal_test`.

        Returns
        -------
        ConformalPValues
            The joint `pvalue`, and `pvalues` by period.

        Raises
        ------
        PanelSCError
            If adoption is staggered.

        Examples
        --------
        >>> round(joint.conformal_test().pvalue, 2)
        0.35
        """
        studies = [cache.study for cache in self._caches.values()]
        shuffles = Shuffles.read(permutations, draws, self._defaults.options(seed=seed).seed)
        tests = [
            ConformalTest.prepare(one.estimator, one.panel, one.fit, jointly=True)
            for one in studies
        ]
        return ConformalPValues.label(
            studies[0], *joint_pvalues([replace(one, shuffles=shuffles) for one in tests])
        )

    def summary(
        self,
        placebo: bool = True,
        *,
        alpha: float = 0.05,
        max_placebos: int | None = None,
        n_jobs: int | None = None,
    ) -> "Summary":
        """Each outcome's effect and fit, the joint test, and the weights.

        Parameters
        ----------
        placebo : bool
            False skips the placebo refits.
        alpha : float
            One less the level of the intervals: 0.05 gives 95%.
        max_placebos, n_jobs
            As in `Results.placebo`.

        Returns
        -------
        statsmodels Summary
            Print it, or use its ``as_latex()``, ``as_html()`` or ``as_csv()``.

        Examples
        --------
        >>> latex = joint.summary().as_latex()
        """
        from panelsc.results.summary import summarize_outcomes

        check_flag("placebo", placebo)
        check_alpha(alpha)
        options = self._defaults.options(max_placebos, n_jobs=n_jobs)
        if placebo:
            run_outcomes_together(self._caches.values(), options)
        test = partial(self.placebo, max_placebos=max_placebos, n_jobs=n_jobs)
        return summarize_outcomes(self._caches, test if placebo else None, alpha, options)

    def plot(self, kind: str = "path", **options: Any) -> "Figure":
        """One figure, with `Results.plot` of that kind for each outcome.

        Parameters
        ----------
        kind, **options
            As in `Results.plot`.

        Returns
        -------
        matplotlib Figure
            Save it with ``figure.savefig(path)``.

        Examples
        --------
        >>> figure = joint.plot("gaps")
        """
        from panelsc.report.comparison_plots import plot_grid

        return plot_grid({name: partial(one.plot, kind, **options) for name, one in self.items()})

    def __getitem__(self, outcome: str) -> Results:
        return self._results[outcome]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        effects = ", ".join(f"{name} {one.att:.6g}" for name, one in self.items())
        return f"<JointResults of {self._first.method}: ATT on {effects}>"

    def _repr_html_(self) -> str:
        return self.summary(placebo=False).as_html()

    @property
    def _first(self) -> Results:
        """By name, so that the formula's order does not matter."""
        return self[min(self)]

    @property
    def _defaults(self) -> Defaults:
        return Results.defaults_of(self._first)

    @property
    def _caches(self) -> dict[str, PlaceboCache]:
        return {name: Results.cache_of(results) for name, results in self.items()}
