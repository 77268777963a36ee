"""Placebo runs: give the treated units' roles to other units, and refit everything."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints, Mask
from panelsc.data.checks.leaks import terms_made_from_outcomes
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError
from panelsc.fitting.declarations import takes_covariates
from panelsc.fitting.problems import unread_holes, with_stand_ins
from panelsc.fitting.protocol import Capabilities, Estimator
from panelsc.fitting.refits import Refit, Refits, refit, refit_each
from panelsc.fitting.route import fit_design
from panelsc.fitting.shared_refits import refit_together
from panelsc.inference.placebos.assignments import choose_assignments, other_assignments
from panelsc.progress import PLACEBOS
from panelsc.solvers.low_rank.filling import two_way_fill
from panelsc.study.averages import Timeline
from panelsc.study.design import Design
from panelsc.study.effects import Effects, measure

SPARSE = "sparse_donors"


class PlaceboRun(NamedTuple):
    """`stand_ins` are the rows that played the treated units, and `gaps` are by role and period."""

    stand_ins: Ints
    effects: Effects
    warnings: tuple[str, ...]
    gaps: Floats


class Placebos(NamedTuple):
    """`remarks` tell of donors and refits that were left out or gave a warning, by code.

    `is_net` says that the estimated effect was taken out of the data first.
    """

    runs: list[PlaceboRun]
    remarks: dict[str, str]
    is_net: bool = False

    @property
    def effects(self) -> list[Effects]:
        return [run.effects for run in self.runs]

    @property
    def names(self) -> list[str]:
        """By which to match the runs of two fits to one panel."""
        return [str(run.stand_ins.tolist()) for run in self.runs]


def run_placebos(
    estimator: Estimator,
    panel: Panel,
    include_treated: bool,
    limit: int | None,
    seed: int,
    n_jobs: int | None,
    min_fit_periods: int = 1,
) -> Placebos:
    """Donors play the treated units. `min_fit_periods` can ask more of them than usual."""
    design = panel.design
    needed = len(design.treated) + (not include_treated)
    least = max(estimator.capabilities.min_fit_periods, min_fit_periods)
    able = _able(design, design.donors, least)
    eligible = np.flatnonzero(able.all(axis=0))
    if design.n_donors < needed:
        raise PanelSCError(
            f"A placebo test needs at least {needed} donors here, and there are {design.n_donors}."
        )
    if len(eligible) < len(design.treated):
        raise PanelSCError("Too few donors have enough outcomes to serve as placebos.")
    pool = np.arange(design.n_donors)
    if include_treated:
        if (
            np.isnan(design.outcomes[design.n_donors :, design.used]).any()
            and not estimator.capabilities.holes
        ):
            raise PanelSCError(
                f"include_treated=True would give {estimator.name!r} a donor with missing outcomes."
            )
        pool = design.in_data_order(np.arange(len(design.units)))
    ways = [
        eligible[way] for way in choose_assignments(len(eligible), design.role_kinds, limit, seed)
    ]
    if design.roles.have_own_pools:
        able &= _in_pools(design)[:, : design.n_donors]
        ways = other_assignments(able, design.role_kinds, np.full(len(able), -1), limit, seed)
        if not ways:
            raise PanelSCError("The pools have too few donors to stand in for the treated units.")
    sparse = design.n_donors - len(eligible)
    return _run(estimator, panel, design, design.outcomes, pool, ways, sparse, n_jobs)


def run_permutations(
    estimator: Estimator,
    panel: Panel,
    counterfactual: Floats,
    is_net: bool,
    limit: int | None,
    seed: int,
    n_jobs: int | None,
) -> Placebos:
    """Any units play the treated ones. If `is_net`, the effect is first taken out of the data."""
    design, rows = panel.design, np.arange(len(panel.design.units))
    untreated, fitted = _as_untreated(estimator, panel, counterfactual, is_net)
    if design.is_staggered:
        fitted = _with_other_variables_untreated(estimator, panel, fitted, is_net)
    able = _able(design, untreated, estimator.capabilities.min_fit_periods) & _in_pools(design)
    ways = other_assignments(able, design.role_kinds, rows[design.n_donors :], limit, seed)
    if not ways:
        raise PanelSCError("Too few units have enough outcomes to serve as placebos.")
    pool, sparse = fitted.in_data_order(rows), int(np.sum(~able.any(axis=0)))
    found = _run(estimator, panel, fitted, untreated, pool, ways, sparse, n_jobs)
    return found._replace(is_net=is_net)


def _as_untreated(
    estimator: Estimator, panel: Panel, counterfactual: Floats, is_net: bool
) -> tuple[Floats, Design]:
    """Every unit's outcomes as if it were untreated, and the Design from which to refit.

    The effect taken out is each event time's own, so that its growth does not pass for noise.
    """
    design, can = panel.design, estimator.capabilities
    whole = replace(design, roles=design.roles.followed_to_the_end())
    if takes_covariates(can, design):
        whole = whole.without_incomplete_cells()
    if design.past_horizon.any():
        # A unit past its horizon must still stand in for one that is treated later.
        further = fit_design(estimator, panel.with_design(_completed(whole, can))).counterfactual
        counterfactual = np.where(design.past_horizon, further, counterfactual)
    own = whole.observed
    if is_net:
        after = Timeline(whole).after
        own = own - after.spread(np.nan_to_num(after.mean(own - counterfactual)), own.shape)
    untreated = np.vstack([whole.donors, own])
    if can.holes or not np.isnan(own).any():
        return untreated, design.with_outcomes(untreated)
    # A treated unit may lack outcomes that it needs as a donor.
    cells = np.vstack([whole.donors, np.where(np.isnan(own), counterfactual, own)])
    cells[design.n_donors :] = two_way_fill(cells, ~np.isnan(cells))[design.n_donors :]
    fitted = design.with_outcomes(cells)
    return untreated, fitted.with_covariates_filled() if can.covariates else fitted


def _completed(design: Design, can: Capabilities) -> Design:
    """With stand-ins for the donors' holes that the real fit never read."""
    if not (holes := unread_holes(design, can)).any():
        return design
    outcomes = np.vstack([with_stand_ins(design.donors, holes), design.observed])
    return design.with_outcomes(outcomes).with_covariates_filled()


def _with_other_variables_untreated(
    estimator: Estimator, panel: Panel, fitted: Design, is_net: bool
) -> Design:
    """An early cohort's treated cells can lie in a placebo's fit periods, in every variable."""
    variables, cells = fitted.variables, {}
    for outcome in set(range(variables.n_outcomes)) - {variables.outcome}:
        other = panel.for_outcome(outcome, variables.pooling)
        counterfactual = fit_design(estimator, other).counterfactual
        cells[outcome] = _as_untreated(estimator, other, counterfactual, is_net)[1].outcomes
    if is_net and estimator.capabilities.predictors:
        hidden = np.zeros(variables.values.shape[1:], dtype=bool)
        hidden[fitted.assignment.treated] = fitted.roles.followed_to_the_end().estimate
        terms = terms_made_from_outcomes(panel.design.variables)
        fitted = replace(fitted, variables=variables.hide(hidden, terms))
    return fitted.with_values(cells)


def _in_pools(design: Design) -> Mask:
    return design.in_pool(np.arange(len(design.roles)))


def _able(design: Design, outcomes: Floats, min_fit_periods: int) -> Mask:
    """Roles by rows: whether a row could be fitted and judged in a role, and done without."""
    seen = ~np.isnan(outcomes)
    if seen.all():
        return np.ones((len(design.roles), len(seen)), dtype=bool)
    counts, judged = seen.T.astype(float), design.treated & ~np.isnan(design.observed)
    needed = seen[:, (seen.sum(axis=0) == 1) & design.used].any(axis=1)
    before = design.fit_cells & ~design.after_start
    return (
        (design.fit_cells @ counts >= min_fit_periods)
        & (judged @ counts * (before @ counts) > 0)
        & ~needed
    )


def _run(
    estimator: Estimator,
    panel: Panel,
    refitted: Design,
    outcomes: Floats,
    pool: Ints,
    ways: list[Ints],
    sparse: int,
    n_jobs: int | None,
) -> Placebos:
    """The fits are of the design to be `refitted`, and their gaps are from `outcomes`."""
    if (shared := refit_together(estimator, refitted, pool, ways, n_jobs)) is not None:
        fits, remarks = Refits({at: Refit(one, None, {}) for at, one in enumerate(shared)}, {})
    else:
        task = partial(_refit_placebo, estimator, panel.with_design(refitted), pool)
        fits, remarks = refit_each(task, ways, PLACEBOS, n_jobs)
    if sparse:
        note = f"{sparse} of the donors cannot serve as placebos, because of holes."
        remarks = {SPARSE: note} | remarks
    made = [ways[index] for index in fits]
    # Judge a placebo only on the cells where the real units can be judged.
    observed = np.where(np.isnan(panel.design.observed), np.nan, outcomes[np.array(made)])
    effects = measure(Timeline(panel.design), observed, list(fits.values()))
    codes = (tuple(fit.warnings) for fit in fits.values())
    gaps = observed - [fit.counterfactual for fit in fits.values()]
    return Placebos(list(map(PlaceboRun, made, effects, codes, gaps)), remarks)


def _refit_placebo(estimator: Estimator, panel: Panel, pool: Ints, stand_ins: Ints) -> Refit:
    is_free = np.ones(len(panel.design.units), dtype=bool)
    is_free[stand_ins] = False
    return refit(
        estimator, panel.with_design(panel.design.reassign(pool[is_free[pool]], stand_ins))
    )
