"""Refuse a panel that an estimator cannot take, and say what would help."""

import numpy as np

from panelsc.arrays import Mask
from panelsc.data import leaks
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError, show, show_all
from panelsc.estimators.base import Estimator
from panelsc.estimators.registry import methods_with

# Shares of the outcome's spread that covariates leave. The first is float32's rounding.
_REBUILT, _NEARLY_REBUILT = 1e-5, 3e-3
# Standard deviations by which covariates set the treated cells apart.
_SET_APART, _FAR_APART = 1e4, 20


def admit(estimator: Estimator, panel: Panel) -> Panel:
    """The user's panel, checked, with a caution for whatever the estimator will pass over."""
    check(estimator, panel)
    can, covariates = estimator.capabilities, panel.design.covariates
    name = show(estimator.name)
    used = covariates.predictors if can.predictors else covariates.bare if can.covariates else ()
    if ignored := [one.name for one in covariates.predictors if one not in used]:
        message = f"{name} does not use these predictors: {', '.join(ignored)}."
        panel = panel.with_caution("predictors_ignored", message)
    if covariates.training and not can.training:
        message = f"{name} does not use training_predictors."
        panel = panel.with_caution("training_predictors_ignored", message)
    if can.predictors:
        _check_leads(panel)
    elif used:
        panel = _screen_covariates(estimator, panel)
    return panel


def check(estimator: Estimator, panel: Panel) -> None:
    """What every fit must pass, the real one and each refit."""
    can, covariates = estimator.capabilities, panel.design.covariates
    _check_cells(estimator, panel)
    if can.predictors and covariates.predictors:
        panel.check_predictors(lambda predictor: True)
    elif can.covariates and covariates.bare:
        _check_covariates(estimator, panel)


def _check_leads(panel: Panel) -> None:
    covariates = panel.design.covariates
    for predictor in covariates.predictors + covariates.training:
        if leaks.leads_into_treatment(panel.design, predictor):
            raise PanelSCError(
                f"The predictor {predictor.name} is a later period's {panel.outcome}, and reaches "
                "the treated ones, so it would reveal the effect. End its window earlier."
            )


def _screen_covariates(estimator: Estimator, panel: Panel) -> Panel:
    rebuilt = leaks.outcome_from_covariates(panel.design)
    if rebuilt.size <= _REBUILT:
        raise PanelSCError(
            f"{_taking(estimator, rebuilt.names)} made from the outcome, and would reveal the "
            f"effect. Drop {'it' if len(rebuilt.names) == 1 else 'one of them'}."
        )
    if rebuilt.size <= _NEARLY_REBUILT:
        panel = panel.with_caution(
            "covariates_explain_outcome",
            f"{', '.join(rebuilt.names)} and two-way effects leave only {rebuilt.size:.1e} of the "
            f"spread of {panel.outcome}. A covariate made from the outcome absorbs the effect.",
        )
    apart = leaks.treatment_from_covariates(panel.design)
    if apart.size < _FAR_APART:
        return panel
    return panel.with_caution(
        "covariates_follow_treatment",
        f"In the treated cells, {' with '.join(apart.names)} lies {apart.size:.0f} standard "
        "deviations from its untreated values. If treatment moved it, the ATT leaves that out.",
    )


def _check_covariates(estimator: Estimator, panel: Panel) -> None:
    design = panel.design
    for term, values in zip(design.covariates.bare, design.covariates.varying(), strict=True):
        if np.isnan(values).any():
            raise PanelSCError(
                f"{_taking(estimator, [term.name])} missing at "
                f"{panel.name_cells(np.isnan(values))}. Fill those cells in, or drop it."
            )
        if np.ptp(values[:, design.used]) == 0:
            raise PanelSCError(f"{_taking(estimator, [term.name])} constant. Drop it.")
    if (
        design.treated.any()
        and (apart := leaks.treatment_from_covariates(design)).size > _SET_APART
    ):
        raise PanelSCError(
            f"{_taking(estimator, apart.names)} explained by the unit and period effects in the "
            "untreated cells, and not in the treated ones. That is the treatment itself, and has "
            f"no coefficient. Drop {'it' if len(apart.names) == 1 else 'one of them'}."
        )


def _taking(estimator: Estimator, names: list[str]) -> str:
    what = "a time-varying covariate, but it is"
    if len(names) > 1:
        what = "time-varying covariates, but together they are"
    return f"{show(estimator.name)} takes {' and '.join(names)} as {what}"


def _check_cells(estimator: Estimator, panel: Panel) -> None:
    design, can, name = panel.design, estimator.capabilities, show(estimator.name)
    reversed_cells = design.after_start & ~design.treated
    if reversed_cells.any() and not can.any_pattern:
        raise PanelSCError(
            f"The treatment switches off at {panel.name_cells(reversed_cells)}, which {name} "
            f"cannot take. Drop those periods, or those units with exclude={_or('any_pattern')}."
        )
    holes = np.isnan(design.outcomes)
    counts = np.sum(design.usable & ~holes[design.n_donors :], axis=1)
    if holes.any() or not counts.all():
        panel.check_observed()
        _check_holes(estimator, panel, holes)
    if counts.min() < can.min_fit_periods:
        raise PanelSCError(
            f"{name} needs at least {can.min_fit_periods} pre-periods to fit on, and "
            f"{show(panel.treated[counts.argmin()])} has {counts.min()}."
        )


def _check_holes(estimator: Estimator, panel: Panel, holes: Mask) -> None:
    design, can, name = panel.design, estimator.capabilities, show(estimator.name)
    holes[design.n_donors :] &= design.usable
    if holes.any() and not can.holes:
        remedy = (
            "Leave those units out with exclude="
            if holes[: design.n_donors].any()
            else "Leave those periods out of fit_periods="
        )
        raise PanelSCError(
            f"{panel.outcome} is missing at {panel.name_cells(holes)}, and {name} needs every "
            f"cell. {remedy}{_or('holes')}."
        )
    blank = holes[: design.n_donors].all(axis=0)
    if blank.any():
        periods = show_all(panel.periods.labels[blank])
        raise PanelSCError(
            f"No donor has a value of {panel.outcome} in {periods}. Drop those periods."
        )


def _or(capability: str) -> str:
    methods = methods_with(capability)
    return f", or use a method that can: {', '.join(methods)}" if methods else ""
