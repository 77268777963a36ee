"""Fit a cohort's mean path as one unit, and hand the fit back to its members."""

from dataclasses import replace
from typing import Any

import numpy as np

from panelsc.arrays import Floats, read_only
from panelsc.errors import PanelSCError
from panelsc.fitting.posterior import NormalPosterior, SampledPosterior
from panelsc.fitting.protocol import Detail, Estimator, Fit, Problem


def fit_pooled(estimator: Estimator, problem: Problem) -> Fit:
    """Each member's counterfactual is the cohort's, moved by its usual distance from the mean."""
    count, donors, known = len(problem.targets), len(problem.donors), problem.known
    if known.sum() < (needed := estimator.capabilities.min_fit_periods):
        raise PanelSCError(
            f"pool=True needs {needed} fit period{'s' * (needed > 1)} in which a whole cohort has "
            f"outcomes, and there are {known.sum()}."
        )

    def pooled(values: Any, first: int, axis: int) -> Any:
        if values is None:
            return None
        kept, members = np.split(values, [first], axis)
        mean = np.average(members, axis, problem.sizes, keepdims=True)
        return read_only(np.concatenate([kept, mean], axis))

    terms = {
        name: pooled(getattr(problem, name), donors, 1)
        for name in ("predictors", "training", "covariates", "outcomes")
    }
    mean = pooled(problem.targets, 0, 0)
    terms["event_times"] = None if problem.event_times is None else problem.event_times[:1]
    single = replace(problem, targets=mean, treated=problem.treated[:1], sizes=None, **terms)
    fit = estimator.fit(single)
    shifts = (problem.targets - mean)[:, known].mean(axis=1, keepdims=True)
    return replace(
        fit,
        counterfactual=fit.counterfactual + shifts,
        weights=None if fit.weights is None else fit.weights.repeat(count, axis=0),
        gap_scale=None if fit.gap_scale is None else fit.gap_scale.repeat(count, axis=0),
        posterior=_for_members(fit.posterior, shifts[:, 0]),
        details={name: _repeated(one, count) for name, one in fit.details.items()},
        explained=None,
    )


def _for_members(posterior: Any, shifts: Floats) -> NormalPosterior | SampledPosterior | None:
    """The members share one error, so that their mean has the cohort's."""
    if isinstance(posterior, SampledPosterior):
        return SampledPosterior(np.concatenate([posterior.draws + one for one in shifts], axis=2))
    if posterior is None:
        return None
    roots = np.tile(
        np.hstack([posterior.roots, np.diag(np.sqrt(posterior.noise))]), (len(shifts), 1)
    )
    return NormalPosterior(roots, np.zeros(len(roots)), posterior.plug_in)


def _repeated(detail: Any, count: int) -> Any:
    if not isinstance(detail, Detail):
        return detail
    values = detail.values
    for dimension, axis in enumerate(detail.axes):
        if axis in ("treated", "unit"):
            size = values.shape[dimension]
            values = values.take(np.minimum(np.arange(size + count - 1), size - 1), dimension)
    return Detail(values, detail.axes)
