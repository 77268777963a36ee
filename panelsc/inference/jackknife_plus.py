"""augsynth's jackknife+ over time (Barber, Candes, Ramdas and Tibshirani 2021)."""

from functools import partial

import numpy as np

from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError
from panelsc.fitting.declarations import freeze
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.refits import Refit, refit, refit_each
from panelsc.fitting.route import DesignFit
from panelsc.inference.intervals import Limits, estimates
from panelsc.study.averages import Timeline
from panelsc.study.effects import measure


def jackknife_plus_limits(
    estimator: Estimator,
    panel: Panel,
    fitted: DesignFit,
    alpha: float,
    conservative: bool,
    n_jobs: int | None,
) -> Limits:
    """Refit without each fit period, and widen each refit's effects by its error in that period.

    One fit keeps its tuning. Units that are fitted apart each choose theirs again.
    """
    design, timeline = panel.design, Timeline(panel.design)
    if design.is_staggered:
        raise PanelSCError("The jackknife+ needs one treatment date. Use the default method.")
    if len(fitted.fits) == 1:
        estimator = freeze(estimator, fitted.fits[0].tuning)
    telling = design.fit_cells & ~(design.after_start | design.at_base | np.isnan(design.observed))
    periods = np.flatnonzero(telling.any(axis=0))
    task = partial(_refit_without, estimator, panel)
    fits, remarks = refit_each(task, list(periods), "Jackknife+", n_jobs, need_all=True)
    runs = measure(timeline, design.observed, list(fits.values()))
    errors = np.abs([[run.gaps[period]] for run, period in zip(runs, periods, strict=True)])
    effects = np.array([estimates(run, timeline.post) for run in runs])
    if conservative:
        reach = np.quantile(errors, 1 - alpha)
        return Limits(effects.min(axis=0) - reach, effects.max(axis=0) + reach, remarks=remarks)
    lower = np.quantile(effects - errors, alpha / 2, axis=0)
    return Limits(lower, np.quantile(effects + errors, 1 - alpha / 2, axis=0), remarks=remarks)


def _refit_without(estimator: Estimator, panel: Panel, column: int) -> Refit:
    fit = panel.design.roles.fit.copy()
    fit[:, panel.design.periods[column]] = False
    return refit(estimator, panel.with_design(panel.design.with_roles(fit=fit)))
