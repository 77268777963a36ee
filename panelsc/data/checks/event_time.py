"""Check what is set in event time: index=, lookback= and before()."""

from dataclasses import replace

import numpy as np

from panelsc.arrays import Ints, any_along
from panelsc.data.checks.slips import is_named_like_a_logarithm
from panelsc.data.faults import NO_FAULT, Fault, refuse
from panelsc.data.reading.table import name_cells
from panelsc.data.specification import Specification
from panelsc.errors import PanelSCError, count_units, show
from panelsc.study.design import Design


def check_event_windows(spec: Specification, treated: Ints) -> None:
    """Refuse units whose start leaves no room. A backdated study makes do with what there is."""
    options, needs = spec.options, dict[str, int]()
    if options.index is not None:
        needs[f"index={options.index}"] = -options.index
    if spec.backdating is None:
        needs |= {one.name: max(one.lags or ()) for one in spec.variables.in_event_time}
        needs |= {f"lookback={options.lookback}": options.lookback} if options.lookback else {}
    starts = spec.treatment[treated].argmax(axis=1)
    faults = [
        Fault(
            spec.units[treated[starts < count]],
            "too few pre-periods",
            f"{what} needs {count} periods before treatment, and "
            f"{show(spec.units[treated[starts.argmin()]])} has {starts.min()}.",
            f"Or reach less far back than {what} does.",
        )
        for what, count in needs.items()
    ]
    if options.lookback and spec.fit_periods is not None:
        back = starts[:, None] - spec.fit_periods
        apart = ~any_along((back > 0) & (back <= options.lookback), 1)
        cause = f"No period of fit_periods lies within lookback={options.lookback} of the start."
        faults.append(Fault(spec.units[treated[apart]], "no period to fit on", cause))
    refuse(faults)


def index_cautions(spec: Specification, design: Design) -> dict[str, str]:
    if not design.roles.are_indexed:
        return {}
    cautions = {}
    if doubted := [
        one.name for one in spec.outcomes if one.logged is None and is_named_like_a_logarithm(one)
    ]:
        cautions["index_of_logarithm"] = (
            f"index= divides by {doubted[0]}, which is named like a logarithm. If it is one, fit "
            "'demeaned' without an index. If not, say so with logged=False."
        )
    if (blind := ~any_along(design.fit_cells & ~design.at_base, 1)).any():
        cautions["only_the_base"] = (
            f"The only period to fit on is the base for "
            f"{count_units(spec.units[np.sort(design.assignment.treated[blind])])}. All units are "
            "alike there, so their outcomes cannot tell the donors apart."
        )
    return cautions


def checked_for_index(spec: Specification, design: Design) -> tuple[Design, dict[str, str]]:
    """The design without the predictors that an index makes constant, and remarks by code."""
    if not design.roles.are_indexed:
        return design, {}
    for outcome in spec.outcomes:
        if outcome.log_base is not None:
            raise PanelSCError(
                f"index= divides by the outcome, and {outcome.name} is a logarithm. Index it "
                "before taking logs, or keep the logs and fit 'demeaned', which removes each "
                "unit's level."
            )
    # Donors are judged with their holes, once it is known which treated units stay.
    refuse([base_fault(spec, design, of_donors=False)])
    variables, options = design.variables, spec.options
    remarks = {
        "indexed": f"Each unit's outcome is indexed to {options.index_level:g} at event time "
        f"{options.index}, so effects are in points of that index."
    }
    constant = {
        place: one.name
        for place, one in enumerate(variables.predictors)
        if one.variable < variables.n_outcomes
        and one not in variables.bare
        and all(
            one.periods(start) == [base]
            for start, base in zip(design.roles.starts, design.roles.bases, strict=True)
        )
    }
    if constant:
        remarks["predictor_at_base"] = (
            f"The index makes {', '.join(constant.values())} the same for every unit, so it is "
            "left out of the predictors."
        )
    if unindexed := [
        one.name
        for one in variables.predictors
        if one.variable >= variables.n_outcomes and one.outcome_columns
    ]:
        remarks["predictors_not_indexed"] = (
            "Only a predictor that is the outcome itself is indexed. These share a column with it, "
            f"and stay in their own units: {', '.join(unindexed)}."
        )
    return replace(design, variables=variables.without_predictors(list(constant))), remarks


def base_fault(spec: Specification, design: Design, of_donors: bool = True) -> Fault:
    """The units that lack the base of a comparison in which they would take part."""
    if not design.roles.are_indexed:
        return NO_FAULT
    lacking = np.zeros((len(spec.units), len(spec.calendar)), dtype=bool)
    for role in np.flatnonzero(any_along(~design.has_base, 1)).tolist():
        rows = np.array([design.n_donors + role])
        if of_donors:
            rows = np.append(rows, design.candidates_for(role))
        lacking[design.units[rows[~design.has_base[role, rows]]], design.roles.bases[role]] = True
    units, periods = np.nonzero(lacking)
    names = " or ".join(outcome.name for outcome in spec.outcomes)
    cause = (
        f"index={spec.options.index} divides by {names}, which is missing, zero or negative at "
        f"{name_cells(spec.units, spec.calendar, units, periods)}."
    )
    return Fault(spec.units[np.unique(units)], "no base for the index", cause)
