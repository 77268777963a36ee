"""Effects on the treated units and on others at once (Cao and Dowd 2019)."""

from functools import partial

import numpy as np

from panelsc.arrays import Floats, Ints
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.refits import Refit, refit, refit_each
from panelsc.fitting.route import DesignFit
from panelsc.inference.placebos import calibration
from panelsc.inference.placebos.scales import (
    apartness,
    misfit,
    recency_weights,
    rounding_of,
    volatility,
)
from panelsc.study.design import Design
from panelsc.study.effects import ROUNDING


def spillover_effects(
    estimator: Estimator, panel: Panel, fitted: DesignFit, affected: Ints, n_jobs: int | None
) -> tuple[Floats, dict[str, str]]:
    """Rows by periods, and remarks. A row not `affected` has what it would show if named too.

    Every unit is fitted on all the others. An effect on one unit then shows in each unit's gap, in
    proportion to its weight there, and least squares sorts the effects out.
    """
    design, count = panel.design, len(panel.design.units)
    if (
        design.is_staggered
        or design.roles.have_own_pools
        or (design.after_start & ~design.treated).any()
    ):
        raise PanelSCError("spillovers() needs one lasting treatment date, and one donor pool.")
    if fitted.weights is None:
        raise _not_linear(estimator)
    design = design.indexed()
    if (holes := np.isnan(design.outcomes) & design.used).any():
        raise PanelSCError(
            f"spillovers() needs every outcome, and lacks {panel.name_cells(holes)}."
        )
    if len(affected) == count:
        raise PanelSCError("spillovers() needs some unit that cannot have been affected.")
    blind = _without_effects(design, affected)
    task = partial(_refit_alone, estimator, panel.with_design(blind))
    fits, remarks = refit_each(task, range(count), "Spillovers", n_jobs, need_all=True)
    exposure = np.eye(count)
    gaps = blind.outcomes - [fit.counterfactual[0] for fit in fits.values()]
    for row, fit in fits.items():
        exposure[row, np.arange(count) != row] = -np.ravel(np.asarray(fit.weights))[: count - 1]
    whole = ~np.isnan(gaps).any(axis=0)
    gaps, outcomes = gaps[:, whole], blind.outcomes[:, whole]
    if np.ptp(exposure @ outcomes - gaps, axis=1).max() > 1e-8 * np.abs(outcomes).max():
        raise _not_linear(estimator)
    gaps = gaps + exposure @ (design.outcomes[:, whole] - outcomes)
    named, effects = exposure[:, affected], np.full(design.outcomes.shape, np.nan)
    found, _, rank, _ = np.linalg.lstsq(named, np.hstack([gaps, exposure]), rcond=1e-8)
    if rank < len(affected):
        raise PanelSCError(
            "Some of these units are matched only by each other, so an effect that they share "
            "cannot be seen. Name fewer units."
        )
    # By Frisch and Waugh: a further unit's coefficient is that of what the named ones leave of it.
    left = exposure - named @ found[:, -count:]
    squares = np.sum(left**2, axis=0)
    effects[:, whole] = left.T @ gaps / np.where(squares > 1e-12, squares, np.nan)[:, None]
    effects[np.ix_(affected, whole)] = found[:, :-count]
    return effects, remarks


def spillover_pvalues(design: Design, effects: Floats, affected: Ints) -> Floats:
    """Rows `affected` by treated periods: the adaptive test, with the other rows as placebos."""
    outcomes, post = design.early_outcomes, design.treated[0]
    rounding = ROUNDING * float(np.nanmax(np.abs(design.indexed().outcomes))) or 1e-150
    sizes = 1 + volatility(design) + apartness(outcomes, outcomes, rounding_of(outcomes))
    sizes += misfit(design, effects[None], np.array([rounding]))[0]
    errors = np.delete(effects[:, post] / sizes[:, None], affected, axis=0)
    return np.array(
        [
            calibration.pvalues(
                effects[row, post], np.maximum(np.abs(errors * sizes[row]), rounding)
            )
            for row in affected
        ]
    )


def _without_effects(design: Design, affected: Ints) -> Design:
    """After treatment, the affected rows keep their recent distance from the others' mean.

    Some methods learn from their donors' later outcomes, and no effect must reach them that way.
    """
    outcomes, early, post = design.outcomes.copy(), design.early_periods, design.treated[0]
    path = np.delete(outcomes, affected, axis=0).mean(axis=0)
    weights = recency_weights(int(early.sum()))
    distances = np.average((outcomes[affected] - path)[:, early], axis=1, weights=weights)
    outcomes[np.ix_(affected, post)] = path[post] + distances[:, None]
    return design.with_outcomes(outcomes)


def _refit_alone(estimator: Estimator, panel: Panel, row: int) -> Refit:
    rows = np.arange(len(panel.design.units))
    alone = panel.design.reassign(np.delete(rows, row), rows[[row]], rows[:1])
    return refit(estimator, panel.with_design(alone), keep_weights=True)


def _not_linear(estimator: Estimator) -> PanelSCError:
    return PanelSCError(
        "spillovers() needs a counterfactual that is a weighted sum of donors plus a constant, and "
        f"that of {estimator.name!r} is not. Cao and Dowd use the demeaned synthetic control."
    )
