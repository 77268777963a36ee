"""Effects on the treated units and on others at once (Cao and Dowd 2019)."""

from functools import partial

import numpy as np

from panelsc.arrays import Floats, Ints
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.refits import Refit, refit, refit_each
from panelsc.fitting.route import DesignFit


def spillover_effects(
    estimator: Estimator, panel: Panel, fitted: DesignFit, affected: Ints, n_jobs: int | None
) -> tuple[Floats, dict[str, str]]:
    """Rows `affected` by periods, and remarks on the refits.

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
    if (holes := np.isnan(design.outcomes) & design.used).any():
        raise PanelSCError(
            f"spillovers() needs every outcome, and lacks {panel.name_cells(holes)}."
        )
    if len(affected) == count:
        raise PanelSCError("spillovers() needs some unit that cannot have been affected.")
    task = partial(_refit_alone, estimator, panel)
    fits, remarks = refit_each(task, range(count), "Spillovers", n_jobs, need_all=True)
    exposure = np.eye(count)
    gaps = design.outcomes - [fit.counterfactual[0] for fit in fits.values()]
    for row, fit in fits.items():
        exposure[row, np.arange(count) != row] = -np.ravel(np.asarray(fit.weights))[: count - 1]
    whole = ~np.isnan(gaps).any(axis=0)
    outcomes, effects = design.outcomes[:, whole], np.full((len(affected), len(whole)), np.nan)
    if np.ptp(exposure @ outcomes - gaps[:, whole], axis=1).max() > 1e-8 * np.abs(outcomes).max():
        raise _not_linear(estimator)
    effects[:, whole], _, rank, _ = np.linalg.lstsq(
        exposure[:, affected], gaps[:, whole], rcond=1e-8
    )
    if rank < len(affected):
        raise PanelSCError(
            "Some of these units are matched only by each other, so an effect that they share "
            "cannot be seen. Name fewer units."
        )
    return effects, remarks


def _refit_alone(estimator: Estimator, panel: Panel, row: int) -> Refit:
    rows = np.arange(len(panel.design.units))
    alone = panel.design.reassign(np.delete(rows, row), rows[[row]], rows[:1])
    return refit(estimator, panel.with_design(alone), keep_weights=True)


def _not_linear(estimator: Estimator) -> PanelSCError:
    return PanelSCError(
        "spillovers() needs a counterfactual that is a weighted sum of donors plus a constant, and "
        f"that of {estimator.name!r} is not. Cao and Dowd use the demeaned synthetic control."
    )
