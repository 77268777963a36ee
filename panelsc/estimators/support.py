"""Refuse a panel that an estimator cannot take, and say what would help."""

import numpy as np

from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError, show
from panelsc.estimators.base import Estimator
from panelsc.estimators.registry import methods_with


def admit(estimator: Estimator, panel: Panel) -> Panel:
    """The panel, with a caution if the estimator will pass over some of it."""
    _check_cells(estimator, panel)
    ignored = panel.design.covariates.predictors
    if estimator.capabilities.predictors:
        panel.check_predictors(lambda predictor: True)
    elif ignored:
        names = ", ".join(predictor.name for predictor in ignored)
        message = f"{show(estimator.name)} does not use these predictors: {names}."
        return panel.with_caution("predictors_ignored", message)
    return panel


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


def _or(capability: str) -> str:
    methods = methods_with(capability)
    return f", or use a method that can: {', '.join(methods)}" if methods else ""
