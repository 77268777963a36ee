"""The results of a fit, the same for every method."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from panelsc.errors import PanelSCError, warn
from panelsc.estimators.declarations import placebo_statistic
from panelsc.inference.calibration import SIDES
from panelsc.inference.conformal import Shuffles
from panelsc.inference.ranking import STATISTICS, STUDENTISED, choose_statistic
from panelsc.options import (
    check_alpha,
    check_choice,
    check_flag,
    check_fraction,
    check_positive,
    read_count,
)
from panelsc.results import exports
from panelsc.results.bounds import WorstCaseBounds
from panelsc.results.conformal import ConformalPValues
from panelsc.results.estimates import Estimates
from panelsc.results.impact import Impact
from panelsc.results.interval import NULLS, Interval
from panelsc.results.leave_one_out import LeaveOneOut
from panelsc.results.placebo import PlaceboTest
from panelsc.results.placebo_store import Effort, PlaceboStore
from panelsc.results.posterior import Posterior
from panelsc.results.power import Power
from panelsc.results.pretrend import PretrendTest
from panelsc.results.robustness import Robustness
from panelsc.results.spillovers import Spillovers
from panelsc.results.stored import upgrade_cache
from panelsc.results.study import Study
from panelsc.results.verdict import has_placebo_inference

if TYPE_CHECKING:
    from os import PathLike
    from pathlib import Path

    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

    from panelsc.r.comparison import RComparison


def announce(study: Study) -> "Results":
    for message in study.warnings:
        warn(message)
    return Results(study)


@dataclass(frozen=True, eq=False, repr=False)
class Results(Estimates):
    """A fitted synthetic control. A gap is the observed outcome less the counterfactual.

    With several treated units, paths are their mean: by event time if adoption is staggered.
    """

    _study: Study
    _cache: dict[Any, Any] = field(default_factory=dict)

    @property
    def pvalue(self) -> float:
        """``placebo().pvalue``: Abadie's for one treated unit, and for several the ATT's."""
        return self.placebo().pvalue

    def placebo(
        self,
        *,
        alternative: str = "two-sided",
        statistic: str | None = None,
        mspe_limit: float | None = None,
        include_treated: bool = False,
        draw_from: str | None = None,
        max_placebos: int | None = None,
        seed: int = 0,
        n_jobs: int | None = None,
    ) -> PlaceboTest:
        """Refit with other units in the treated ones' place, and rank the effect among theirs.

        Parameters
        ----------
        alternative : {"two-sided", "less", "greater"}
            A one-sided test counts only the gaps of that sign.
        statistic : {"rmspe_ratio", "post_rmspe", "path_score", "studentised_att"}, optional
            By default the studentised ATT for several treated units. For one it is Abadie's
            post/pre RMSPE ratio, unless the pre-period fit is perfect.
        mspe_limit : float, optional
            Leave out placebos whose pre-period MSPE is above this multiple of the treated unit's.
        include_treated : bool
            Let the really treated units be donors to placebos that are drawn from the donors.
        draw_from : {"donors", "all"}, optional
            Who plays the treated units. By default the donors for one, and all units for several.
        max_placebos : int, optional
            Sample this many, using `seed`. By default every donor, or 199 assignments of
            several treated units.
        n_jobs : int, optional
            Workers for the refits; -1 for all cores. The numbers do not depend on it.
        """
        check_choice("alternative", alternative, SIDES)
        check_flag("include_treated", include_treated)
        if statistic is not None:
            check_choice("statistic", statistic, STATISTICS)
        if mspe_limit is not None:
            check_positive("mspe_limit", mspe_limit)
        store, effort = self._store, Effort.read(max_placebos, seed, n_jobs)
        several = len(self._study.panel.design.treated) > 1
        draw_from = ("all" if several else "donors") if draw_from is None else draw_from
        check_choice("draw_from", draw_from, ("donors", "all"))
        if statistic is None and several and draw_from == "all":
            statistic = STUDENTISED
        elif statistic == STUDENTISED and several and draw_from == "donors":
            raise PanelSCError(
                "With several treated units, 'studentised_att' draws from all units."
            )
        statistic = statistic or placebo_statistic(self.estimator)
        test = (choose_statistic(self._study.effects, statistic), alternative, mspe_limit)
        if draw_from == "all":
            runs = store.of_all_units(effort, net_of_effect=statistic == STUDENTISED)
        else:
            runs = store.of_donors(effort, include_treated)
        key = ("ranking", draw_from, include_treated, *effort.key, *test)
        return store.remember(key, lambda: PlaceboTest.rank(store, runs, *test))

    def conf_int(
        self,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        simultaneous: bool = False,
        draws: int = 200,
        max_placebos: int | None = None,
        seed: int = 0,
        n_jobs: int | None = None,
    ) -> Interval:
        """Intervals of level 1 - alpha for the effect in each post-period and for the ATT.

        Parameters
        ----------
        method : str, optional
            "adaptive" (the default), "placebo", "placebo_scaled", "placebo_se", "jackknife",
            "jackknife_fixed", "jackknife_plus", "jackknife_plus_conservative",
            "bootstrap", "conformal", "prediction" or "posterior".
        simultaneous : bool
            Widen the periods' intervals to a band that holds the whole path. For "adaptive".
        draws : int
            The replications of "bootstrap" and "prediction".
        max_placebos, seed, n_jobs
            As in `placebo`.
        """
        check_alpha(alpha)
        check_flag("simultaneous", simultaneous)
        chosen, draws = "adaptive" if method is None else method, read_count("draws", draws, 2)
        check_choice("method", chosen, NULLS)
        store, effort = self._store, Effort.read(max_placebos, seed, n_jobs)
        key = ("limits", alpha, chosen, simultaneous, draws, *effort.key)
        if chosen == "adaptive":
            return store.remember(
                key, lambda: Interval.adaptive(store, alpha, simultaneous, effort)
            )
        if simultaneous:
            raise PanelSCError("simultaneous=True needs the default method, 'adaptive'.")
        return store.remember(key, lambda: Interval.compute(store, chosen, alpha, draws, effort))

    def pretrend_test(
        self,
        leads: int | None = None,
        *,
        max_placebos: int | None = None,
        seed: int = 0,
        n_jobs: int | None = None,
    ) -> PretrendTest:
        """Test whether the treated units had parted from their counterfactual before treatment.

        Parameters
        ----------
        leads : int, optional
            The last so many pre-periods are predicted from the earlier ones. By default a third
            of them, and no more than there are post-periods.
        max_placebos, seed, n_jobs
            As in `placebo`.
        """
        count = None if leads is None else read_count("leads", leads)
        store, effort = self._store, Effort.read(max_placebos, seed, n_jobs)
        key = ("pretrend", count, *effort.key)
        return store.remember(key, lambda: PretrendTest.run(store, count, effort))

    def impact(
        self,
        first: Any = None,
        last: Any = None,
        alpha: float = 0.05,
        *,
        by: str | None = None,
        logged: bool | None = None,
        max_placebos: int | None = None,
        seed: int = 0,
        n_jobs: int | None = None,
    ) -> Impact:
        """The mean, total and percent effect over a window, with intervals."""
        check_alpha(alpha)
        effort = Effort.read(max_placebos, seed, n_jobs)
        return Impact.compute(self._store, (first, last), by, logged, alpha, effort)

    def power(
        self,
        alpha: float = 0.05,
        target: float = 0.8,
        *,
        max_placebos: int | None = None,
        seed: int = 0,
        n_jobs: int | None = None,
    ) -> Power:
        """How large an effect this study could detect."""
        check_alpha(alpha)
        check_fraction("target", target)
        return Power.compute(self._store, alpha, target, Effort.read(max_placebos, seed, n_jobs))

    def spillovers(self, units: Any, *, n_jobs: int | None = None) -> Spillovers:
        """Estimate the effect again, allowing that treatment also reached `units`."""
        return Spillovers.compute(self._study, units, n_jobs)

    def conformal_test(
        self, effect: Any = 0.0, *, permutations: str = "block", draws: int = 1000, seed: int = 0
    ) -> ConformalPValues:
        """Joint and per-period p-values for an effect: one number, or one for each post-period.

        The joint test ranks the residuals among their cyclic shifts, or with
        ``permutations="random"`` among `draws` shuffles.
        """
        return ConformalPValues.compute(
            self._study, effect, Shuffles.read(permutations, draws, seed)
        )

    def placebo_in_time(self, t0: Any, *, keep_post: bool = False) -> "Results":
        """Refit as if treatment had begun at the earlier `t0`.

        The really treated periods are left out, so the ATT should be near zero. With
        ``keep_post=True`` they stay, and the ATT includes them.
        """
        check_flag("keep_post", keep_post)
        return announce(Study.run(self.estimator, self._study.panel.backdate(t0, keep_post)))

    def leave_one_out(self, *, min_weight: float = 1e-3, n_jobs: int | None = None) -> LeaveOneOut:
        """Refit without each donor whose weight exceeds `min_weight` in size.

        For a method without weights, each donor is dropped in turn.
        """
        check_positive("min_weight", min_weight, or_zero=True)
        return LeaveOneOut.run(self._study, min_weight, n_jobs)

    def robustness(
        self,
        *,
        t0: Any = None,
        methods: Any = None,
        covariates: bool = False,
        alpha: float = 0.05,
        max_placebos: int | None = None,
        n_jobs: int | None = None,
    ) -> Robustness:
        """Placebos in space and time, leave-one-out and other estimators, in one table and figure.

        Parameters
        ----------
        t0 : period, optional
            The backdated start; by default the middle of the pre-period.
        methods : names, estimators, or a mapping from labels to either
            By default "classic", "sdid", "augmented" and "auto"; with holes in the donors,
            "robust", "tasc" and "ife".
        covariates : bool
            Give the other estimators the formula's terms after the bar. By default they use the
            outcomes only, since one method's harmless predictor is another's biased covariate.
        """
        check_flag("covariates", covariates)
        check_alpha(alpha)
        return Robustness.run(
            self, t0, methods, covariates, alpha, Effort.read(max_placebos, 0, n_jobs)
        )

    def worst_case_bounds(
        self,
        alpha: float | None = None,
        radius: float | None = None,
        *,
        calibration: str = "adaptive",
    ) -> WorstCaseBounds:
        """Bounds on the counterfactual, from the ellipsoid that the donors span.

        Parameters
        ----------
        alpha : float, optional
            Size the band to hold the whole path with probability 1 - alpha. By default it is as
            wide as the hardest donor to predict needs.
        radius : float, optional
            Use this ellipsoid instead. No probability is then attached.
        calibration : {"adaptive", "pooled"}
            Size the band for this unit's own volatility, or for a typical donor's.
        """
        return WorstCaseBounds.compute(self._study, alpha, radius, calibration)

    def posterior(self, alpha: float = 0.05) -> Posterior:
        """The model's own predictive distribution, with central 1 - alpha intervals.

        For "bayesian_robust", "tasc", "bmc" and "horseshoe".
        """
        return Posterior.compute(self._study, alpha)

    def summary(
        self,
        placebo: bool | None = None,
        *,
        alpha: float = 0.05,
        max_placebos: int | None = None,
        n_jobs: int | None = None,
    ) -> "Summary":
        """Tables that print as text, with `as_html()`, `as_latex()` and `as_csv()`.

        ``placebo=False`` skips the placebo refits. Samplers skip them unless ``placebo=True``.
        """
        from panelsc.results.summary import summarize

        if placebo is None:
            placebo = has_placebo_inference(self)
        check_flag("placebo", placebo)
        check_alpha(alpha)
        return summarize(self, placebo, alpha, Effort.read(max_placebos, 0, n_jobs))

    def plot(
        self,
        kind: str = "path",
        ax: "Axes | None" = None,
        *,
        alpha: float | None = None,
        simultaneous: bool = False,
        max_placebos: int | None = None,
        n_jobs: int | None = None,
    ) -> "Axes":
        """Draw a figure and return its axes.

        `kind` is "path", "gaps", "weights", "placebo", "bounds", "event_study", "posterior" or
        "singular_values".
        """
        from panelsc.results.figures import draw

        given = {"alpha": alpha, "max_placebos": max_placebos, "n_jobs": n_jobs}
        given |= {"simultaneous": simultaneous or None}
        return draw(self, kind, ax, {name: one for name, one in given.items() if one is not None})

    def compare_with_r(self) -> "RComparison":
        """Run R's Synth on the same problem through rpy2, and set its answer beside this one."""
        from panelsc.r.comparison import compare_with_r

        return compare_with_r(self._study)

    def to_r_script(self, folder: "str | PathLike[str]") -> "Path":
        """Write the data and a script that runs Synth on them in plain R. Return its path."""
        from panelsc.r.script import write_script

        return write_script(self._study, folder)

    def to_statsmodels(
        self, *, max_placebos: int | None = None, n_jobs: int | None = None
    ) -> exports.StatsmodelsView:
        """An object for statsmodels' `summary_col`: the ATT, its standard error and p-value."""
        return exports.StatsmodelsView.of(self, Effort.read(max_placebos, 0, n_jobs))

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return exports.coefficient_table(self, Effort())

    @property
    def __maketables_depvar__(self) -> str:
        return self._study.panel.outcome

    @property
    def __maketables_stat_labels__(self) -> dict[str, str]:
        return dict(exports.STATISTICS)

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return list(exports.STATISTICS)

    def __maketables_stat__(self, key: str) -> Any:
        return exports.statistic(self._study, key)

    def _repr_html_(self) -> str:
        return self.summary(placebo=False).as_html()

    def __repr__(self) -> str:
        return f"<Results of {self.method}: ATT {self.att:.6g}, pre-RMSPE {self.pre_rmspe:.6g}>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _cache=upgrade_cache(state["_cache"]))

    @property
    def _store(self) -> PlaceboStore:
        return PlaceboStore(self._study, self._cache)
