"""From a specification to a study: the one place where the user's options become roles."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from panelsc.arrays import Floats, Ints, Mask, any_along, data_order
from panelsc.data.checks.event_time import check_event_windows, checked_for_index, index_cautions
from panelsc.data.faults import Fault, refuse
from panelsc.data.panel import UNCLEAR_START, Panel
from panelsc.data.reading.table import name_cells
from panelsc.data.reading.units import check_split_units
from panelsc.data.specification import Specification
from panelsc.errors import PanelSCError, UnusableUnitsError, count_units, show, show_all
from panelsc.study.design import Design
from panelsc.study.roles import NEVER, Assignment, Roles

_Value = TypeVar("_Value")
_MAY_BE_A_CODE = "But if their start is a code for never treated, make it blank: they are donors."


def with_usable_units(spec: Specification, action: Callable[[Panel], _Value]) -> _Value:
    """Apply `action` to the study, dropping the units that it refuses if the user allows that."""
    refused: dict[Any, str] = dict(spec.dropped)
    while True:
        try:
            return action(build_panel(spec))
        except UnusableUnitsError as error:
            check_split_units(spec.units, spec.variables.values[spec.variables.outcome])
            if spec.options.incomplete == "error":
                raise
            # The earliest to be treated go first: a hole may matter only to a fit for one of them.
            starts = np.where(spec.treatment.any(axis=1), spec.treatment.argmax(axis=1), NEVER)
            is_refused, refused = spec.units.isin(error.units), refused | error.reasons
            first = spec.units[is_refused & (starts == starts[is_refused].min())]
            gone = {*spec.dropped, *first.tolist()}
            spec = replace(spec, dropped={unit: refused[unit] for unit in refused if unit in gone})


def build_panel(spec: Specification) -> Panel:
    units, cautions = _units_in_study(spec), dict(spec.cautions)
    if spec.dropped:
        cautions["dropped"] = f"incomplete='drop' left out some units. {_account(spec.dropped)}"
    outcomes = spec.variables.values[: spec.variables.n_outcomes].take(units, 1)
    _check_sizes(spec, outcomes)
    notes = _check_starts(spec, units)
    assignment, end = _choose_controls(spec, units, notes)
    check_event_windows(spec, assignment.treated)
    roles = _make_roles(spec, assignment, end)
    periods = _reported_periods(spec, outcomes[:, :, : roles.ends.max()], notes)
    if (blind := ~any_along(roles.estimate[:, periods], 1)).any():
        labels = spec.units[assignment.treated[blind]]
        cause = f"{show_all(labels)} has no value of {spec.outcome.name} in the treated periods."
        refuse([Fault(labels, "no outcome after treatment", cause)])
    if spec.backdating is None:  # A real study ends with its last outcome.
        roles = replace(roles, ends=np.minimum(roles.ends, periods[-1] + 1))
    if spec.options.controls == "not_yet":
        roles = _with_later_donors(roles, periods, notes)
    is_whole = len(units) == len(spec.units)
    variables = spec.variables if is_whole else spec.variables.without_empty_levels(units)
    design, remarks = checked_for_index(spec, Design(variables, roles, assignment, periods))
    design = _in_data_order(design)
    cautions |= index_cautions(spec, design)
    if spec.backdating is None:
        return Panel(design, spec, cautions | notes, {**spec.remarks, **remarks}).checked()
    # The real study has told of its data, and its treated cells are missing on purpose.
    panel = Panel(design, spec, {**cautions, **spec.backdating}, remarks)
    refuse(panel.unseen_faults())
    return panel


def _units_in_study(spec: Specification) -> Ints:
    is_kept, is_treated = np.ones(len(spec.units), dtype=bool), any_along(spec.treatment, 1)
    if spec.dropped:
        is_kept = ~spec.units.isin(list(spec.dropped))
    is_kept[list(spec.left_out)] = False
    if not (is_kept & is_treated).any():
        lost = {unit: spec.dropped[unit] for unit in spec.units[is_treated] if unit in spec.dropped}
        raise PanelSCError(f"incomplete='drop' would leave no treated unit. {_account(lost)}")
    if spec.pools is not None:  # A donor goes with the last unit that it served.
        pools = [spec.pools[unit] for unit in np.flatnonzero(is_kept & is_treated).tolist()]
        is_kept &= is_treated | np.isin(np.arange(len(is_kept)), np.concatenate(pools))
    return np.flatnonzero(is_kept)


def _check_sizes(spec: Specification, outcomes: Floats) -> None:
    for (name, *_), values in zip(spec.outcomes, outcomes, strict=True):
        if np.isnan(values).all():
            raise PanelSCError(f"{name} is missing in every row.")
        largest = max(np.nanmax(values), -np.nanmin(values))
        if largest and not 1e-60 < largest < 1e60:
            raise PanelSCError(
                f"The largest value of {name} is {largest:g} in size, too extreme to square "
                "safely. Look for a code for missing values, or rescale it."
            )


def _check_starts(spec: Specification, units: Ints) -> dict[str, str]:
    """Refuse units with no pre-period, and return a caution for any whose start is unclear."""
    treated = units[spec.treatment[units].any(axis=1)]
    before = spec.treatment[treated].argmax(axis=1) - 1
    if (before < 0).any():
        always = spec.units[treated[before < 0]]
        who = show_all(always) if len(always) == 1 else "some units"
        cause = f"Treatment is on from the first period for {who}. A fit needs a pre-period."
        remedy = "" if spec.guessed is not None else _MAY_BE_A_CODE
        refuse([Fault(always, "always treated", cause, remedy)])
    if spec.guessed is None or not (unknown := spec.guessed[treated, before]).any():
        return {}
    cells = name_cells(spec.units, spec.calendar, treated[unknown], before[unknown])
    return {
        UNCLEAR_START: f"There is no row for {cells}, so treatment= does not tell when treatment "
        "began. The first treated row is taken as the start. To set another, use cohort=."
    }


def _choose_controls(
    spec: Specification, units: Ints, notes: dict[str, str]
) -> tuple[Assignment, int]:
    """The real assignment, and how many periods have a donor."""
    is_treated, starts = spec.treatment[units].any(axis=1), spec.treatment[units].argmax(axis=1)
    if not is_treated.all():
        return Assignment(units[~is_treated], units[is_treated]), spec.end
    is_last = starts == starts.max()
    if is_last.all() or spec.options.controls != "not_yet":
        hint = "At least one unit must stay untreated for longer than another."
        if not is_last.all():
            hint = "With controls='not_yet', units that are treated later serve as donors."
        raise PanelSCError(
            "No donors are left: every unit is treated at some time, left out, or not in "
            f"donors=. {hint}"
        )
    notes["last_cohort"] = (
        f"No unit stays untreated, so the last cohort only serves as donors: "
        f"{count_units(spec.units[units[is_last]])}. The periods from its start, "
        f"{show(spec.calendar.labels[starts.max()])}, are left out."
    )
    return Assignment(units[is_last], units[~is_last]), int(starts.max())


def _make_roles(spec: Specification, assignment: Assignment, end: int) -> Roles:
    treatment, never = spec.treatment[assignment.treated], np.full(len(assignment.treated), NEVER)
    starts, calendar = treatment.argmax(axis=1), np.arange(treatment.shape[1])
    index, lookback = spec.options.index, min(spec.options.lookback or NEVER, NEVER)
    may_fit = _fit_periods(spec, int(starts.max())) & (calendar >= starts[:, None] - lookback)
    may_fit |= calendar >= starts[:, None]
    weights = _weights(spec, assignment.treated, int(starts.min()))
    pools, pool_of = _pools(spec, assignment)
    roles = Roles(
        starts=starts,
        ends=np.full(len(starts), end),
        bases=never if index is None else starts + index,
        base_level=spec.options.index_level,
        fit=may_fit & ~treatment,
        estimate=treatment,
        weights=weights,
        pools=pools,
        pool_of=pool_of,
        served_from=never,
        clusters=spec.assigned.of_unit,
        pooled=bool(spec.options.pool),
        att_by_unit=False,
    )
    return roles.followed_for(min(spec.options.horizon or end, end))


def _fit_periods(spec: Specification, last_start: int) -> Mask:
    labels, positions = spec.calendar.labels, spec.fit_periods
    if positions is None:
        return np.ones(len(labels), dtype=bool)
    # What was right for the units that the user gave stays right for those that are left.
    gone = [*np.flatnonzero(spec.units.isin(list(spec.dropped))), *spec.left_out]
    last_start = spec.treatment[gone].argmax(axis=1).max(initial=last_start)
    if positions[-1] >= last_start and spec.backdating is None:
        raise PanelSCError(
            f"fit_periods must come before treatment, which starts in {show(labels[last_start])}, "
            f"but it has {show_all(labels[positions[positions >= last_start]])}."
        )
    return np.isin(np.arange(len(labels)), positions)


def _weights(spec: Specification, treated: Ints, first_start: int) -> Floats:
    if spec.weights is None:
        return np.ones(len(treated))
    weights, labels = spec.weights.before(first_start, spec.treatment)[treated], spec.units[treated]
    if (weights <= 0).any():
        raise PanelSCError(
            f"weights= must be positive, and is not for {count_units(labels[weights <= 0])}."
        )
    refuse([Fault(labels[np.isnan(weights)], "no weight", "weights= lacks some treated units.")])
    return weights if np.ptp(weights) > 1e-12 * weights.max() else np.ones(len(treated))


def _pools(spec: Specification, assignment: Assignment) -> tuple[Mask, Ints]:
    """The distinct pools, each with the treated units that have it, and each role's."""
    donors, treated = assignment
    if spec.pools is None:
        return np.ones((1, len(spec.units)), dtype=bool), np.zeros(len(treated), dtype=np.intp)
    if spec.options.controls == "not_yet":
        raise PanelSCError("Give a donor pool for each unit, or controls='not_yet', but not both.")
    listed = np.array([np.isin(donors, spec.pools[unit]) for unit in treated.tolist()])
    refuse([Fault(spec.units[treated[~listed.any(axis=1)]], "no donor", "A donor pool is empty.")])
    distinct, pool_of = np.unique(listed, axis=0, return_inverse=True)
    pools = np.zeros((len(distinct), len(spec.units)), dtype=bool)
    pools[:, donors], pools[pool_of.ravel(), treated] = distinct, True
    return pools, pool_of.ravel()


def _reported_periods(spec: Specification, outcomes: Floats, notes: dict[str, str]) -> Ints:
    """The periods in which some unit has each outcome."""
    is_empty = np.isnan(outcomes).all(axis=1)
    is_blank = is_empty & ~spec.calendar.absent[: is_empty.shape[1]]
    causes = [
        f"No unit has a value of {name} in {show_all(spec.calendar.labels[np.flatnonzero(blank)])}."
        for (name, *_), blank in zip(spec.outcomes, is_blank, strict=True)
        if blank.any()
    ]
    if causes:
        notes["empty_periods"] = " ".join([*causes, "Those periods serve only for predictors."])
    return np.flatnonzero(~is_empty.any(axis=0))


def _with_later_donors(roles: Roles, periods: Ints, notes: dict[str, str]) -> Roles:
    if (roles.ends <= periods[-1]).any():
        roles = replace(roles, served_from=roles.ends)
    if roles.starts.max() < roles.served_from.min() and "last_cohort" not in notes:
        notes["no_later_donors"] = (
            "controls='not_yet' adds no donor, since no treated unit stays untreated over an "
            "earlier one's horizon. Give a shorter horizon=."
        )
    return roles


def _in_data_order(design: Design) -> Design:
    """Treated units are ordered by their start, and then by what a fit may see of them.

    The first outcome decides, so that several outcomes have the same rows and placebos.
    """
    first = replace(design, variables=replace(design.variables, outcome=0))
    visible = np.where(first.fit_cells, first.observed, np.nan)
    roles = data_order(np.column_stack([design.roles.starts, visible]))
    donors = first.in_data_order(np.arange(design.n_donors))
    return design.reassign(donors, design.n_donors + roles, roles)


def _account(dropped: Mapping[Any, str]) -> str:
    return " ".join(
        f"{reason[0].upper() + reason[1:]}: "
        f"{count_units(unit for unit, own in dropped.items() if own == reason)}."
        for reason in dict.fromkeys(dropped.values())
    )
