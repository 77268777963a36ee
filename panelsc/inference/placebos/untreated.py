"""The treated units as placebos may use them: without their effect, and never past a horizon."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints, Mask, means_of_seen
from panelsc.data.checks.leaks import terms_made_from_outcomes
from panelsc.data.panel import Panel
from panelsc.fitting.declarations import takes_covariates
from panelsc.fitting.problems import unread_holes, with_stand_ins
from panelsc.fitting.protocol import Capabilities, Estimator
from panelsc.fitting.route import fit_design
from panelsc.solvers.low_rank.filling import two_way_fill
from panelsc.study.averages import Timeline
from panelsc.study.design import Design
from panelsc.study.variables import Variables


class Stage(NamedTuple):
    """Placebos are fitted to the `design`, and judged against the `outcomes`, rows by periods.

    The design may have a stand-in value where the outcomes have none. Neither is indexed yet.
    """

    design: Design
    outcomes: Floats

    @property
    def has_base(self) -> Mask:
        """Roles by rows: whether a row has a value of its own on which to base any index."""
        return self.design.has_base & ~(self.design.at_base @ np.isnan(self.outcomes).T)

    def paths(self, rows: Ints, roles: Ints) -> Floats:
        return self.design.in_roles(self.outcomes[rows], rows, roles)


def as_untreated(
    estimator: Estimator,
    panel: Panel,
    counterfactual: Floats,
    is_net: bool,
    other_outcomes: dict[int, Floats] | None = None,
) -> Stage:
    """If `is_net`, the estimated effect is taken out of the treated cells.

    `other_outcomes` keeps their untreated values, from one outcome's call for the next one's.
    """
    given, visible = panel.design.variables, _up_to_horizons(panel.design, estimator.capabilities)
    panel = panel.with_design(_alike_in_size(visible))
    stage = _one_outcome(estimator, panel, counterfactual, is_net)
    if not panel.design.is_staggered:
        return stage
    # An early cohort's treated cells can lie in a placebo's fit periods, in every variable.
    design, variables, cells = stage.design, stage.design.variables, {}
    known = {} if other_outcomes is None else other_outcomes
    for outcome in set(range(variables.n_outcomes)) - {variables.outcome}:
        if outcome not in known:
            other = panel.for_outcome(outcome, variables.pooling)
            counterfactual = fit_design(estimator, other).counterfactual
            known[outcome] = _one_outcome(estimator, other, counterfactual, is_net).design.outcomes
        cells[outcome] = known[outcome]
    if is_net and estimator.capabilities.predictors:
        treated = _on_calendar(design, design.roles.followed_to_the_end().estimate)
        terms = terms_made_from_outcomes(visible.variables)
        design = replace(design, variables=variables.hide(treated, terms))
    return stage._replace(design=_with_late_predictors(design, given).with_values(cells))


def _with_late_predictors(design: Design, given: Variables) -> Design:
    """A later role's before() can fall in hidden cells. There a unit keeps its last distance from
    the donors' mean.
    """
    values, (donors, treated) = design.variables.values.copy(), design.assignment
    for variable in {one.variable for one in given.in_event_time} - set(range(given.n_outcomes)):
        own, usual = values[variable, treated], means_of_seen(values[variable, donors].T)
        is_hidden = np.isnan(own) & ~np.isnan(given.values[variable, treated])
        values[variable, treated] = np.where(is_hidden, usual + _carried_forward(own - usual), own)
    return replace(design, variables=replace(design.variables, values=values))


def _alike_in_size(design: Design) -> Design:
    """An index makes units' sizes irrelevant, so they must not come back when holes are filled."""
    if not design.roles.are_indexed:
        return design
    values, after = design.variables.values.copy(), design.roles.followed_to_the_end().estimate
    outcomes = values[: design.variables.n_outcomes]
    untreated = np.where(_on_calendar(design, after), np.nan, np.abs(outcomes))
    sizes = means_of_seen(untreated)
    outcomes /= np.where(sizes > 0, sizes, 1)[..., None]
    return replace(design, variables=replace(design.variables, values=values))


def _up_to_horizons(design: Design, can: Capabilities) -> Design:
    """With no variable of a unit past its horizon, but a stand-in for each covariate there."""
    if design.past_horizon.any():
        late = np.arange(design.roles.fit.shape[1]) >= design.roles.ends[:, None]
        everything = range(len(design.variables.values))
        design = replace(
            design, variables=design.variables.hide(_on_calendar(design, late), everything)
        )
    if not takes_covariates(can, design):
        return design
    return design.without_incomplete_cells().with_covariates_filled()


def _on_calendar(design: Design, cells: Mask) -> Mask:
    """From the roles' cells to units by periods."""
    found = np.zeros(design.variables.values.shape[1:], dtype=bool)
    found[design.assignment.treated] = cells
    return found


def _one_outcome(estimator: Estimator, panel: Panel, counterfactual: Floats, is_net: bool) -> Stage:
    """The effect taken out is each event time's own, so that its growth does not pass for noise."""
    design, can, own = panel.design, estimator.capabilities, panel.design.observed
    if is_net:
        after = Timeline(design).after
        own = own - after.spread(np.nan_to_num(after.mean(own - counterfactual)), own.shape)
    sizes = design.point_sizes[:, None]
    outcomes = np.vstack([design.donors, own * sizes])
    if design.past_horizon.any():
        counterfactual = _forecasts(estimator, panel)
    # A treated unit may lack outcomes that it needs as a donor.
    if not (lacking := design.past_horizon if can.holes else np.isnan(own)).any():
        return Stage(design.with_outcomes(outcomes), outcomes)
    # With a bare counterfactual it would copy the donors, whose own error placebos would then miss.
    guesses = counterfactual + _carried_forward(own - counterfactual)
    cells = np.vstack([design.donors, np.where(lacking, guesses, own) * sizes])
    if not can.holes:
        cells[design.n_donors :] = two_way_fill(cells, ~np.isnan(cells))[design.n_donors :]
    return Stage(design.with_outcomes(cells), outcomes)


def _carried_forward(gaps: Floats) -> Floats:
    """Each unit's latest known gap, or zero before its first."""
    latest = np.maximum.accumulate(np.where(np.isnan(gaps), 0, np.arange(gaps.shape[1])), axis=1)
    return np.nan_to_num(np.take_along_axis(gaps, latest, axis=1))


def _forecasts(estimator: Estimator, panel: Panel) -> Floats:
    """The treated units' counterfactuals in every period, with no horizon."""
    whole = replace(panel.design, roles=panel.design.roles.followed_to_the_end())
    completed = _completed(whole, estimator.capabilities)
    return fit_design(estimator, panel.with_design(completed)).counterfactual


def _completed(design: Design, can: Capabilities) -> Design:
    """With stand-ins for the donors' holes that the real fit never read."""
    if not (holes := unread_holes(design, can)).any():
        return design
    own = design.observed * design.point_sizes[:, None]
    outcomes = np.vstack([with_stand_ins(design.donors, holes), own])
    return design.with_outcomes(outcomes).with_covariates_filled()
