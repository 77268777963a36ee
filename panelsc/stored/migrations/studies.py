"""An old Grid or Panel as a specification and a design. Attributes that 0.1 lacks are None."""

from dataclasses import replace
from typing import Any

import numpy as np

from panelsc.arrays import Floats, Ints
from panelsc.data.build import with_usable_units
from panelsc.data.calendar.axis import TimeAxis
from panelsc.data.calendar.missing import with_missing_periods
from panelsc.data.panel import Panel
from panelsc.data.specification import DesignOptions, Outcome, Specification, UnitWeights
from panelsc.study.design import Design
from panelsc.study.roles import NEVER, Assignment, Roles
from panelsc.study.variables import Predictor, Variables


class Old:
    """An old object's own attributes, with None for those that its release did not have."""

    def __init__(self, stored: Any) -> None:
        vars(self).update(vars(stored))

    def __getattr__(self, name: str) -> Any:
        return None


def panel_from_grid(stored: Any, dropped: Any) -> Panel:
    """A model under incomplete="drop" kept all its data, so it is built afresh."""
    grid, rules = Old(stored), Old(stored.rules)
    calendar, count = _calendar(grid.periods, True), len(grid.units)
    places = np.flatnonzero(~calendar.absent)
    variables = _variables(Old(grid.covariates), grid.outcomes, np.arange(count), places, count)
    latest = np.cumsum(~calendar.absent) - 1
    guessed = None if grid.guessed is None else grid.guessed[:, latest] | calendar.absent
    options = DesignOptions(rules.controls, rules.horizon, rules.incomplete, rules.pool)
    labels = _outcomes(grid, grid.covariates), grid.units, calendar
    spec = Specification(
        variables, *labels, grid.pattern[:, latest], guessed, places[-1] + 1, options
    )
    if rules.fit_periods is not None:
        spec = replace(spec, fit_periods=np.array(calendar.locate_all(rules.fit_periods, "")))
    if grid.sizes is not None:
        spec = replace(spec, weights=UnitWeights(grid.sizes[:, None]))
    if grid.pools is not None:
        owners = [unit for unit in grid.pools if unit in grid.units]
        members = {grid.units.get_loc(one): grid.units.isin(grid.pools[one]) for one in owners}
        spec = replace(spec, pools={unit: np.flatnonzero(one) for unit, one in members.items()})
    return with_usable_units(replace(spec, dropped=dict(dropped or {})), lambda panel: panel)


def panel_from_panel(stored: Any, is_fitted: bool) -> Panel:
    """The rows keep their order, so that the stored fits and placebos still belong to them."""
    panel = Old(stored)
    design, terms = Old(panel.design), Old(panel.design.covariates)
    # A result of release 0.1 did not count missing periods, and keeps its event times.
    counts_missing = design.clock is not None or not is_fitted
    calendar = _calendar(panel.covariate_periods, counts_missing)
    places, starts = np.flatnonzero(~calendar.absent), design.treated.argmax(axis=1)
    if not counts_missing and np.ptp(starts):
        calendar, places = _with_blanks_aside(calendar, terms.periods, starts.min())
    periods = places[terms.periods]
    assignment = Assignment(*np.split(design.rows, [-len(design.treated)]))
    roles, after = _roles(design, panel.horizon, places, periods, len(panel.units))
    variables = _variables(terms, design.outcomes, design.rows, places, len(panel.units))
    treatment, weights = np.zeros(variables.values.shape[1:], bool), np.ones(len(panel.units))
    treatment[assignment.treated], weights[assignment.treated] = after, roles.weights
    remarks, horizon = dict(panel.remarks or {}), None
    if panel.horizon is not None and "last_adopters_horizon" not in remarks:
        horizon = max(panel.horizon, int(np.max(roles.ends - roles.starts)))
    options = DesignOptions("not_yet" if design.borrows else "never", horizon, pool=roles.pooled)
    if panel.dropped:
        options = replace(options, incomplete="drop")
    labels = _outcomes(panel, terms), panel.units, calendar
    spec = Specification(variables, *labels, treatment, None, int(periods[-1]) + 1, options)
    spec = replace(spec, weights=UnitWeights(weights[:, None]), dropped=dict(panel.dropped or {}))
    if not design.fit_periods.all():
        fitted = periods[design.fit_periods]
        spec = replace(spec, fit_periods=fitted[fitted < roles.starts.max()])
    if design.pools is not None:
        pools = [np.intersect1d(np.flatnonzero(one), assignment.donors) for one in design.pools]
        spec = replace(spec, pools=dict(zip(assignment.treated.tolist(), pools, strict=True)))
    return Panel(Design(variables, roles, assignment, periods), spec, dict(panel.cautions), remarks)


def _calendar(stored: Any, counts_missing: bool) -> TimeAxis:
    old = Old(stored)
    absent = np.zeros(len(old.labels), dtype=bool)
    axis = TimeAxis(
        old.labels, old.points, absent, old.spans, old.day_first, old.kind or "calendar"
    )
    return with_missing_periods(axis) if counts_missing else axis


def _with_blanks_aside(axis: TimeAxis, reported: Ints, first: int) -> tuple[TimeAxis, Ints]:
    """Blank periods go to the calendar's ends, where event time passes none of them.

    Those before treatment go first, since predictors may read them.
    """
    blanks = np.setdiff1d(np.arange(len(axis)), reported)
    early, late = blanks[blanks < reported[first]], blanks[blanks > reported[first]]
    order, step = np.concatenate([early, reported, late]), np.diff(axis.points).min()
    points = axis.points[reported]
    before, after = np.arange(-len(early), 0), np.arange(1, len(late) + 1)
    points = np.concatenate([points[0] + step * before, points, points[-1] + step * after])
    return replace(axis.take(order), points=points), np.argsort(order)


def _outcomes(owner: Any, terms: Any) -> tuple[Outcome, ...]:
    if terms.bundle is None:
        return (Outcome(owner.outcome, 0, owner.log_base),)
    _, names, bases, *_ = terms.bundle
    return tuple(map(Outcome, names, range(len(names)), bases))


def _variables(terms: Any, outcomes: Floats, units: Ints, places: Ints, count: int) -> Variables:
    """`places` are the old periods' on the calendar."""
    old = np.full((len(terms.values) + 1, count, places.max() + 1), np.nan)
    old[:-1, units[:, None], places] = terms.values
    old[-1, units[:, None], places[terms.periods]] = outcomes
    kept, _, _, own, pooling = terms.bundle or ([len(old) - 1], None, None, 0, 1.0)
    kept, n_outcomes, studied = list(kept), len(kept), old[:, :, places[terms.periods]]

    def variable(index: int) -> int:
        for place, outcome in enumerate(kept[:n_outcomes]):
            if np.array_equal(studied[index], studied[outcome], equal_nan=True):
                return place
        if index not in kept:
            kept.append(index)
        return kept.index(index)

    def predictor(stored: Any) -> Predictor:
        one = Old(stored)
        window = one.window and tuple(sorted(places[list(one.window)].tolist()))
        shared = columns if one.reveals_outcome else one.outcome_columns or frozenset()
        kind = one.operator, bool(one.is_aggregate), shared, one.family
        return Predictor(one.name, variable(one.variable), window, *kind)

    columns = terms.outcome_columns or frozenset(["outcome"])
    predictors, training = (
        tuple(map(predictor, one)) for one in (terms.predictors, terms.training)
    )
    # Backdating hid cells in the design's outcomes, and not in their copy among several.
    old[kept[own]][:, places[terms.periods]] = studied[-1]
    return Variables(old[kept], n_outcomes, own, pooling, predictors, training, columns)


def _roles(
    design: Any, horizon: int | None, places: Ints, periods: Ints, n_units: int
) -> tuple[Roles, Any]:
    """The roles, and their treated cells with no horizon."""
    count, times = len(design.treated), np.arange(places.max() + 1)
    starts = periods[design.treated.argmax(axis=1)]
    if design.declared is not None:
        starts = places[design.declared]
    after, may_fit = times >= starts[:, None], np.full(len(times), design.fit_periods.all())
    may_fit[periods] = design.fit_periods
    may_fit = may_fit | after
    after[:, periods] = design.treated if design.beyond is None else design.treated | design.beyond
    pools, pool_of = np.ones((1, n_units), dtype=bool), np.zeros(count, dtype=np.intp)
    if design.pools is not None:
        pools, pool_of = np.unique(design.pools, axis=0, return_inverse=True)
    weights = np.ones(count) if design.sizes is None else design.sizes
    cells, never = (may_fit & ~after, after), np.full(count, NEVER)
    flags = bool(design.pooled), bool(design.by_unit)
    ends, alone = np.full(count, periods[-1] + 1), (never, np.arange(n_units))
    roles = Roles(
        starts, ends, never, 100.0, *cells, weights, pools, pool_of.ravel(), *alone, *flags
    )
    if design.beyond is None:
        return roles.followed_for(len(times)), after
    # A backdated study that kept the real post-period runs past the horizon that was asked for.
    reached = np.max((periods - starts[:, None])[design.treated]) + 1
    roles = roles.followed_for(max(horizon or 0, reached))
    return replace(roles, served_from=roles.ends if design.borrows else never), after
