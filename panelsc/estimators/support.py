"""Refuse a panel that an estimator cannot take, and say what would help."""

import numpy as np

from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError, show
from panelsc.estimators.base import Estimator
from panelsc.estimators.registry import methods_with


def check_support(estimator: Estimator, panel: Panel) -> None:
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
