"""The one route of every fit: check, hide the treated cells, and fit by unit or cohort."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints, Mask, any_along, read_only
from panelsc.data.design import Design
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError
from panelsc.estimators.base import Capabilities, Detail, Estimator, Fit, Problem
from panelsc.estimators.declarations import freeze
from panelsc.estimators.support import check


class Estimate(NamedTuple):
    """The fits of a Design. `groups` lists the treated units of each; the arrays join them up.

    `pools` lists each fit's donors, if they are not simply the Design's. `weights` then has a
    column for every row of the Design.
    """

    groups: tuple[Ints, ...]
    fits: tuple[Fit, ...]
    counterfactual: Floats
    weights: Floats | None
    gap_scale: Floats | None
    pools: tuple[Ints, ...] | None = None

    @property
    def warnings(self) -> dict[str, str]:
        return {code: text for fit in self.fits for code, text in fit.warnings.items()}


def estimate(estimator: Estimator, panel: Panel) -> Estimate:
    check(estimator, panel)
    design, groups = panel.design, _group_targets(panel.design, estimator.capabilities)
    if len(groups) == 1 and design.beyond is None:
        fits: tuple[Fit, ...] = (_fit(estimator, design),)
    else:
        fits = tuple(_fit_group(estimator, panel, group) for group in groups)
    if not all(np.isfinite(fit.counterfactual).all() for fit in fits):
        raise PanelSCError(f"{estimator.name} gave a counterfactual that is not finite.")
    return _join(estimator.capabilities, design, groups, fits)


def _fit_group(estimator: Estimator, panel: Panel, group: Ints) -> Fit:
    part = panel.with_design(panel.design.with_targets(group))
    if part.design.beyond is not None:
        part = part.with_periods(np.arange(part.design.ends.max()))
    # A term can vary over all the units and not over these, and borrowed donors can have holes.
    if part.design.covariates.predictors or part.design.borrows:
        check(estimator, part)
    return _fit(estimator, part.design)


def _join(
    can: Capabilities, design: Design, groups: tuple[Ints, ...], fits: tuple[Fit, ...]
) -> Estimate:
    """The fits' arrays by treated unit, with NaN in the cells that have no estimate."""
    unknown = design.beyond
    if can.covariates and not can.predictors and design.covariates.bare:
        lacking = any_along(np.isnan(design.covariates.varying()[:, design.n_donors :]), 0)
        unknown = lacking if unknown is None else lacking | unknown

    def by_period(arrays: list[Any]) -> Any:
        if any(array is None for array in arrays):
            return None
        cells = np.full(design.treated.shape, np.nan)
        for group, array in zip(groups, arrays, strict=True):
            cells[group, : array.shape[1]] = array
        return cells if unknown is None else np.where(unknown, np.nan, cells)

    pools = tuple(design.donors_of(group[0]) for group in groups) if design.borrows else None
    weights = None
    if all(fit.weights is not None for fit in fits):
        weights = np.zeros(
            (len(design.treated), len(design.outcomes) if pools else design.n_donors)
        )
        for index, (group, fit) in enumerate(zip(groups, fits, strict=True)):
            weights[np.ix_(group, pools[index]) if pools else group] = fit.weights
    counterfactual = by_period([fit.counterfactual for fit in fits])
    return Estimate(
        groups, fits, counterfactual, weights, by_period([fit.gap_scale for fit in fits]), pools
    )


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
        terms["covariates"] = read_only(covariates.filled().varying())
    return terms


def _group_targets(design: Design, can: Capabilities) -> tuple[Ints, ...]:
    targets = np.arange(len(design.treated))
    if len(targets) == 1 or (can.any_pattern and not design.borrows):
        return (targets,)
    if can.several_treated or can.any_pattern:
        return tuple(np.split(targets, np.flatnonzero(np.diff(design.onsets)) + 1))
    return tuple(targets[:, None])
