"""Confidence intervals for the effect, by any method, with labels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelsc.inference import intervals
from panelsc.inference.conformal import ConformalTest
from panelsc.inference.intervals import Limits
from panelsc.inference.placebo import Placebos
from panelsc.inference.prediction import prediction_limits
from panelsc.inference.resampling import bootstrap_errors, jackknife_errors
from panelsc.results.display import TableDisplay
from panelsc.results.posterior import Posterior
from panelsc.results.study import Study
from panelsc.text import interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EXCHANGEABLE = "the treated units are exchangeable with the donors"
_NORMAL = "the effect is the stated one; its estimate is normal, and units are independent draws"
NULLS = {
    "placebo": f"the effect is the stated one, and {_EXCHANGEABLE}",
    "placebo_scaled": f"the effect is the stated one, and {_EXCHANGEABLE} up to scale",
    "placebo_se": f"the effect is the stated one, its estimate is normal, and {_EXCHANGEABLE}",
    "jackknife": _NORMAL,
    "bootstrap": _NORMAL,
    "conformal": "the effect is the stated one, and the residuals are stationary over time",
    "prediction": "the effect is the stated one, and the best weights and the residuals' "
    "distribution stay as they were before treatment",
    "posterior": "none: this is a credible interval, which holds if the model and its priors do",
}


@dataclass(frozen=True, eq=False, repr=False)
class Interval(TableDisplay):
    """Intervals for the effect in each post-period, each on its own, and for the ATT.

    Attributes
    ----------
    method : how they were made.
    alpha : one less their level.
    """

    _study: Study
    _limits: Limits
    method: str
    alpha: float

    @classmethod
    def compute(
        cls,
        study: Study,
        method: str,
        alpha: float,
        placebos: Callable[[], Placebos],
        draws: int,
        seed: int,
        n_jobs: int | None,
    ) -> "Interval":
        estimator, panel, post = study.estimator, study.panel, study.timeline.post
        centre = intervals.estimates(study.effects, post)
        if method in ("placebo", "placebo_scaled"):
            limits = intervals.placebo_limits(
                study.effects, placebos(), post, alpha, method != "placebo"
            )
        elif method == "placebo_se":
            limits = Limits.normal(centre, alpha, *intervals.placebo_errors(placebos(), post))
        elif method == "jackknife":
            limits = Limits.normal(centre, alpha, *jackknife_errors(estimator, panel, n_jobs))
        elif method == "bootstrap":
            limits = Limits.normal(
                centre, alpha, *bootstrap_errors(estimator, panel, draws, seed, n_jobs)
            )
        elif method == "conformal":
            limits = ConformalTest.prepare(estimator, panel, study.estimate).limits(alpha, n_jobs)
        elif method == "prediction":
            limits = prediction_limits(
                estimator, panel.design, study.estimate.fits[0], alpha, draws, seed
            )
        else:
            limits = Posterior.compute(study, alpha).effect_limits()
        if not method.startswith("placebo"):  # The placebos have given their own warnings.
            study.alert(limits.remarks or {})
        return cls(study, limits, method, alpha)

    @property
    def null(self) -> str:
        """What is assumed of each value inside the interval."""
        return NULLS[self.method]

    @property
    def att(self) -> tuple[float, float]:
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
        """By post-period: `effect`, `lower`, `upper`, and `se` and `pvalue` where there are any."""
        limits, post = self._limits, self._study.timeline.post
        columns = {
            "lower": limits.lower,
            "upper": limits.upper,
            "se": limits.errors,
            "pvalue": limits.pvalues,
        }
        return pd.DataFrame(
            {"effect": self._study.effects.gaps[post]}
            | {name: values[:-1] for name, values in columns.items() if values is not None},
            index=self._study.steps[post],
        )

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know of the refits behind the intervals."""
        return tuple((self._limits.remarks or {}).values())

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """An event study: the gap at each step, with these intervals after treatment."""
        from panelsc.report.plots import plot_event_study

        limits = np.array([self._limits.lower[:-1], self._limits.upper[:-1]])
        name = f"{100 * (1 - self.alpha):g}% interval ({self.method})"
        return plot_event_study(
            self._study.paths, self._study.timeline.event_times, limits, name, ax
        )

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        heading = f"{100 * (1 - self.alpha):g}% interval for the ATT: {interval(self.att)}"
        return (
            [heading, f"Method: {self.method}", f"Null: {self.null}"],
            self.table,
            list(self.notes),
        )
