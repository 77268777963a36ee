"""The one route of every fit: check, hide the treated cells, and fit by unit or cohort."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints, Mask, read_only
from panelsc.data.design import Design
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError
from panelsc.estimators.base import Capabilities, Detail, Estimator, Fit, Problem
from panelsc.estimators.declarations import freeze
from panelsc.estimators.support import check


class Estimate(NamedTuple):
    """The fits of a Design. `groups` lists the treated units of each; the arrays join them up."""

    groups: tuple[Ints, ...]
    fits: tuple[Fit, ...]
    counterfactual: Floats
    weights: Floats | None
    gap_scale: Floats | None

    @property
    def warnings(self) -> dict[str, str]:
        return {code: text for fit in self.fits for code, text in fit.warnings.items()}


def estimate(estimator: Estimator, panel: Panel) -> Estimate:
    check(estimator, panel)
    groups = _group_targets(panel.design, estimator.capabilities)
    if len(groups) == 1:
        fits: tuple[Fit, ...] = (_fit(estimator, panel.design),)
    else:
        fits = tuple(_fit_group(estimator, panel, group) for group in groups)
    counterfactual = np.concatenate([fit.counterfactual for fit in fits])
    if not np.isfinite(counterfactual).all():
        raise PanelSCError(f"{estimator.name} gave a counterfactual that is not finite.")
    weights, scales = _stack([fit.weights for fit in fits]), _stack([fit.gap_scale for fit in fits])
    return Estimate(groups, fits, counterfactual, weights, scales)


def _fit_group(estimator: Estimator, panel: Panel, group: Ints) -> Fit:
    part = panel.with_design(panel.design.with_targets(group))
    if part.design.covariates.predictors:
        # A term can vary over all the units, and yet not over the donors and these.
        check(estimator, part)
    return _fit(estimator, part.design)


def _fit(estimator: Estimator, design: Design) -> Fit:
    can = estimator.capabilities
    if can.ignored_periods or (used := design.used).all():
        return estimator.fit(_make_problem(design, can))
    fit = estimator.fit(_make_problem(design.with_periods(np.flatnonzero(used)), can))
    whole = freeze(estimator, fit.tuning).fit(_make_problem(design, can))
    counterfactual = np.array(whole.counterfactual)
    counterfactual[:, used] = fit.counterfactual
    return replace(
        fit,
        counterfactual=counterfactual,
        gap_scale=None if fit.gap_scale is None else _spread(fit.gap_scale, used, 1),
        details={name: _over_all_periods(one, used) for name, one in fit.details.items()},
        warnings={**whole.warnings, **fit.warnings},
    )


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


def _make_problem(design: Design, can: Capabilities) -> Problem:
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
                terms[name] = read_only(covariates.aggregate(group, design.onsets.min()))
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
