"""Placebo runs: give the treated units' roles to other units, and refit everything."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints, Mask
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.refits import Refit, Refits, refit_each
from panelsc.fitting.route import estimate
from panelsc.fitting.shared_refits import refit_together
from panelsc.inference.placebos.assignments import choose_assignments, other_assignments
from panelsc.progress import PLACEBOS
from panelsc.solvers.low_rank.filling import two_way_fill
from panelsc.study.design import Design
from panelsc.study.effects import Effects, Timeline, measure

SPARSE = "sparse_donors"


class PlaceboRun(NamedTuple):
    """`donors` are the rows that played the treated units, and `gaps` are by role and period."""

    donors: Ints
    effects: Effects
    warnings: tuple[str, ...]
    gaps: Floats | None = None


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
    eligible = eligible_donors(replace(design, pools=None), least)
    if design.n_donors < needed:
        raise PanelSCError(
            f"A placebo test needs at least {needed} donors here, and there are {design.n_donors}."
        )
    if len(eligible) < len(design.treated):
        raise PanelSCError("Too few donors have enough outcomes to serve as placebos.")
    pool = np.arange(design.n_donors)
    if include_treated:
        if np.isnan(design.outcomes).any() and not estimator.capabilities.holes:
            raise PanelSCError(
                f"include_treated=True would give {estimator.name!r} a donor with missing outcomes."
            )
        pool = design.in_data_order(np.arange(len(design.outcomes)))
    ways = [eligible[way] for way in choose_assignments(len(eligible), design.roles, limit, seed)]
    if design.pools is not None:
        able = _able(design, design.donors, least)
        ways = other_assignments(able, design.roles, np.full(len(able), -1), limit, seed)
        if not ways:
            raise PanelSCError("The pools have too few donors to stand in for the treated units.")
    sparse = design.n_donors - len(eligible)
    return _run(
        estimator, panel, design.outcomes, np.isnan(design.observed), pool, ways, sparse, n_jobs
    )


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
    design, rows = panel.design, np.arange(len(panel.design.outcomes))
    untreated, fitted = _as_untreated(estimator, panel, counterfactual, is_net)
    if (bundle := design.covariates.bundle) is not None and design.is_staggered:
        # An early cohort's treated cells can lie in a placebo's fit periods, for every outcome.
        values = fitted.covariates.values.copy()
        for variable, other in zip(bundle.variables, panel.by_outcome(), strict=True):
            cells = estimate(estimator, other).counterfactual
            values[variable][:, design.covariates.periods] = _as_untreated(
                estimator, other, cells, is_net
            )[1].outcomes
        fitted = replace(fitted, covariates=replace(fitted.covariates, values=values))
    able = _able(design, untreated, estimator.capabilities.min_fit_periods)
    ways = other_assignments(able, design.roles, rows[design.n_donors :], limit, seed)
    if not ways:
        raise PanelSCError("Too few units have enough outcomes to serve as placebos.")
    panel, pool = panel.with_design(fitted), fitted.in_data_order(rows)
    sparse, unseen = int(np.sum(~able.any(axis=0))), np.isnan(design.observed)
    return _run(estimator, panel, untreated, unseen, pool, ways, sparse, n_jobs)._replace(
        is_net=is_net
    )


def _as_untreated(
    estimator: Estimator, panel: Panel, counterfactual: Floats, is_net: bool
) -> tuple[Floats, Design]:
    """Every unit's outcomes as if it were untreated, and the Design from which to refit.

    The effect taken out is each event time's own, so that its growth does not pass for noise.
    """
    design, whole = panel.design, panel.design.unlimited()
    if design.beyond is not None:
        # A unit past its horizon must still stand in for one that is treated later.
        further = estimate(estimator, panel.with_design(whole)).counterfactual
        counterfactual = np.where(design.beyond, further, counterfactual)
    timeline, gaps = Timeline(whole), whole.observed - counterfactual
    effects = np.nan_to_num(timeline.spread(timeline.average(gaps, ~np.isnan(gaps))))
    own = whole.observed - effects * (whole.treated & is_net)
    untreated = np.vstack([design.donors, own])
    if estimator.capabilities.holes or not np.isnan(own).any():
        return untreated, design.with_outcomes(untreated)
    # A treated unit may lack outcomes that it needs as a donor.
    cells = np.vstack([design.donors, np.where(np.isnan(own), counterfactual, own)])
    fitted = design.with_outcomes(two_way_fill(cells, ~np.isnan(cells)))
    if estimator.capabilities.covariates:
        fitted = replace(fitted, covariates=fitted.covariates.filled())
    return untreated, fitted


def eligible_donors(design: Design, min_fit_periods: int) -> Ints:
    """The donors whose holes leave them able to play any treated unit, and to be done without."""
    return np.flatnonzero(_able(design, design.donors, min_fit_periods).all(axis=0))


def _able(design: Design, outcomes: Floats, min_fit_periods: int) -> Mask:
    """Roles by rows: whether a row could be fitted and judged in a role, and done without."""
    seen = ~np.isnan(outcomes)
    allowed = np.ones((len(design.treated), len(seen)), dtype=bool)
    if design.pools is not None:
        allowed = design.pools[:, design.rows[: len(seen)]]
    if seen.all():
        return allowed
    counts, judged = seen.T.astype(float), design.treated & ~np.isnan(design.observed)
    needed = seen[:, seen.sum(axis=0) == 1].any(axis=1)
    before = design.usable & ~design.after_start
    return (
        (design.usable @ counts >= min_fit_periods)
        & (judged @ counts * (before @ counts) > 0)
        & allowed
        & ~needed
    )


def _run(
    estimator: Estimator,
    panel: Panel,
    outcomes: Floats,
    unseen: Mask,
    pool: Ints,
    ways: list[Ints],
    sparse: int,
    n_jobs: int | None,
) -> Placebos:
    """The fits' gaps are from `outcomes`, but for the roles' `unseen` cells."""
    if (shared := refit_together(estimator, panel.design, pool, ways, n_jobs)) is not None:
        fits, remarks = Refits({at: Refit(one, None, {}) for at, one in enumerate(shared)}, {})
    else:
        build = partial(_reassign, panel, pool)
        fits, remarks = refit_each(estimator, build, ways, PLACEBOS, n_jobs)
    if sparse:
        note = f"{sparse} of the donors cannot serve as placebos, because of holes."
        remarks = {SPARSE: note} | remarks
    made = [ways[index] for index in fits]
    # Judge a placebo only on the cells where the real units can be judged.
    observed = np.where(unseen, np.nan, outcomes[np.array(made)])
    effects = measure(observed, panel.design.treated, list(fits.values()), Timeline(panel.design))
    codes = (tuple(fit.warnings) for fit in fits.values())
    gaps = observed - [fit.counterfactual for fit in fits.values()]
    return Placebos(list(map(PlaceboRun, made, effects, codes, gaps)), remarks)


def _reassign(panel: Panel, pool: Ints, chosen: Ints) -> Panel:
    is_free = np.ones(len(panel.design.outcomes), dtype=bool)
    is_free[chosen] = False
    return panel.with_design(panel.design.select(pool[is_free[pool]], chosen))
