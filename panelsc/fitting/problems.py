"""What an estimator is shown of a Design: never a treated cell, nor a period it must ignore."""

from dataclasses import replace
from typing import Any

import numpy as np

from panelsc.arrays import Floats, Mask, read_only
from panelsc.fitting.declarations import freeze
from panelsc.fitting.pooling import fit_pooled
from panelsc.fitting.protocol import Capabilities, Detail, Estimator, Fit, Problem
from panelsc.study.design import Design


def make_problem(design: Design, can: Capabilities) -> Problem:
    return Problem(
        # A copy, since a view would keep the treated outcomes within reach.
        read_only(design.donors.copy()),
        read_only(np.where(design.usable, design.observed, np.nan)),
        read_only(design.treated.copy()),
        sizes=None if design.sizes is None else read_only(design.unit_sizes),
        **_terms(design, can),
    )


def _terms(design: Design, can: Capabilities) -> dict[str, Any]:
    """The formula's terms after the bar, in the form that the estimator takes."""
    covariates, terms = design.covariates, dict[str, Any]()
    if (bundle := covariates.bundle) is not None:
        outcomes = covariates.values[list(bundle.variables)][:, :, covariates.periods]
        outcomes[:, design.n_donors :][:, ~design.usable] = np.nan
        terms |= {"outcomes": read_only(outcomes), "pooling": bundle.pooling}
    if can.predictors and covariates.predictors:
        terms["predictor_names"] = [predictor.name for predictor in covariates.predictors]
        for name in ("predictors", "training"):
            if group := getattr(covariates, name):
                terms[name] = read_only(covariates.aggregate(group, design.onsets.min()))
    elif can.covariates and covariates.bare:
        terms["covariate_names"] = [term.name for term in covariates.bare]
        terms["covariates"] = read_only(covariates.filled().varying())
    return terms


def fit_design(estimator: Estimator, design: Design) -> Fit:
    can = estimator.capabilities
    if can.ignored_periods or (used := design.used).all():
        return _fit(estimator, design)
    fit = _fit(estimator, design.with_periods(np.flatnonzero(used)))
    whole = _fit(freeze(estimator, fit.tuning), design)
    counterfactual = np.array(whole.counterfactual)
    counterfactual[:, used] = fit.counterfactual
    return replace(
        fit,
        counterfactual=counterfactual,
        gap_scale=None if fit.gap_scale is None else _spread(fit.gap_scale, used, 1),
        details={name: _over_all_periods(one, used) for name, one in fit.details.items()},
        baseline=None,
        explained=None,
        warnings={**whole.warnings, **fit.warnings},
    )


def _fit(estimator: Estimator, design: Design) -> Fit:
    can = estimator.capabilities
    problem = make_problem(design, can)
    if design.pooled and len(design.treated) > 1 and not can.pools:
        return fit_pooled(estimator, problem)
    return estimator.fit(problem)


def _over_all_periods(detail: Any, used: Mask) -> Any:
    if not isinstance(detail, Detail):
        return detail
    values = detail.values
    for dimension, axis in enumerate(detail.axes):
        if axis == "period":
            values = _spread(values, used, dimension)
    return Detail(values, detail.axes)


def _spread(values: Floats, used: Mask, dimension: int) -> Floats:
    """Values for the first so many `used` periods, with NaN put in for the periods between."""
    size = values.shape[dimension]
    places = np.flatnonzero(used)[:size]
    return np.insert(
        values.astype(float),
        np.repeat(range(size), np.diff(places, prepend=-1) - 1),
        np.nan,
        dimension,
    )
