"""What an estimator's `settle`, written for release 0.2, may read from the panel."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from panelsc.data.panel import Panel
from panelsc.study.design import Design

_OF_PANEL: dict[str, Callable[[Any], Any]] = {
    "units": lambda panel: panel.sorted_labels(panel.design.units),
    "covariate_periods": lambda panel: panel.calendar,
    "log_base": lambda panel: panel.specification.outcome.log_base,
}
_OF_DESIGN: dict[str, Callable[[Any], Any]] = {
    "rows": lambda design: np.argsort(np.argsort(design.units)),
    "covariates": lambda design: design.variables,
    "usable": lambda design: design.fit_cells,
    "fit_periods": lambda design: (design.fit_cells & (design.event_times < 0)).any(axis=0),
    "onsets": lambda design: design.roles.starts,
    "beyond": lambda design: design.past_horizon if design.past_horizon.any() else None,
    "sizes": lambda design: design.roles.weights if design.roles.are_weighted else None,
    "unit_sizes": lambda design: design.unit_weights,
    "pooled": lambda design: design.roles.pooled,
    "by_unit": lambda design: design.roles.att_by_unit,
    "borrows": lambda design: design.roles.use_not_yet_treated,
}


def _limited(design: Design, horizon: int | None, borrows: bool) -> Design:
    if horizon is None:
        return design
    roles = design.roles.followed_for(horizon)
    return replace(design, roles=replace(roles, served_from=roles.ends) if borrows else roles)


def register() -> None:
    for kind, readers in ((Panel, _OF_PANEL), (Design, _OF_DESIGN)):
        for name, read in readers.items():
            setattr(kind, name, property(read))
    Design.limited = _limited  # type: ignore[attr-defined]
