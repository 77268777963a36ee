"""The results of a fit, the same for every method."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from panelsc.arrays import Floats
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError, warn
from panelsc.estimators.base import Detail, Estimator
from panelsc.estimators.declarations import spectrum
from panelsc.inference.placebo import Placebos, run_placebos
from panelsc.inference.ranking import ALTERNATIVES, STATISTICS, choose_statistic
from panelsc.options import check_choice, check_flag, check_fraction, check_positive, read_count
from panelsc.parallel import check_n_jobs
from panelsc.results import cells, exports
from panelsc.results.bounds import WorstCaseBounds
from panelsc.results.conformal import ConformalPValues
from panelsc.results.interval import NULLS, Interval
from panelsc.results.leave_one_out import LeaveOneOut
from panelsc.results.placebo import PlaceboTest
from panelsc.results.posterior import Posterior
from panelsc.results.read_only import ReadOnlyDict
from panelsc.results.robustness import Robustness
from panelsc.results.stored import upgrade_cache
from panelsc.results.study import Study

if TYPE_CHECKING:
    from os import PathLike
    from pathlib import Path

    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

    from panelsc.r.comparison import RComparison

_Value = TypeVar("_Value")


def fit_panel(estimator: Estimator, panel: Panel) -> "Results":
    study = Study.run(estimator, panel)
    for message in study.warnings:
        warn(message)
    return Results(study)


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """A fitted synthetic control. A gap is the observed outcome less the counterfactual.

    With several treated units, paths are their mean: by event time if adoption is staggered.
    """

    _study: Study
    _cache: dict[Any, Any] = field(default_factory=dict)

    @property
    def method(self) -> str:
        return self._study.estimator.name

    @property
    def estimator(self) -> Estimator:
        return self._study.estimator

    @property
    def att(self) -> float:
        """The mean gap over the treated cells."""
        return self._study.effects.att

    @property
    def pre_rmspe(self) -> float:
        """The root mean squared gap over all pre-periods, whatever `fit_periods` is."""
        return self._study.effects.pre_rmspe

    @property
    def post_rmspe(self) -> float:
        return self._study.effects.post_rmspe

    @property
    def observed(self) -> pd.Series:
        return self._study.path(self._study.effects.observed, "observed")

    @property
    def counterfactual(self) -> pd.Series:
        return self._study.path(self._study.effects.counterfactual, "counterfactual")

    @property
    def gaps(self) -> pd.Series:
        return self._study.path(self._study.effects.gaps, "gap")

    @property
    def unit_gaps(self) -> pd.DataFrame:
        """Gaps by period, with a column for each treated unit."""
        gaps = self._study.panel.design.observed - self._study.estimate.counterfactual
        return self._study.label(Detail(gaps.T, ("period", "treated")))

    @property
    def weights(self) -> pd.Series | None:
        """Every donor's weight, or None. Several treated units count as they do in the ATT."""
        weights = self._study.weights
        return None if weights is None else self._study.label(Detail(weights, ("donor",)), "weight")

    @property
    def unit_weights(self) -> pd.DataFrame | None:
        """Donor weights with a column for each treated unit, or None."""
        weights = self._study.estimate.weights
        if weights is None:
            return None
        return self._study.label(Detail(weights.T, ("donor", "treated")))

    @property
    def time_weights(self) -> Any:
        """The pre-periods' weights in "sdid"; None for other methods."""
        return self.details.get("time_weights")

    @property
    def v(self) -> Any:
        """The predictors' weights, which sum to one; None without predictors."""
        return self.details.get("v")

    @property
    def balance(self) -> pd.DataFrame | None:
        """Each predictor for the `treated` unit, its `synthetic` control and the `donor_mean`."""
        return self.details.get("balance")

    @property
    def loss_v(self) -> Any:
        """The mean squared gap over the fit periods; None without predictors."""
        return self.details.get("loss_v")

    @property
    def loss_w(self) -> Any:
        """The V-weighted squared gap in the standardised predictors; None without predictors."""
        return self.details.get("loss_w")

    @property
    def tuning(self) -> Mapping[str, Any]:
        """Every value that was chosen for the user."""
        return ReadOnlyDict(self._study.gather("tuning"))

    @property
    def details(self) -> Mapping[str, Any]:
        """Whatever else the method estimated."""
        return ReadOnlyDict(self._study.gather("details"))

    @property
    def diagnostics(self) -> Mapping[str, str]:
        """Remarks on the data, convergence and fit, by code. Empty when there are none."""
        study = self._study
        return ReadOnlyDict(
            {
                **study.panel.notes,
                **study.panel.cautions,
                **study.messages("warnings"),
                **study.messages("notes"),
            }
        )

    @property
    def pvalue(self) -> float:
        """``placebo().pvalue``."""
        return self.placebo().pvalue

    def placebo(
        self,
        *,
        alternative: str = "two-sided",
        statistic: str | None = None,
        mspe_limit: float | None = None,
        include_treated: bool = False,
        max_placebos: int | None = None,
        seed: int = 0,
        n_jobs: int | None = None,
    ) -> PlaceboTest:
        """Refit with donors in the treated units' place, and rank the real effect among theirs.

        Parameters
        ----------
        alternative : {"two-sided", "less", "greater"}
            A one-sided test counts only the gaps of that sign.
        statistic : {"rmspe_ratio", "post_rmspe", "path_score"}, optional
            By default the post/pre RMSPE ratio, unless the pre-period fit is perfect.
        mspe_limit : float, optional
            Leave out placebos whose pre-period MSPE is above this multiple of the treated unit's.
        include_treated : bool
            Let the really treated units be donors to the placebos.
        max_placebos : int, optional
            Sample this many, using `seed`. By default every donor, or 199 assignments of
            several treated units.
        n_jobs : int, optional
            Workers for the refits; -1 for all cores. The numbers do not depend on it.
        """
        check_choice("alternative", alternative, ALTERNATIVES)
        check_flag("include_treated", include_treated)
        if statistic is not None:
            check_choice("statistic", statistic, STATISTICS)
        if mspe_limit is not None:
            check_positive("mspe_limit", mspe_limit)
        study, refits = self._study, (include_treated, max_placebos, seed)
        test = (choose_statistic(study.effects, statistic), alternative, mspe_limit)
        runs = self._placebo_runs(*refits, n_jobs)
        return self._cached(
            ("ranking", *refits, *test), lambda: PlaceboTest.rank(study, runs, *test)
        )

    def conf_int(
        self,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        draws: int = 200,
        max_placebos: int | None = None,
        seed: int = 0,
        n_jobs: int | None = None,
    ) -> Interval:
        """Intervals of level 1 - alpha for the effect in each post-period and for the ATT.

        Parameters
        ----------
        method : str, optional
            "placebo", "placebo_scaled", "placebo_se", "jackknife", "bootstrap", "conformal",
            "prediction" or "posterior". By default "placebo", or "jackknife" when the treated
            units are too many for the donors to stand in for.
        draws : int
            The replications of "bootstrap" and "prediction".
        max_placebos, seed, n_jobs
            As in `placebo`.
        """
        check_fraction("alpha", alpha)
        draws = read_count("draws", draws, 2)
        seed = read_count("seed", seed, 0)
        design = self._study.panel.design
        if method is None:
            method = "jackknife" if 1 < design.n_donors <= len(design.treated) else "placebo"
        check_choice("method", method, NULLS)

        def placebos() -> Placebos:
            return self._placebo_runs(False, max_placebos, seed, n_jobs)

        return self._cached(
            ("limits", alpha, method, draws, str(max_placebos), seed),
            lambda: Interval.compute(self._study, method, alpha, placebos, draws, seed, n_jobs),
        )

    def conformal_test(self, effect: Any = 0.0) -> ConformalPValues:
        """Joint and per-period p-values for an effect: one number, or one for each post-period."""
        return ConformalPValues.compute(self._study, effect)

    def placebo_in_time(self, t0: Any, *, keep_post: bool = False) -> "Results":
        """Refit as if treatment had begun at the earlier `t0`.

        The really treated periods are left out, so the ATT should be near zero. With
        ``keep_post=True`` they stay, and the ATT includes them.
        """
        check_flag("keep_post", keep_post)
        return fit_panel(self.estimator, self._study.panel.backdate(t0, keep_post))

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
        check_n_jobs(n_jobs)
        return Robustness.run(self, t0, methods, covariates, n_jobs)

    def worst_case_bounds(
        self, alpha: float | None = None, radius: float | None = None
    ) -> WorstCaseBounds:
        """Bounds on the counterfactual, from the ellipsoid that the donors span.

        Parameters
        ----------
        alpha : float, optional
            Size the band to hold the whole path with probability 1 - alpha. By default it is as
            wide as the hardest donor to predict needs.
        radius : float, optional
            Use this ellipsoid instead. No probability is then attached.
        """
        return WorstCaseBounds.compute(self._study, alpha, radius)

    def posterior(self, alpha: float = 0.05) -> Posterior:
        """The model's own predictive distribution, with central 1 - alpha intervals.

        For "bayesian_robust", "tasc", "bmc" and "horseshoe".
        """
        return Posterior.compute(self._study, alpha)

    def tidy(self) -> pd.DataFrame:
        """One row for each treated unit and period."""
        return cells.tidy(self._study)

    def effects(self, by: str = "unit") -> pd.DataFrame:
        """The mean gap over the treated cells of each "unit", "cohort", "event_time" or "time"."""
        check_choice("by", by, cells.GROUPS)
        return cells.effects_by(self._study, by)

    def summary(self, placebo: bool | None = None) -> "Summary":
        """Tables that print as text, with `as_html()`, `as_latex()` and `as_csv()`.

        ``placebo=False`` skips the placebo refits. Samplers skip them unless ``placebo=True``.
        """
        from panelsc.results.summary import summarize

        if placebo is None:
            placebo = exports.has_placebo_inference(self)
        check_flag("placebo", placebo)
        return summarize(self, self._study, placebo)

    def plot(self, kind: str = "path", ax: "Axes | None" = None) -> "Axes":
        """Draw a figure and return its axes.

        `kind` is "path", "gaps", "weights", "placebo", "bounds", "event_study", "posterior" or
        "singular_values".
        """
        from panelsc.report import plots

        def needed(value: _Value | None, what: str) -> _Value:
            if value is None:
                raise PanelSCError(f"{self.method!r} has no {what} to plot.")
            return value

        def singular_values() -> tuple[Floats, int]:
            return needed(spectrum(self.estimator, self._study.estimate.fits[0]), "singular values")

        figures: dict[str, Callable[[], Axes]] = {
            "path": lambda: plots.plot_path(self._study.paths, ax),
            "gaps": lambda: plots.plot_gaps(self._study.paths, ax),
            "weights": lambda: plots.plot_weights(needed(self.weights, "donor weights"), ax),
            "placebo": lambda: self.placebo().plot(ax),
            "bounds": lambda: self.worst_case_bounds().plot(ax),
            "event_study": lambda: self.conf_int().plot(ax),
            "posterior": lambda: self.posterior().plot(ax),
            "singular_values": lambda: plots.plot_singular_values(*singular_values(), ax),
        }
        check_choice("kind", kind, figures)
        return figures[kind]()

    def compare_with_r(self) -> "RComparison":
        """Run R's Synth on the same problem through rpy2, and set its answer beside this one."""
        from panelsc.r.comparison import compare_with_r

        return compare_with_r(self._study)

    def to_r_script(self, folder: "str | PathLike[str]") -> "Path":
        """Write the data and a script that runs Synth on them in plain R. Return its path."""
        from panelsc.r.script import write_script

        return write_script(self._study, folder)

    def to_statsmodels(self) -> exports.StatsmodelsView:
        """An object for statsmodels' `summary_col`: the ATT, its placebo spread and p-value."""
        return exports.StatsmodelsView.of(self, self._study)

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return exports.coefficient_table(self)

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

    def _placebo_runs(
        self, include_treated: bool, limit: int | None, seed: int, n_jobs: int | None
    ) -> Placebos:
        seed = read_count("seed", seed, 0)
        if limit is not None:
            limit = read_count("max_placebos", limit)
        study = self._study

        def run() -> Placebos:
            found = run_placebos(study.estimator, study.panel, include_treated, limit, seed, n_jobs)
            study.alert(found.remarks)
            return found

        return self._cached(("placebos", include_treated, limit, seed), run)

    def _cached(self, key: Any, compute: Callable[[], _Value]) -> _Value:
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]
