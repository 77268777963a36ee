"""Intervals from the placebos' errors as they are."""

import numpy as np

from panelsc.arrays import Floats, Mask
from panelsc.errors import PanelSCError
from panelsc.inference.intervals import Limits, estimates, spread
from panelsc.inference.placebos.calibration import conformal_rank, order_statistics
from panelsc.inference.placebos.ranking import choose_statistic, gap_scales
from panelsc.inference.placebos.runs import Placebos
from panelsc.study.effects import Effects


def placebo_limits(
    actual: Effects, runs: Placebos, post: Mask, alpha: float, scaled: bool
) -> Limits:
    """The estimate, give or take the size of error that 1 - alpha of the placebos stay within.

    If `scaled`, each error is measured in units of its own fit's pre-period RMSPE.
    """
    placebos = runs.effects
    conformal_rank(len(placebos), alpha, "placebos")
    centre = estimates(actual, post)
    sizes = np.abs([estimates(run, post) for run in placebos])
    if scaled:
        statistic = choose_statistic(actual, None)
        if statistic == "post_rmspe":
            raise PanelSCError(
                "The pre-period fit is perfect, so it gives no scale. Use method='placebo'."
            )
        scales = gap_scales([actual, *placebos], post, statistic)
        if scales.shape[1] > 1:
            scales = np.column_stack([scales, scales.mean(axis=1)])
        with np.errstate(divide="ignore", invalid="ignore"):
            sizes *= scales[0] / scales[1:]
    counts = np.sum(~np.isnan(sizes), axis=0)
    half = order_statistics(sizes, alpha)
    pvalues = (1 + np.sum(sizes >= np.abs(centre), axis=0)) / (1 + counts)
    pvalues = np.where(np.isnan(centre), np.nan, pvalues)
    return Limits(centre - half, centre + half, pvalues=pvalues, remarks=runs.remarks)


def placebo_errors(placebos: Placebos, post: Mask) -> tuple[Floats, dict[str, str]]:
    return spread(np.array([estimates(run, post) for run in placebos.effects])), placebos.remarks
