"""What every kind of interval returns, and the one that is calibrated on placebos."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from panelsc.arrays import Floats, Mask
from panelsc.errors import PanelSCError
from panelsc.inference.bounds import conformal_rank
from panelsc.inference.placebos.calibration import order_statistics
from panelsc.inference.placebos.ranking import choose_statistic, gap_scales
from panelsc.inference.placebos.runs import Placebos
from panelsc.study.effects import Effects


@dataclass(frozen=True, eq=False)
class Limits:
    """Each array has an entry for the effect at each post step, then one for the ATT.

    `remarks` tell of the refits behind them, by code.
    """

    lower: Floats
    upper: Floats
    errors: Floats | None = None
    pvalues: Floats | None = None
    remarks: Mapping[str, str] | None = None

    def then(self, other: "Limits", remarks: Mapping[str, str]) -> "Limits":
        """These entries followed by the other's. Both must have every array."""
        names = ("lower", "upper", "errors", "pvalues")
        joined = {name: np.append(getattr(self, name), getattr(other, name)) for name in names}
        return Limits(**joined, remarks=remarks)

    @classmethod
    def normal(
        cls, estimates: Floats, alpha: float, errors: Floats, remarks: Mapping[str, str]
    ) -> "Limits":
        half = -ndtri(alpha / 2) * errors
        with np.errstate(divide="ignore", invalid="ignore"):
            pvalues = 2 * ndtr(-np.abs(estimates / errors))
        return cls(estimates - half, estimates + half, errors, pvalues, remarks)


def estimates(effects: Effects, post: Mask) -> Floats:
    return np.append(effects.gaps[post], effects.att)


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


def spread(values: Floats) -> Floats:
    """The root mean squared deviation of each column, skipping NaN; NaN under two values."""
    counts = np.sum(~np.isnan(values), axis=0)
    counts = np.where(counts > 1, counts, np.nan)
    return np.sqrt(np.nansum((values - np.nansum(values, axis=0) / counts) ** 2, axis=0) / counts)
