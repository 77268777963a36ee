"""Run any estimator on any Design: hide the treated cells, and fit by unit or cohort."""

import math
from typing import Any, NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints, read_only
from panelsc.data.design import Design
from panelsc.errors import PanelSCError
from panelsc.estimators.base import Capabilities, Estimator, Fit, Problem


class Estimate(NamedTuple):
    """The fits of a Design. `groups` lists the treated units of each; the arrays join them up."""

    groups: tuple[Ints, ...]
    fits: tuple[Fit, ...]
    counterfactual: Floats
    weights: Floats | None
    gap_scale: Floats | None


def estimate(estimator: Estimator, design: Design) -> Estimate:
    can = estimator.capabilities
    groups = _group_targets(design, can)
    if len(groups) == 1:
        fit = estimator.fit(make_problem(design, can))
        found = Estimate(groups, (fit,), fit.counterfactual, fit.weights, fit.gap_scale)
    else:
        fits = tuple(estimator.fit(make_problem(design.with_targets(one), can)) for one in groups)
        counterfactual = np.concatenate([fit.counterfactual for fit in fits])
        weights = _stack([fit.weights for fit in fits])
        scales = _stack([fit.gap_scale for fit in fits])
        found = Estimate(groups, fits, counterfactual, weights, scales)
    if not math.isfinite(np.add.reduce(found.counterfactual, None)):
        raise PanelSCError(f"{estimator.name} gave a counterfactual that is not finite.")
    return found


def make_problem(design: Design, can: Capabilities) -> Problem:
    return Problem(
        # A copy, since a view would keep the treated outcomes within reach.
        read_only(design.donors.copy()),
        read_only(np.where(design.usable, design.observed, np.nan)),
        read_only(design.treated.copy()),
        **_terms(design, can),
    )


def _terms(design: Design, can: Capabilities) -> dict[str, Any]:
    """The formula's terms after the bar, in the form that the estimator takes."""
    covariates, terms = design.covariates, dict[str, Any]()
    if can.predictors and covariates.predictors:
        terms["predictor_names"] = [predictor.name for predictor in covariates.predictors]
        for name in ("predictors", "training"):
            if group := getattr(covariates, name):
                terms[name] = read_only(covariates.aggregate(group, design.starts.min()))
    elif can.covariates and covariates.bare:
        terms["covariate_names"] = [term.name for term in covariates.bare]
        terms["covariates"] = read_only(covariates.varying())
    return terms


def _group_targets(design: Design, can: Capabilities) -> tuple[Ints, ...]:
    targets = np.arange(len(design.treated))
    if can.any_pattern or len(targets) == 1:
        return (targets,)
    if can.several_treated:
        return tuple(np.split(targets, np.flatnonzero(np.diff(design.starts)) + 1))
    return tuple(targets[:, None])


def _stack(arrays: list[Floats | None]) -> Floats | None:
    given = [array for array in arrays if array is not None]
    return np.concatenate(given) if len(given) == len(arrays) else None
