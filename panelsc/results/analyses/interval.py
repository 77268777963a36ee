"""Confidence intervals for the effect, by any method, with labels."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelsc.arrays import Mask, means_of_seen
from panelsc.inference.conformal import ConformalTest
from panelsc.inference.fixed_jackknife import fixed_jackknife_errors
from panelsc.inference.intervals import Limits, estimates
from panelsc.inference.jackknife_plus import jackknife_plus_limits
from panelsc.inference.placebos.adaptive import ENOUGH_FOR_SPREAD
from panelsc.inference.placebos.limits import placebo_errors, placebo_limits
from panelsc.inference.prediction import prediction_limits
from panelsc.inference.resampling import bootstrap_errors, jackknife_errors
from panelsc.report.docstrings import draws_on_axes
from panelsc.report.paths import Paths
from panelsc.results.analyses import notes
from panelsc.results.analyses.posterior import Posterior
from panelsc.results.base.display import TableDisplay
from panelsc.results.base.placebo_cache import PlaceboCache, PlaceboOptions
from panelsc.results.base.remembered_test import RememberedTest
from panelsc.results.base.study import FittedStudy
from panelsc.text import interval, level, number, p_equals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EXCHANGEABLE = "the treated units are exchangeable with the donors"
_NORMAL = "the effect is the stated one; its estimate is normal, and units are independent draws"
_STATIONARY = "the effect is the stated one, and the residuals are stationary over time"
NULLS = {
    "adaptive": f"the effect is the stated one, and {_EXCHANGEABLE}, once each is scaled by how "
    "hard it is to predict",
    "spread": "the mean effect in a population is the stated one, and the treated units are a "
    "random sample of it",
    "placebo": f"the effect is the stated one, and {_EXCHANGEABLE}",
    "placebo_scaled": f"the effect is the stated one, and {_EXCHANGEABLE} up to scale",
    "placebo_se": f"the effect is the stated one, its estimate is normal, and {_EXCHANGEABLE}",
    "jackknife": _NORMAL,
    "jackknife_fixed": _NORMAL,
    "jackknife_plus": _STATIONARY,
    "jackknife_plus_conservative": _STATIONARY,
    "bootstrap": _NORMAL,
    "conformal": _STATIONARY,
    "prediction": "the effect is the stated one, and the best weights and the residuals' "
    "distribution stay as they were before treatment",
    "posterior": "none: this is a credible interval, which holds if the model and its priors do",
}
# These rescale placebo errors, and have bands and intervals before treatment.
RESCALED = ("adaptive", "spread")
_IGNORING_CLUSTERS = (
    "jackknife_plus",
    "jackknife_plus_conservative",
    "conformal",
    "prediction",
    "posterior",
)


@dataclass(frozen=True, eq=False, repr=False)
class Interval(TableDisplay):
    """Intervals for the effect in each post-period, and for the ATT. See `Results.conf_int`.

    Attributes
    ----------
    method
        How they were made.
    alpha
        One less their level.
    simultaneous
        Whether the periods' intervals hold all at once.

    Examples
    --------
    >>> res.conf_int(alpha=0.1).table[["effect", "lower", "upper"]].head(2).round(1)
          effect  lower  upper
    year
    1989    -8.4  -14.3   -2.6
    1990    -9.2  -18.3   -0.1
    """

    _study: FittedStudy
    _limits: Limits
    method: str
    alpha: float
    simultaneous: bool = False
    _before: Limits | None = None

    @classmethod
    def compute(
        cls,
        cache: PlaceboCache,
        options: PlaceboOptions,
        alpha: float,
        method: str,
        simultaneous: bool = False,
        draws: int = 200,
    ) -> "Interval":
        key = ("limits", alpha, method, simultaneous, draws, *options.key)
        if method in RESCALED:
            return cache.remember(
                key, lambda: cls._rescaled(cache, method, alpha, simultaneous, options)
            )
        return cache.remember(key, lambda: cls._other(cache, method, alpha, draws, options))

    @classmethod
    def _rescaled(
        cls,
        cache: PlaceboCache,
        method: str,
        alpha: float,
        simultaneous: bool,
        options: PlaceboOptions,
    ) -> "Interval":
        test = RememberedTest(cache, options, by_spread=method == "spread")
        placebos = test.placebos
        test.check_alpha(alpha)
        steps = test.after, test.before
        after, before = (one.limits(alpha, simultaneous) for one in steps)
        remarks = notes.placebo_notes(placebos, test.att) | notes.note_on_steps(test.att, *steps)
        remarks |= notes.note_on_seed(placebos, test.att, alpha)
        limits = after.then(test.att.limits(alpha), remarks)
        return cls(cache.study, limits, method, alpha, simultaneous, before)

    @classmethod
    def _other(
        cls, cache: PlaceboCache, method: str, alpha: float, draws: int, options: PlaceboOptions
    ) -> "Interval":
        study, (_, seed, n_jobs) = cache.study, options
        estimator, panel, post = study.estimator, study.panel, study.timeline.post
        centre = estimates(study.effects, post)
        if method in ("placebo", "placebo_scaled"):
            runs, scaled = cache.of_donors(options), method != "placebo"
            limits = placebo_limits(study.effects, runs, post, alpha, scaled)
        elif method == "placebo_se":
            errors = placebo_errors(cache.of_donors(options), post)
            limits = Limits.normal(centre, alpha, *errors)
        elif method == "jackknife":
            limits = Limits.normal(centre, alpha, *jackknife_errors(estimator, panel, n_jobs))
        elif method == "jackknife_fixed":
            limits = Limits.normal(
                centre, alpha, fixed_jackknife_errors(estimator, panel, study.fit), {}
            )
        elif method.startswith("jackknife_plus"):
            wide = method != "jackknife_plus"
            limits = jackknife_plus_limits(estimator, panel, study.fit, alpha, wide, n_jobs)
        elif method == "bootstrap":
            errors = bootstrap_errors(estimator, panel, draws, seed, n_jobs)
            limits = Limits.normal(centre, alpha, *errors)
        elif method == "conformal":
            limits = ConformalTest.prepare(estimator, panel, study.fit).limits(alpha, n_jobs)
        elif method == "prediction":
            fit = study.fit.fits[0]
            limits = prediction_limits(estimator, panel.design, fit, alpha, draws, seed)
        else:
            limits = Posterior.compute(study, alpha).effect_limits()
        if not method.startswith("placebo"):  # The placebos have given their own warnings.
            study.warn_of_refits(limits.remarks)
        if method == "conformal":
            limits = replace(limits, remarks={**limits.remarks, **_note_on_estimate(study, limits)})
        if method in _IGNORING_CLUSTERS:
            note = notes.note_on_ignored_clusters(study, f"the {method} interval")
            limits = replace(limits, remarks={**limits.remarks, **note})
        return cls(study, limits, method, alpha)

    @property
    def null(self) -> str:
        """What is assumed of each value inside the interval."""
        clusters = self._study.design.clusters
        has_no_spread = self.method == "spread" and clusters.n_treated < ENOUGH_FOR_SPREAD
        null = NULLS["adaptive" if has_no_spread else self.method]
        if clusters.are_units:
            return null
        return null.replace("units", "clusters").replace("the donors", "the others")

    @property
    def att(self) -> tuple[float, float]:
        """The lower and upper limits of the ATT."""
        return float(self._limits.lower[-1]), float(self._limits.upper[-1])

    @property
    def se(self) -> float | None:
        """The ATT's standard error, if the method has one."""
        return None if self._limits.errors is None else float(self._limits.errors[-1])

    @property
    def pvalue(self) -> float | None:
        """For an ATT of zero, if the method has one; for "conformal", no effect in any period."""
        return None if self._limits.pvalues is None else float(self._limits.pvalues[-1])

    @property
    def table(self) -> pd.DataFrame:
        """By post-period: `effect`, `lower`, `upper`, and `se` and `pvalue` where there are any.

        The default method adds the number of treated `units` behind each row.
        """
        return self._table(self._limits, self._study.timeline.post)

    @property
    def pre_table(self) -> pd.DataFrame | None:
        """The same for the gaps before treatment. None but for "adaptive" and "spread"."""
        return None if self._before is None else self._table(self._before, self._study.timeline.pre)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know of the refits behind the intervals."""
        return tuple(self._limits.remarks.values())

    @draws_on_axes
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """An event study: the gap at each step, with these intervals.

        Examples
        --------
        >>> ax = res.conf_int().plot()
        """
        from panelsc.report.event_study import plot_event_study

        timeline = self._study.timeline
        limits = np.full((len(timeline.path.labels), 2), np.nan)
        for table, steps in ((self.table, timeline.post), (self.pre_table, timeline.pre)):
            if table is not None:
                limits[steps] = table[["lower", "upper"]]
        kind = "band for the whole path" if self.simultaneous else "interval"
        name = f"{level(self.alpha)} {kind} ({self.method})"
        counts = self._study.unit_counts
        return plot_event_study(self._paths, timeline.path.labels, limits, counts, name, ax)

    @property
    def _paths(self) -> Paths:
        """Those of the fit that the limits belong to."""
        paths, gaps = self._study.paths, self._limits.gaps
        return paths if gaps is None else paths._replace(counterfactual=paths.observed - gaps)

    def _table(self, limits: Limits, steps: Mask) -> pd.DataFrame:
        study, found = self._study, (limits.lower, limits.upper, limits.errors, limits.pvalues)
        columns = {"effect": self._paths.gaps[steps]}
        for name, values in zip(("lower", "upper", "se", "pvalue"), found, strict=True):
            if values is not None:
                columns[name] = values[: steps.sum()]
        table = pd.DataFrame(columns, index=study.steps[steps])
        return table if self._before is None else table.assign(units=study.unit_counts[steps])

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        heading = f"{level(self.alpha)} interval for the ATT: {interval(self.att)}"
        if self.method in RESCALED and self.pvalue is not None:
            heading += f", with standard error {number(self.se)} and {p_equals(self.pvalue)}"
        method = self.method + (", with a band for the whole path" if self.simultaneous else "")
        return [heading, f"Method: {method}", f"Null: {self.null}"], self.table, list(self.notes)


def _note_on_estimate(study: FittedStudy, limits: Limits) -> dict[str, str]:
    """If the conformal limits are not those of the study's own estimate, or leave it out."""
    post, found = study.timeline.post, {}
    centre = estimates(study.effects, post)
    if limits.gaps is not None:
        centre = np.append(limits.gaps[post], means_of_seen(limits.gaps[post]))
        found["mean_fitted"] = (
            "The conformal test fits the treated units' mean as one unit. These effects and limits "
            f"are of that fit, whose ATT is {number(centre[-1])}, and not "
            f"{number(study.effects.att)}."
        )
    if ((centre < limits.lower) | (centre > limits.upper)).any():
        found["estimate_outside"] = (
            "The conformal test refits on the treated periods too, and here it rejects some of the "
            "estimates themselves. Their limits do not hold them; prefer the default interval."
        )
    return found
