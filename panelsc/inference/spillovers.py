"""Effects on the treated units and on others at once (Cao and Dowd 2019)."""

from functools import partial

import numpy as np

from panelsc.arrays import Floats, Ints
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.refits import refit_each
from panelsc.fitting.route import DesignFit


def spillover_effects(
    estimator: Estimator, panel: Panel, fitted: DesignFit, affected: Ints, n_jobs: int | None
) -> tuple[Floats, dict[str, str]]:
    """Rows `affected` by periods, and remarks on the refits.

    Every unit is fitted on all the others. An effect on one unit then shows in each unit's gap, in
    proportion to its weight there, and least squares sorts the effects out.
    """
    design, count = panel.design, len(panel.design.outcomes)
    if (
        design.is_staggered
        or design.pools is not None
        or (design.after_start & ~design.treated).any()
    ):
        raise PanelSCError("spillovers() needs one lasting treatment date, and one donor pool.")
    if fitted.weights is None:
        raise _not_linear(estimator)
    if (holes := np.isnan(design.outcomes)).any():
        raise PanelSCError(
            f"spillovers() needs every outcome, and lacks {panel.name_cells(holes)}."
        )
    if len(affected) == count:
        raise PanelSCError("spillovers() needs some unit that cannot have been affected.")
    fits, remarks = refit_each(
        estimator,
        partial(_alone, panel),
        range(count),
        "Spillovers",
        n_jobs,
        need_all=True,
        keep_weights=True,
    )
    exposure, gaps = (
        np.eye(count),
        design.outcomes - [fit.counterfactual[0] for fit in fits.values()],
    )
    for row, fit in fits.items():
        exposure[row, np.arange(count) != row] = -np.ravel(np.asarray(fit.weights))[: count - 1]
    if (
        np.ptp(exposure @ design.outcomes - gaps, axis=1).max()
        > 1e-8 * np.abs(design.outcomes).max()
    ):
        raise _not_linear(estimator)
    effects, _, rank, _ = np.linalg.lstsq(exposure[:, affected], gaps, rcond=1e-8)
    if rank < len(affected):
        raise PanelSCError(
            "Some of these units are matched only by each other, so an effect that they share "
            "cannot be seen. Name fewer units."
        )
    return np.asarray(effects, dtype=float), remarks


def _alone(panel: Panel, row: int) -> Panel:
    rows = np.arange(len(panel.design.outcomes))
    return panel.with_design(panel.design.select(np.delete(rows, row), rows[[row]], slice(1)))


def _not_linear(estimator: Estimator) -> PanelSCError:
    return PanelSCError(
        "spillovers() needs a counterfactual that is a weighted sum of donors plus a constant, and "
        f"that of {estimator.name!r} is not. Cao and Dowd use the demeaned synthetic control."
    )
