"""Refuse a panel that an estimator cannot take, and say what would help."""

import numpy as np

from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError, show, show_all
from panelsc.estimators.base import Estimator
from panelsc.estimators.registry import methods_with


def admit(estimator: Estimator, panel: Panel) -> Panel:
    """The panel, with a caution if the estimator will pass over some of it."""
    _check_cells(estimator, panel)
    can, covariates = estimator.capabilities, panel.design.covariates
    if can.predictors:
        panel.check_predictors(lambda predictor: True)
        return panel
    if can.covariates:
        _check_covariates(estimator, panel)
    used = covariates.bare if can.covariates else ()
    ignored = [predictor.name for predictor in covariates.predictors if predictor not in used]
    if not ignored:
        return panel
    message = f"{show(estimator.name)} does not use these predictors: {', '.join(ignored)}."
    return panel.with_caution("predictors_ignored", message)


def _check_covariates(estimator: Estimator, panel: Panel) -> None:
    covariates = panel.design.covariates
    for term, values in zip(covariates.bare, covariates.varying(), strict=True):
        name = f"{show(estimator.name)} takes {term.name} as a time-varying covariate, but it"
        if term.reveals_outcome:
            raise PanelSCError(
                f"{name} is made from the outcome, and would reveal the effect. Drop it."
            )
        if np.isnan(values).any():
            raise PanelSCError(
                f"{name} is missing at {panel.name_cells(np.isnan(values))}. Fill those cells in, "
                "or drop it."
            )
        if np.ptp(values) == 0:
            raise PanelSCError(f"{name} is constant. Drop it.")


def _check_cells(estimator: Estimator, panel: Panel) -> None:
    design, can, name = panel.design, estimator.capabilities, show(estimator.name)
    reversed_cells = design.after_start & ~design.treated
    if reversed_cells.any() and not can.any_pattern:
        raise PanelSCError(
            f"The treatment switches off at {panel.name_cells(reversed_cells)}, which {name} "
            f"cannot take. Drop those periods, or those units with exclude={_or('any_pattern')}."
        )
    holes = np.isnan(design.outcomes)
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
    counts = np.sum(design.usable & ~np.isnan(design.observed), axis=1)
    if counts.min() < can.min_fit_periods:
        raise PanelSCError(
            f"{name} needs at least {can.min_fit_periods} pre-periods to fit on, and "
            f"{show(panel.treated[counts.argmin()])} has {counts.min()}."
        )


def _or(capability: str) -> str:
    methods = methods_with(capability)
    return f", or use a method that can: {', '.join(methods)}" if methods else ""
