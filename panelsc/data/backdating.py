"""The specification of a placebo in time."""

from dataclasses import replace
from typing import Any

import numpy as np

from panelsc.data.checks.leaks import terms_made_from_outcomes
from panelsc.data.panel import Panel
from panelsc.data.reading.starts import StartReader
from panelsc.data.specification import Specification
from panelsc.errors import PanelSCError, show, warn


def periods_back_to(panel: Panel, t0: Any) -> int:
    """By how many periods `t0` comes before the first start."""
    first = int(panel.design.roles.starts.min())
    reader = StartReader(panel.calendar, panel.specification.options)
    shift = first - reader.t0(t0)
    for text in reader.cautions.values():
        warn(text)
    if shift <= 0:
        raise PanelSCError(
            "A placebo in time needs a t0 before the real one, "
            f"{show(panel.calendar.labels[first])}; got {show(t0)}."
        )
    return shift


def backdate(
    panel: Panel, shift: int, leads: int, has_predictors: bool, keep_post: bool = False
) -> Specification:
    """The user's specification, with every treated unit's start moved back by `shift` periods.

    No horizon cuts a unit short of `leads` periods. With one treatment date it only ends the data,
    and so cuts nothing. The really treated cells are hidden, unless `keep_post`: in the outcomes,
    and in any predictors that were made from them.
    """
    spec, design = panel.specification, panel.design
    treated, starts = design.assignment.treated, design.roles.starts
    calendar, first = np.arange(len(spec.calendar)), int(starts.min()) - shift
    variables, cut = spec.variables.with_windows_before(first)
    cautions = _caution_of_cut(cut, bool(variables.predictors), show(spec.calendar.labels[first]))
    # A last cohort that only serves as donors goes on doing so, up to its real start.
    end, treatment = int(design.periods[-1]) + 1, np.zeros_like(spec.treatment)
    after, horizon = calendar >= starts[:, None], panel.horizon
    treatment[treated] = calendar >= starts[:, None] - shift
    if keep_post:
        treatment[treated] &= ~after | spec.treatment[treated]
        horizon = horizon and horizon + shift
    else:
        if not (design.event_times[design.event_times < 0] >= -shift).any():
            raise PanelSCError(
                f"No unit has a value of {panel.outcome} in the {shift} period"
                f"{'s' * (shift > 1)} before treatment. Go further back."
            )
        hidden = np.zeros_like(treatment)
        hidden[treated] = after
        terms = terms_made_from_outcomes(variables) if has_predictors else []
        variables = variables.hide(hidden, [*range(variables.n_outcomes), *terms])
        end = int(starts.max())
        horizon = horizon and max(horizon, leads if design.is_staggered else shift)
    # Nothing marks these as treated any more, so no rival may take them for donors.
    unused = np.setdiff1d(np.flatnonzero(spec.treatment.any(axis=1)), design.units)
    return replace(
        spec.with_weights_fixed(first + shift),
        variables=variables,
        treatment=treatment,
        guessed=None,
        end=end,
        options=replace(spec.options, horizon=horizon),
        left_out=(*spec.left_out, *unused.tolist()),
        backdating=cautions,
    )


def _caution_of_cut(cut: list[str], are_some_left: bool, t0: str) -> dict[str, str]:
    if not cut:
        return {}
    if not are_some_left:
        raise PanelSCError(
            f"Every predictor lies after t0={t0}, or before the data. Specify a model with that t0 "
            "and earlier predictors."
        )
    return {
        "predictors_cut": f"These predictors reach past t0={t0} or before the data, so each is cut "
        f"to its other periods, or dropped if it has none: {', '.join(cut)}."
    }
