"""Confidence intervals for the effect, by any method, with labels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelsc.errors import PanelSCError
from panelsc.inference import intervals
from panelsc.inference.conformal import ConformalTest
from panelsc.inference.effects import Effects
from panelsc.inference.intervals import Limits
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
        placebos: Callable[[], list[Effects]],
        draws: int,
        seed: int,
        n_jobs: int | None,
    ) -> "Interval":
        estimator, design, post = study.estimator, study.panel.design, study.timeline.post
        centre = intervals.estimates(study.effects, post)
        if method in ("placebo", "placebo_scaled"):
            limits = intervals.placebo_limits(
                study.effects, placebos(), post, alpha, method != "placebo"
            )
        elif method == "placebo_se":
            limits = Limits.normal(centre, intervals.placebo_errors(placebos(), post), alpha)
        elif method == "jackknife":
            limits = Limits.normal(centre, jackknife_errors(estimator, design, n_jobs), alpha)
        elif method == "bootstrap":
            limits = Limits.normal(
                centre, bootstrap_errors(estimator, design, draws, seed, n_jobs), alpha
            )
        elif method == "conformal":
            limits = ConformalTest.prepare(estimator, design).limits(alpha, n_jobs)
        elif method == "prediction":
            limits = prediction_limits(
                estimator, design, study.estimate.fits[0], alpha, draws, seed
            )
        else:
            limits = Posterior.compute(study, alpha).effect_limits()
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

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """An event study: the gap at each step, with these intervals after treatment."""
        from panelsc.report.plots import plot_event_study

        limits = np.array([self._limits.lower[:-1], self._limits.upper[:-1]])
        name = f"{100 * (1 - self.alpha):g}% interval ({self.method})"
        return plot_event_study(self._study, limits, name, ax)

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        heading = f"{100 * (1 - self.alpha):g}% interval for the ATT: {interval(self.att)}"
        return [heading, f"Method: {self.method}", f"Null: {self.null}"], self.table, []


@dataclass(frozen=True, eq=False)
class ConformalPValues:
    """Tests of a stated effect: `pvalue` for all post-periods jointly, `pvalues` for each."""

    pvalue: float
    pvalues: pd.Series
    method: str = "conformal"
    null: str = "the effects are the stated ones, and the residuals are stationary over time"

    @classmethod
    def compute(cls, study: Study, effect: object) -> "ConformalPValues":
        steps = study.steps[study.timeline.post]
        try:
            given = effect.reindex(steps) if isinstance(effect, pd.Series) else effect
            effects = np.broadcast_to(np.asarray(given, dtype=float), len(steps))
        except (TypeError, ValueError):
            effects = np.array([np.nan])
        if not np.isfinite(effects).all():
            raise PanelSCError(
                f"effect must be a number, or one for each of {len(steps)} post-periods."
            )
        found = ConformalTest.prepare(study.estimator, study.panel.design).pvalues(effects)
        return cls(float(found[-1]), pd.Series(found[:-1], steps, name="pvalue"))
