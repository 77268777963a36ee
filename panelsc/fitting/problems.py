"""What an estimator is shown of a comparison: never a treated cell, nor a period it must ignore."""

from dataclasses import replace
from typing import Any

import numpy as np

from panelsc.arrays import Floats, Mask, read_only
from panelsc.errors import PanelSCError
from panelsc.fitting.declarations import freeze, takes_covariates
from panelsc.fitting.pooling import fit_pooled
from panelsc.fitting.protocol import Capabilities, Detail, Estimator, Fit, Problem
from panelsc.solvers.low_rank.filling import two_way_fill
from panelsc.study.design import Design

_GAPS_UNKNOWN = (
    "Some periods outside fit_periods have no gap, because a donor lacks a value there. The "
    "estimate does not read them, and every pre-period RMSPE leaves them out."
)


def make_problem(design: Design, can: Capabilities) -> Problem:
    before = np.where(design.event_times < 0, design.observed, np.nan) if can.staggered else None
    return Problem(
        # A copy, since a view would keep the treated outcomes within reach.
        read_only(design.donors.copy()),
        read_only(np.where(design.fit_cells, design.observed, np.nan)),
        read_only(design.treated.copy()),
        sizes=read_only(design.unit_weights) if design.roles.are_weighted else None,
        event_times=read_only(design.event_times),
        pre_treatment=None if before is None else read_only(before),
        **_terms(design, can),
    )


def whole_problem(design: Design, can: Capabilities) -> Problem:
    """Every unit at once, for what the comparisons have in common."""
    if design.roles.have_own_bases:
        raise PanelSCError(
            "With index=, each cohort has the outcomes on a scale of its own, so nothing can be "
            "estimated from all cohorts at once. For covariates, use covariates='by_cohort'."
        )
    design = design.indexed()
    return make_problem(
        design.without_incomplete_cells() if takes_covariates(can, design) else design, can
    )


def _terms(design: Design, can: Capabilities) -> dict[str, Any]:
    """The formula's other outcomes and its terms after the bar, as the estimator takes them."""
    variables, terms = design.variables, dict[str, Any]()
    if variables.n_outcomes > 1:
        outcomes = np.array([design.read(outcome) for outcome in range(variables.n_outcomes)])
        outcomes[:, design.n_donors :][:, ~design.fit_cells] = np.nan
        terms |= {"outcomes": read_only(outcomes), "pooling": variables.pooling}
    if can.predictors and variables.predictors:
        start = design.roles.starts.min()
        terms["predictor_names"] = [predictor.name for predictor in variables.predictors]
        for name in ("predictors", "training"):
            if group := getattr(variables, name):
                terms[name] = read_only(variables.aggregate(group, design.units, start))
    elif takes_covariates(can, design):
        terms["covariate_names"] = [term.name for term in variables.bare]
        terms["covariates"] = design.with_covariates_filled().covariate_values
    return terms


def unread_holes(design: Design, can: Capabilities) -> Mask:
    """The donors' holes that the estimator could not take. The checks pass them only if no
    estimate rests on them, so any value can stand in.
    """
    missing = np.isnan(design.donors)
    holes = missing & missing.all(axis=0) if can.holes else missing
    if takes_covariates(can, design):
        return holes | (design.lacks_covariate[: design.n_donors] & ~missing)
    return holes


def with_stand_ins(donors: Floats, holes: Mask) -> Floats:
    return np.where(holes, two_way_fill(donors, ~np.isnan(donors)), donors)


def fit_comparison(estimator: Estimator, design: Design) -> Fit:
    fit = _fit_on_used_periods(estimator, design)
    if not np.isnan(fit.counterfactual[design.event_times < 0]).any():
        return fit
    return replace(fit, notes={**fit.notes, "gaps_unknown": _GAPS_UNKNOWN})


def _fit_on_used_periods(estimator: Estimator, design: Design) -> Fit:
    if estimator.capabilities.ignored_periods or (used := design.used).all():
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
    problem, holes = make_problem(design, can), unread_holes(design, can)
    if holes.any():
        problem = replace(problem, donors=read_only(with_stand_ins(problem.donors, holes)))
    is_pooled = design.roles.pooled and len(design.roles) > 1 and not can.pools
    fit = fit_pooled(estimator, problem) if is_pooled else estimator.fit(problem)
    asked = design.fit_cells | design.treated
    if not np.isfinite(fit.counterfactual[asked]).all():
        raise PanelSCError(f"{estimator.name} gave a counterfactual that is not finite.")
    if fit.weights is not None and not np.isfinite(fit.weights).all():
        raise PanelSCError(f"{estimator.name} gave weights that are not finite.")
    if not holes.any():
        return fit
    # Whether or not that donor has weight, so that every placebo is judged on the same periods.
    unknown = holes.any(axis=0) & ~asked
    return replace(fit, counterfactual=np.where(unknown, np.nan, fit.counterfactual))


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
    skipped = np.diff(np.flatnonzero(used)[:size], prepend=-1) - 1
    return np.insert(values.astype(float), np.repeat(range(size), skipped), np.nan, dimension)
