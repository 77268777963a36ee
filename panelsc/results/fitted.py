"""The results of a fit, the same for every method."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from panelsc.data.backdating import periods_back_to
from panelsc.data.groups import read_groups
from panelsc.errors import PanelSCError, warn
from panelsc.host import callers_variables
from panelsc.inference.conformal import Shuffles
from panelsc.inference.placebos.calibration import SIDES
from panelsc.inference.placebos.ranking import STATISTICS
from panelsc.options import (
    check_alpha,
    check_choice,
    check_flag,
    check_fraction,
    check_positive,
    read_count,
)
from panelsc.report.docstrings import draws_on_axes
from panelsc.results import exports
from panelsc.results.analyses.bounds import WorstCaseBounds
from panelsc.results.analyses.conformal import ConformalPValues
from panelsc.results.analyses.impact import Impact
from panelsc.results.analyses.interval import NULLS, RESCALED, Interval
from panelsc.results.analyses.leave_one_out import LeaveOneOut
from panelsc.results.analyses.placebo import PlaceboTest
from panelsc.results.analyses.posterior import Posterior
from panelsc.results.analyses.power import Power
from panelsc.results.analyses.pretrend import PretrendTest
from panelsc.results.analyses.spillovers import Spillovers
from panelsc.results.analyses.subgroups import Subgroups
from panelsc.results.att_inference import has_placebo_inference
from panelsc.results.base.defaults import Defaults
from panelsc.results.base.placebo_cache import PlaceboCache
from panelsc.results.base.study import FittedStudy
from panelsc.results.point_estimates import PointEstimates
from panelsc.results.robustness import Robustness

if TYPE_CHECKING:
    from os import PathLike
    from pathlib import Path

    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

    from panelsc.r.comparison import RComparison

_Self = TypeVar("_Self", bound="Results")


@dataclass(frozen=True, eq=False, repr=False)
class Results(PointEstimates):
    """A fitted synthetic control. A gap is the observed outcome less the counterfactual.

    `SyntheticControl.fit` makes it. It cannot be changed, and can be pickled. With several treated
    units, paths are their mean: by event time if adoption is staggered.

    Examples
    --------
    >>> from panelsc import SyntheticControl, datasets
    >>> model = SyntheticControl.from_formula(
    ...     "cigsale ~ state + year", datasets.prop99(), treated="California", t0=1989
    ... )
    >>> res = model.fit()
    >>> round(res.att, 2), res.weights.idxmax()
    (-19.51, 'Utah')
    """

    _cache: PlaceboCache
    _defaults: Defaults = field(default=Defaults(), kw_only=True)

    @classmethod
    def of(cls, study: FittedStudy) -> Results:
        return cls(PlaceboCache(study))

    @classmethod
    def with_warnings(cls, study: FittedStudy) -> Results:
        for message in study.warnings:
            warn(message)
        return cls.of(study)

    @classmethod
    def cache_of(cls, results: Results) -> PlaceboCache:
        """For the tables that set several results side by side."""
        return results._cache

    @classmethod
    def defaults_of(cls, results: Results) -> Defaults:
        return results._defaults

    def _derived(self, cache: PlaceboCache) -> Results:
        return Results(cache, _defaults=self._defaults)

    def using(
        self: _Self,
        *,
        max_placebos: int | None = None,
        seed: int | None = None,
        n_jobs: int | None = None,
    ) -> _Self:
        """The same results, with these as the defaults of every call.

        They hold for `pvalue`, plots, summaries and exported tables too, and for the results that
        derive from these. An argument that you give to a call outranks them.

        Parameters
        ----------
        max_placebos, seed, n_jobs
            As in `Results.placebo`. One that you leave out stays as it was.

        Returns
        -------
        Results
            They share their refits with the original, which is unchanged.

        Raises
        ------
        PanelSCError
            If an option is out of range.

        Examples
        --------
        >>> quick = res.using(max_placebos=19)
        >>> quick.placebo().n_placebos, res.placebo().n_placebos
        (19, 38)
        """
        return replace(self, _defaults=self._defaults.updated(max_placebos, seed, n_jobs))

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
        seed: int | None = None,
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
        seed : int, optional
            Decides which placebos are sampled; by default 0. `using` sets other defaults for this,
            `max_placebos` and `n_jobs`.

        Returns
        -------
        PlaceboTest
            The `pvalue`, each placebo's `gaps`, a `table` and a `plot`.

        Raises
        ------
        PanelSCError
            If there are too few donors to stand in for the treated units.

        Examples
        --------
        >>> test = res.placebo()
        >>> round(test.pvalue, 3), test.n_placebos
        (0.077, 38)
        """
        check_choice("alternative", alternative, SIDES)
        check_flag("include_treated", include_treated)
        if statistic is not None:
            check_choice("statistic", statistic, STATISTICS)
        if mspe_limit is not None:
            check_positive("mspe_limit", mspe_limit)
        options = self._defaults.options(max_placebos, seed, n_jobs)
        choices = statistic, alternative, mspe_limit, include_treated, draw_from
        return PlaceboTest.run(self._cache, options, *choices)

    def conf_int(
        self,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        simultaneous: bool = False,
        draws: int = 200,
        max_placebos: int | None = None,
        seed: int | None = None,
        n_jobs: int | None = None,
    ) -> Interval:
        """Confidence intervals for the ATT, and for the effect in each period.

        Use the default, unless you must match another program.

        Parameters
        ----------
        alpha : float
            One less the level of the intervals: 0.05 gives 95%.
        method : str, optional
            One of those in the notes.
        simultaneous : bool
            Widen the periods' intervals to a band that holds the whole path. For "adaptive" and
            "spread".
        draws : int
            The replications of "bootstrap" and "prediction".
        max_placebos, seed, n_jobs
            As in `Results.placebo`.

        Returns
        -------
        Interval
            The ATT's limits in `att`, its `se` and `pvalue`, a `table` by period, and a `plot`.

        Raises
        ------
        PanelSCError
            If `method` does not suit the design, or the sample is too small for `alpha`. The
            message then names the smallest that will do.

        Notes
        -----
        "adaptive"
            The default. Placebo errors, rescaled to how hard the treated units are to predict.
        "spread"
            The same, but from five treated units on it is scaled by how their effects differ. It
            is then for the mean effect in a population, and not for that of these units.
        "placebo"
            Placebo errors as they are. Too narrow for a volatile unit, too wide for a calm one.
        "placebo_scaled"
            Placebo errors in units of each fit's pre-period RMSPE.
        "placebo_se"
            Normal, with the placebos' standard deviation.
        "jackknife", "bootstrap"
            Normal, refitting without each unit, or on resampled ones. For many treated units.
        "jackknife_fixed"
            synthdid's jackknife, which drops each unit and keeps the weights.
        "jackknife_plus", "jackknife_plus_conservative"
            augsynth's, which refit without each pre-period. For one treatment date.
        "conformal"
            The effects that `conformal_test` does not reject. For one treatment date.
        "prediction"
            Cattaneo, Feng and Titiunik's. For one unit under "classic" or "demeaned".
        "posterior"
            A Bayesian method's own. It often covers less than it claims.

        Examples
        --------
        >>> found = res.conf_int(alpha=0.1)
        >>> [round(limit, 1) for limit in found.att], round(found.se, 1)
        ([-32.2, -6.8], 6.6)
        """
        check_alpha(alpha)
        check_flag("simultaneous", simultaneous)
        chosen, draws = "adaptive" if method is None else method, read_count("draws", draws, 2)
        check_choice("method", chosen, NULLS)
        if simultaneous and chosen not in RESCALED:
            raise PanelSCError(
                "simultaneous=True needs the default method, 'adaptive', or 'spread'."
            )
        options = self._defaults.options(max_placebos, seed, n_jobs)
        return Interval.compute(self._cache, options, alpha, chosen, simultaneous, draws)

    def pretrend_test(
        self,
        leads: int | None = None,
        *,
        max_placebos: int | None = None,
        seed: int | None = None,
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

        Returns
        -------
        PretrendTest
            A small `pvalue` says that the method finds an effect before there was one.

        Raises
        ------
        PanelSCError
            If `leads` leaves too few periods to fit on, or there are no placebos.

        Examples
        --------
        >>> res.pretrend_test().method
        'backdated'
        """
        count = None if leads is None else read_count("leads", leads)
        cache, options = self._cache, self._defaults.options(max_placebos, seed, n_jobs)
        key = ("pretrend", count, *options.key)
        return cache.remember(key, lambda: PretrendTest.run(cache, count, options))

    def impact(
        self,
        first: Any = None,
        last: Any = None,
        alpha: float = 0.05,
        *,
        by: str | None = None,
        logged: bool | None = None,
        max_placebos: int | None = None,
        seed: int | None = None,
        n_jobs: int | None = None,
    ) -> Impact:
        """The mean, total and percent effect over a window, with intervals.

        Parameters
        ----------
        first, last : periods, optional
            The window, ends included. By default every treated period.
        alpha : float
            One less the level of the intervals: 0.05 gives 95%.
        by : {"time", "event_time"}, optional
            How to read the ends. With staggered adoption they are event times, if they can be.
        logged : bool, optional
            Whether the outcome is a natural logarithm. By default, what the model says.
        max_placebos, seed, n_jobs
            As in `Results.placebo`.

        Returns
        -------
        Impact
            A `table` with the rows mean, total and percent, and the `cumulative` effect.

        Raises
        ------
        PanelSCError
            If the window holds no treated cell.

        Examples
        --------
        >>> res.impact(1989, 1995).table.round(1)
                 estimate  lower  upper
        mean        -15.2  -27.2   -3.3
        total      -106.5 -190.1  -22.8
        percent     -18.3  -28.6   -4.6
        """
        check_alpha(alpha)
        options = self._defaults.options(max_placebos, seed, n_jobs)
        return Impact.compute(self._cache, (first, last), by, logged, alpha, options)

    def power(
        self,
        alpha: float = 0.05,
        target: float = 0.8,
        *,
        max_placebos: int | None = None,
        seed: int | None = None,
        n_jobs: int | None = None,
    ) -> Power:
        """How large an effect this study could detect.

        Parameters
        ----------
        alpha : float
            The size of the test.
        target : float
            The chance with which the effect should be found.
        max_placebos, seed, n_jobs
            As in `Results.placebo`.

        Returns
        -------
        Power
            The minimum detectable effect in `mde`, and the power curve in `table`.

        Raises
        ------
        PanelSCError
            If the placebos are too few for `alpha`.

        Examples
        --------
        >>> round(res.power().mde)
        21
        """
        check_alpha(alpha)
        check_fraction("target", target)
        return Power.compute(
            self._cache, alpha, target, self._defaults.options(max_placebos, seed, n_jobs)
        )

    def subgroups(
        self,
        by: Any,
        alpha: float = 0.05,
        *,
        bins: int | None = None,
        max_placebos: int | None = None,
        seed: int | None = None,
        n_jobs: int | None = None,
    ) -> Subgroups[Results]:
        """Refit each group of treated units without the others, and test whether effects differ.

        Parameters
        ----------
        by : str or mapping
            A column that is constant within units, a term such as ``"at(pop, 1990)"`` or
            ``"before(pop, 1)"``, or a mapping from treated unit to group.
        alpha : float
            One less the level of the intervals: 0.05 gives 95%.
        bins : int, optional
            Cut numbers into so many groups, at the treated units' quantiles.
        max_placebos, seed, n_jobs
            As in `Results.placebo`.

        Returns
        -------
        Subgroups
            A `table` by group, the `differences` from the first, a joint `pvalue` and a `plot`.

        Raises
        ------
        PanelSCError
            If there is only one group, or `by` is measured after some unit's start.

        Examples
        --------
        >>> from panelsc import SyntheticControl, datasets
        >>> pair = SyntheticControl.from_formula(
        ...     "cigsale ~ state + year", datasets.prop99(), treated=["California", "Utah"], t0=1989
        ... )
        >>> pair.fit().subgroups({"California": "taxed", "Utah": "not"}).table["units"].to_dict()
        {'not': 1, 'taxed': 1}
        """
        check_alpha(alpha)
        options = self._defaults.options(max_placebos, seed, n_jobs)
        groups = read_groups(self._study.panel, by, bins, callers_variables())
        return Subgroups.run(self._study, groups, self._derived, alpha, options)

    def spillovers(self, units: Any, *, n_jobs: int | None = None) -> Spillovers:
        """Estimate the effect again, allowing that treatment also reached `units`.

        Parameters
        ----------
        units : label or list of labels
            The donors that may be affected. Some donor must be left out of these.
        n_jobs : int, optional
            Workers for the refits; -1 for all cores.

        Returns
        -------
        Spillovers
            The treated units' `att`, and a `table` of effects by period and unit.

        Raises
        ------
        PanelSCError
            If the panel has holes or several treatment dates, or the method has no donor
            weights.

        Examples
        --------
        >>> round(model.fit("demeaned").spillovers(["Nevada"]).att, 2)
        -5.37
        """
        return Spillovers.compute(self._study, units, self._defaults.options(n_jobs=n_jobs).n_jobs)

    def conformal_test(
        self,
        effect: Any = 0.0,
        *,
        permutations: str = "block",
        draws: int = 1000,
        seed: int | None = None,
    ) -> ConformalPValues:
        """Test a stated effect by permuting residuals over time. It needs no placebo units.

        Parameters
        ----------
        effect : float, or one for each post-period
            The effect under the null.
        permutations : {"block", "random"}
            Rank the residuals among their cyclic shifts, or among shuffles as augsynth does.
        draws, seed : int
            The number of shuffles, and their seed.

        Returns
        -------
        ConformalPValues
            The joint `pvalue`, and `pvalues` by period.

        Raises
        ------
        PanelSCError
            If adoption is staggered, or the method cannot be fitted to all periods alike.

        Examples
        --------
        >>> round(res.conformal_test().pvalue, 3)
        0.097
        """
        shuffles = Shuffles.read(permutations, draws, self._defaults.options(seed=seed).seed)
        return ConformalPValues.compute(self._study, effect, shuffles)

    def placebo_in_time(self, t0: Any, *, keep_post: bool = False) -> Results:
        """Refit as if treatment had begun earlier. The ATT should then be near zero.

        Parameters
        ----------
        t0 : period
            The pretended start. With staggered adoption, every start moves back as far.
        keep_post : bool
            Keep the really treated periods, which the ATT then includes.

        Returns
        -------
        Results
            Those of the backdated study.

        Raises
        ------
        PanelSCError
            If `t0` is not before the real start, or leaves too few periods to fit on.

        Examples
        --------
        >>> round(res.placebo_in_time(1980).att, 2)
        -3.37
        """
        check_flag("keep_post", keep_post)
        shift = periods_back_to(self._study.panel, t0)
        backdated = self.with_warnings(self._study.backdated(shift, keep_post=keep_post))
        return replace(backdated, _defaults=self._defaults)

    def leave_one_out(self, *, min_weight: float = 1e-3, n_jobs: int | None = None) -> LeaveOneOut:
        """See whether one donor drives the result, by refitting without each, or each cluster.

        Parameters
        ----------
        min_weight : float
            Only donors whose weight is above this in size. Without weights, every donor.
        n_jobs : int, optional
            Workers for the refits; -1 for all cores.

        Returns
        -------
        LeaveOneOut
            A `table` of ATTs by the donor that was dropped, and a `plot`.

        Raises
        ------
        PanelSCError
            If no donor can be dropped.

        Examples
        --------
        >>> res.leave_one_out().table["att"].round(1).head(2).to_dict()
        {'Utah': -19.1, 'Montana': -18.0}
        """
        check_positive("min_weight", min_weight, or_zero=True)
        return LeaveOneOut.run(
            self._study, min_weight, self._defaults.options(n_jobs=n_jobs).n_jobs
        )

    def robustness(
        self,
        *,
        t0: Any = None,
        methods: Any = None,
        covariates: bool = False,
        alpha: float = 0.05,
        max_placebos: int | None = None,
        n_jobs: int | None = None,
    ) -> Robustness[Results]:
        """Placebos in space and time, leave-one-out and other estimators, in one table and figure.

        Each row has its own p-value. For one test of many, see `SyntheticControl.specifications`.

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
        alpha : float
            One less the level of the intervals: 0.05 gives 95%.
        max_placebos, n_jobs
            As in `Results.placebo`.

        Returns
        -------
        Robustness
            A `table`, a `summary` for a paper, and a four-panel `plot`.

        Raises
        ------
        PanelSCError
            If `t0` or a method that you gave cannot be used. Other failures go into `notes`.

        Examples
        --------
        >>> list(res.robustness(methods=["sdid"]).rivals)
        ['sdid']
        """
        check_flag("covariates", covariates)
        check_alpha(alpha)
        options = self._defaults.options(max_placebos, n_jobs=n_jobs)
        return Robustness.run(self._cache, self._derived, t0, methods, covariates, alpha, options)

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

        Returns
        -------
        WorstCaseBounds
            The ATT's bounds in `att`, a `table` by period, and a `plot`.

        Raises
        ------
        PanelSCError
            If both `alpha` and `radius` are given, or either is too small for this panel.

        Examples
        --------
        >>> [round(bound, 1) for bound in res.worst_case_bounds(alpha=0.1).att]
        [-29.8, -6.1]
        """
        return WorstCaseBounds.compute(self._study, alpha, radius, calibration)

    def posterior(self, alpha: float = 0.05) -> Posterior:
        """The model's own predictive distribution, with central 1 - alpha intervals.

        For "bayesian_robust", "tasc", "bmc" and "horseshoe".

        Parameters
        ----------
        alpha : float
            One less the level of the intervals: 0.05 gives 95%.

        Returns
        -------
        Posterior
            The ATT's interval in `att`, a `table` by period, any `draws`, and a `plot`.

        Raises
        ------
        PanelSCError
            If the method has no posterior.

        Examples
        --------
        >>> round(model.fit("bayesian_robust").posterior().att_sd, 1)
        13.0
        """
        return Posterior.compute(self._study, alpha)

    def summary(
        self,
        placebo: bool | None = None,
        *,
        alpha: float = 0.05,
        max_placebos: int | None = None,
        n_jobs: int | None = None,
    ) -> Summary:
        """The effect, its interval and p-values, the fit and the weights, as tables.

        Parameters
        ----------
        placebo : bool, optional
            False skips the placebo refits, and so the interval.
        alpha : float
            One less the level of the intervals: 0.05 gives 95%.
        max_placebos, n_jobs
            As in `Results.placebo`.

        Returns
        -------
        statsmodels Summary
            Print it, or use its ``as_latex()``, ``as_html()`` or ``as_csv()``.

        Raises
        ------
        PanelSCError
            If an option is out of range. What cannot be computed is explained in the notes.

        Examples
        --------
        >>> latex = res.summary(alpha=0.1).as_latex()
        """
        from panelsc.results.summary import summarize

        if placebo is None:
            placebo = has_placebo_inference(self._study)
        check_flag("placebo", placebo)
        check_alpha(alpha)
        options = self._defaults.options(max_placebos, n_jobs=n_jobs)
        return summarize(self._cache, placebo, alpha, options)

    @draws_on_axes
    def plot(
        self,
        kind: str = "path",
        ax: Axes | None = None,
        *,
        alpha: float | None = None,
        simultaneous: bool = False,
        max_placebos: int | None = None,
        n_jobs: int | None = None,
    ) -> Axes:
        """Draw a figure.

        Parameters
        ----------
        kind : str
            "path", "gaps", "weights", "placebo", "event_study", "bounds", "cumulative",
            "power", "posterior" or "singular_values".
        alpha : float, optional
            One less the level of any intervals.
        simultaneous : bool
            For "event_study", draw a band that holds the whole path.
        max_placebos, n_jobs
            As in `Results.placebo`.

        Raises
        ------
        PanelSCError
            If the method has nothing of that kind to draw, or the figure has no use for an
            option.

        Examples
        --------
        >>> ax = res.plot("event_study", alpha=0.1)
        """
        from panelsc.results.figures import draw

        given = {"alpha": alpha, "max_placebos": max_placebos, "n_jobs": n_jobs}
        if simultaneous is not None:
            check_flag("simultaneous", simultaneous)
        given |= {"simultaneous": simultaneous or None}
        given = {name: one for name, one in given.items() if one is not None}
        return draw(self, self._study, kind, ax, given)

    def compare_with_r(self) -> RComparison:
        """Run R's Synth on the same problem through rpy2, and set its answer beside this one.

        Returns
        -------
        RComparison
            Both answers in `table`, whether they agree in `agrees`, and a `verdict` in words.

        Raises
        ------
        ImportError
            If R, rpy2 or Synth is missing. The message says what to install.
        PanelSCError
            If the fit is not one that Synth can make.

        Examples
        --------
        >>> try:
        ...     check = res.compare_with_r()
        ... except ImportError:
        ...     check = None
        """
        from panelsc.r.comparison import compare_with_r

        return compare_with_r(self._study)

    def to_r_script(self, folder: str | PathLike[str]) -> Path:
        """Write the data, and a script that runs Synth on them in plain R.

        Parameters
        ----------
        folder : str or path
            Where to write. It is made if need be. Only panelsc's own files are replaced.

        Returns
        -------
        Path
            The script.

        Raises
        ------
        PanelSCError
            If the fit is not one that Synth can make, or a file of yours is in the way.

        Examples
        --------
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     res.to_r_script(folder).suffix
        '.R'
        """
        from panelsc.r.script import write_script

        return write_script(self._study, folder)

    def to_statsmodels(
        self, *, max_placebos: int | None = None, n_jobs: int | None = None
    ) -> exports.StatsmodelsView:
        """Put the ATT in a statsmodels table, beside regressions.

        Parameters
        ----------
        max_placebos, n_jobs
            As in `Results.placebo`.

        Returns
        -------
        object
            What ``summary_col`` reads: the ATT, its standard error and its p-value.

        Examples
        --------
        >>> from statsmodels.iolib.summary2 import summary_col
        >>> table = summary_col([res.to_statsmodels(), model.fit("sdid").to_statsmodels()])
        """
        return exports.StatsmodelsView.of(
            self, self._cache, self._defaults.options(max_placebos, n_jobs=n_jobs)
        )

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return exports.coefficient_table(self._cache, self._defaults.options())

    @property
    def __maketables_depvar__(self) -> str:
        return self._study.panel.measure

    @property
    def __maketables_stat_labels__(self) -> dict[str, str]:
        return dict(exports.STATISTICS)

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return exports.default_statistics(self._study)

    def __maketables_stat__(self, key: str) -> Any:
        return exports.statistic(self._study, key)

    def _repr_html_(self) -> str:
        return self.summary(placebo=False).as_html()

    def __repr__(self) -> str:
        return f"<Results of {self.method}: ATT {self.att:.6g}, pre-RMSPE {self.pre_rmspe:.6g}>"
