"""Refuse a panel that an estimator cannot take, and say what would help."""

from collections.abc import Iterator, Sequence

import numpy as np

from panelsc.data.checks import leaks
from panelsc.data.checks.event_time import base_fault
from panelsc.data.faults import Fault, refuse
from panelsc.data.panel import UNCLEAR_START, Panel
from panelsc.data.reading.units import check_split_units
from panelsc.errors import PanelSCError, show, show_all
from panelsc.fitting.declarations import grouping, takes_covariates
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.registry import methods_with
from panelsc.study.comparisons import cells_read

# Shares of the outcome's spread that covariates leave. The first is float32's rounding.
_REBUILT, _NEARLY_REBUILT = 1e-5, 3e-3
# Standard deviations by which covariates set the treated cells apart.
_SET_APART, _FAR_APART = 1e4, 20


def screen(estimator: Estimator, panel: Panel) -> Panel:
    """The user's panel, checked, with a caution for whatever the estimator will pass over."""
    check_split_units(panel.row_labels, panel.design.outcomes)
    check(estimator, panel, [base_fault(panel.specification, panel.design)])
    can, variables = estimator.capabilities, panel.design.variables
    name = show(estimator.name)
    used = variables.predictors if can.predictors else variables.bare if can.covariates else ()
    if ignored := [one.name for one in variables.predictors if one not in used]:
        message = f"{name} does not use these predictors: {', '.join(ignored)}."
        panel = panel.with_caution("predictors_ignored", message)
    if variables.training and not can.training:
        message = f"{name} does not use training_predictors."
        panel = panel.with_caution("training_predictors_ignored", message)
    if can.predictors:
        _check_leads(panel)
    elif used:
        panel = _screen_covariates(estimator, panel)
    return panel


def check(
    estimator: Estimator, panel: Panel, known: Sequence[Fault] = (), covariates_vary: bool = False
) -> None:
    """What every fit must pass, the real one and each refit. One error has the `known` too."""
    can, variables = estimator.capabilities, panel.design.variables
    if can.staggered and panel.design.roles.have_own_pools:
        raise PanelSCError(
            f"{show(estimator.name)} chooses its own donors, and takes no pool for each unit."
        )
    if variables.n_outcomes > 1 and not can.several_outcomes:
        raise PanelSCError(
            f"{show(estimator.name)} takes one outcome; for a sum, write I(a + b). "
            f"{_or('several_outcomes')}"
        )
    _check_clocks(estimator, panel)
    has_covariates = takes_covariates(can, panel.design)
    faults = [*known, *_cell_faults(estimator, panel)]
    refuse([*faults, *(_covariate_faults(estimator, panel) if has_covariates else ())])
    _check_periods(panel)
    if can.predictors and variables.predictors:
        panel.check_predictors(lambda predictor: True)
    elif has_covariates and not covariates_vary:
        _check_covariates(estimator, panel)


def _check_clocks(estimator: Estimator, panel: Panel) -> None:
    """What is set in event time differs by cohort, and one Problem has room for one version."""
    design, can = panel.design, estimator.capabilities
    if can.staggered and design.roles.have_own_bases:
        what = "index= gives each its own base"
    elif can.predictors and design.variables.in_event_time and design.is_staggered:
        if not (can.staggered or can.any_pattern):
            return
        what = f"{design.variables.in_event_time[0].name} is another period for each"
    else:
        return
    raise PanelSCError(
        f"{show(estimator.name)} fits all cohorts at once, and {what}. Use a method that fits "
        "them apart, such as 'classic'."
    )


def _check_leads(panel: Panel) -> None:
    variables = panel.design.variables
    for predictor in variables.predictors + variables.training:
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


def _covariate_faults(estimator: Estimator, panel: Panel) -> Iterator[Fault]:
    """A covariate is needed only where an outcome is read or its effect is estimated."""
    design = panel.design
    if not design.lacks_covariate.any():
        return
    needed = cells_read(design, grouping(estimator.capabilities))
    needed[design.n_donors :] |= design.treated
    seen = needed & ~np.isnan(design.outcomes)
    for term, values in zip(design.variables.bare, design.covariate_values, strict=True):
        if (cells := np.isnan(values) & seen).any():
            cause = f"{_taking(estimator, [term.name])} missing at {panel.name_cells(cells)}."
            remedy = f"Or fill in {term.name}, or drop it."
            yield Fault(panel.units_with(cells), f"missing {term.name}", cause, remedy)


def _check_covariates(estimator: Estimator, panel: Panel) -> None:
    design = panel.design
    seen = ~np.isnan(np.vstack([design.donors, design.observed])) & design.used
    for term, values in zip(design.variables.bare, design.covariate_values, strict=True):
        if np.ptp(values[seen & ~np.isnan(values)]) == 0:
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


def _cell_faults(estimator: Estimator, panel: Panel) -> list[Fault]:
    design, can, name = panel.design, estimator.capabilities, show(estimator.name)
    faults, fit_cells, holes = [], design.fit_cells, np.isnan(design.outcomes)
    if not can.any_pattern and (off := design.after_start & ~design.treated).any():
        cause = f"The treatment switches off at {panel.name_cells(off)}, which {name} cannot take."
        faults.append(
            Fault(panel.units_with(off), "treatment switches off", cause, _or("any_pattern"))
        )
    counts = np.sum(fit_cells & ~holes[design.n_donors :], axis=1)
    if holes.any() or not counts.all():
        faults += panel.unseen_faults()
        holes &= cells_read(design, grouping(can))
    if not can.holes and holes.any():
        cause = (
            f"{panel.outcome} is missing at {panel.name_cells(holes)}, and {name} needs every cell."
        )
        remedy = f"{_or('holes')} {panel.cautions.get(UNCLEAR_START, '')}".strip()
        if design.variables.n_outcomes > 1:  # No method for several outcomes takes holes.
            remedy = "Or fit each outcome alone."
        if not holes[: design.n_donors].any():
            remedy += " Or leave those periods out of fit_periods=."
        elif not holes[:, : design.starts.max() + 1].any():
            remedy += " Or stop before those periods with horizon=."
        faults.append(Fault(panel.units_with(holes), f"missing {panel.outcome}", cause, remedy))
    if (short := (counts < can.min_fit_periods) & (counts > 0)).any():
        cause = (
            f"{name} needs at least {can.min_fit_periods} pre-periods to fit on, and "
            f"{show(panel.treated[counts.argmin()])} has {counts.min()}."
        )
        faults.append(Fault(panel.units_with(short), "too few pre-periods", cause))
    return faults


def _check_periods(panel: Panel) -> None:
    if (blank := np.isnan(panel.design.donors).all(axis=0) & panel.design.used).any():
        raise PanelSCError(
            f"No donor has a value of {panel.outcome} in {show_all(panel.periods.labels[blank])}. "
            "Drop those periods."
        )


def _or(capability: str) -> str:
    return f"Or use a method that can: {', '.join(methods_with(capability))}."
