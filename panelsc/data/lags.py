"""Pre-period outcomes as predictors, by the rules of Ferman, Pinto and Possebom (2020)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from panelsc.arrays import Ints
from panelsc.data.formula.parser import Term
from panelsc.data.formula.predictors import Lags, Request, resolve_request
from panelsc.data.panel import Panel
from panelsc.data.specification import Specification
from panelsc.errors import PanelSCError, show

# From the periods to fit on, the window of each predictor.
RULES: dict[str, Callable[[Ints], Ints]] = {
    "all": lambda times: times[:, None],
    "first_three_quarters": lambda times: times[: 3 * len(times) // 4, None],
    "first_half": lambda times: times[: len(times) // 2, None],
    "odd": lambda times: times[::2, None],
    "even": lambda times: times[1::2, None],
    "mean": lambda times: times[None],
    "three": lambda times: np.unique(times[[0, (len(times) - 1) // 2, -1]])[:, None],
}


def with_lags(panel: Panel, rule: str) -> Specification:
    """With several starts the periods are event times, those on which every unit is fitted."""
    spec, design = panel.specification, panel.design
    fitted = design.event_times[design.fit_cells & (design.event_times < 0)]
    times, counts = np.unique(fitted, return_counts=True)
    times = times[counts == len(design.roles)]
    if not len(times) or not len(windows := RULES[rule](times)):
        raise PanelSCError(f"lags={show(rule)} leaves no period: there are {len(times)} to fit on.")
    variables, start, added = spec.variables, int(design.roles.starts.min()), []
    given = [one for one in variables.predictors if one.variable == variables.outcome]
    for window in windows:
        periods = (
            Lags((-window).tolist())
            if design.is_staggered
            else spec.calendar.labels[start + window]
        )
        request = Request(None, Term.for_column(spec.outcome.name), periods)
        lag = resolve_request(request, variables.outcome, spec.calendar)
        if not any(one.periods(start) == lag.periods(start) for one in given):
            added.append(replace(lag, outcome_columns=variables.outcome_columns))
    variables = replace(variables, predictors=(*variables.predictors, *added))
    if variables.training:
        raise PanelSCError("lags= cannot add to training_predictors. Write them in the formulas.")
    return replace(spec, variables=variables)
