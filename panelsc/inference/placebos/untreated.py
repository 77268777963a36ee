"""The treated units as placebos may use them: without their effect, and never past a horizon."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats
from panelsc.data.checks.leaks import terms_made_from_outcomes
from panelsc.data.panel import Panel
from panelsc.fitting.declarations import takes_covariates
from panelsc.fitting.problems import unread_holes, with_stand_ins
from panelsc.fitting.protocol import Capabilities, Estimator
from panelsc.fitting.route import fit_design
from panelsc.solvers.low_rank.filling import two_way_fill
from panelsc.study.averages import Timeline
from panelsc.study.design import Design


class Stage(NamedTuple):
    """Placebos are fitted to the `design`, and judged against the `outcomes`, rows by periods.

    The design may have a stand-in value where the outcomes have none.
    """

    design: Design
    outcomes: Floats


def as_untreated(estimator: Estimator, panel: Panel, counterfactual: Floats, is_net: bool) -> Stage:
    """If `is_net`, the estimated effect is taken out of the treated cells."""
    stage = _one_outcome(estimator, panel, counterfactual, is_net)
    if not panel.design.is_staggered:
        return stage
    # An early cohort's treated cells can lie in a placebo's fit periods, in every variable.
    design, variables, cells = stage.design, stage.design.variables, {}
    for outcome in set(range(variables.n_outcomes)) - {variables.outcome}:
        other = panel.for_outcome(outcome, variables.pooling)
        counterfactual = fit_design(estimator, other).counterfactual
        cells[outcome] = _one_outcome(estimator, other, counterfactual, is_net).design.outcomes
    if estimator.capabilities.predictors:
        hidden, roles = np.zeros(variables.values.shape[1:], dtype=bool), design.roles
        hidden[design.assignment.treated] = roles.followed_to_the_end().estimate
        hidden[design.assignment.treated] &= is_net | ~roles.estimate
        terms = terms_made_from_outcomes(panel.design.variables)
        design = replace(design, variables=variables.hide(hidden, terms))
    return stage._replace(design=design.with_values(cells))


def _one_outcome(estimator: Estimator, panel: Panel, counterfactual: Floats, is_net: bool) -> Stage:
    """The effect taken out is each event time's own, so that its growth does not pass for noise."""
    design, can = panel.design, estimator.capabilities
    design = design.with_outcomes(np.vstack([design.donors, design.observed]))
    known = design.without_incomplete_cells() if takes_covariates(can, design) else design
    own = known.observed
    if is_net:
        after = Timeline(design).after
        own = own - after.spread(np.nan_to_num(after.mean(own - counterfactual)), own.shape)
    outcomes = np.vstack([known.donors, own])
    if design.past_horizon.any():
        own = np.where(design.past_horizon, _forecasts(estimator, panel.with_design(known)), own)
    cells = np.vstack([known.donors, own])
    if can.holes or not np.isnan(own).any():
        return Stage(design.with_outcomes(cells), outcomes)
    # A treated unit may lack outcomes that it needs as a donor.
    cells[design.n_donors :] = np.where(np.isnan(own), counterfactual, own)
    cells[design.n_donors :] = two_way_fill(cells, ~np.isnan(cells))[design.n_donors :]
    filled = design.with_outcomes(cells)
    return Stage(filled.with_covariates_filled() if can.covariates else filled, outcomes)


def _forecasts(estimator: Estimator, panel: Panel) -> Floats:
    """The treated units' counterfactuals in every period, with no horizon."""
    whole = replace(panel.design, roles=panel.design.roles.followed_to_the_end())
    completed = _completed(whole, estimator.capabilities)
    return fit_design(estimator, panel.with_design(completed)).counterfactual


def _completed(design: Design, can: Capabilities) -> Design:
    """With stand-ins for the donors' holes that the real fit never read."""
    if not (holes := unread_holes(design, can)).any():
        return design
    outcomes = np.vstack([with_stand_ins(design.donors, holes), design.observed])
    return design.with_outcomes(outcomes).with_covariates_filled()
