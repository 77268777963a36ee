"""Rank the treated unit among its placebos."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from panelsc.arrays import Floats, Mask
from panelsc.errors import PanelSCError
from panelsc.inference.placebos.calibration import SIDES
from panelsc.study.effects import Effects

STUDENTISED = "studentised_att"
STATISTICS = {
    "rmspe_ratio": "post/pre RMSPE ratio",
    "post_rmspe": "post-period RMSPE",
    "path_score": "largest standardised gap",
    STUDENTISED: "studentised ATT",
}
_TIE = 1e-9


@dataclass(frozen=True, eq=False)
class Ranking:
    """Arrays over the treated unit, which comes first, and its placebos.

    `t_count` is the number of placebos behind a p-value that comes from Student's t.
    """

    statistics: Floats
    kept: Mask
    pvalue: float
    pvalues: Floats
    t_count: float | None = None


def choose_statistic(actual: Effects, asked: str | None) -> str:
    if asked is None:
        if actual.gap_scale is not None:
            return "path_score"
        return "post_rmspe" if actual.fits_perfectly else "rmspe_ratio"
    if asked == "path_score" and actual.gap_scale is None:
        raise PanelSCError("statistic='path_score' needs a method that scales its gaps.")
    if asked == "rmspe_ratio" and actual.fits_perfectly:
        raise PanelSCError(
            "The pre-period fit is perfect, so statistic='rmspe_ratio' would divide by zero. "
            "Leave it out, or use 'post_rmspe'."
        )
    return asked


def rank(
    runs: Sequence[Effects], post: Mask, statistic: str, alternative: str, mspe_limit: float | None
) -> Ranking:
    """`runs` starts with the treated unit. A p-value is its share of those at least as extreme."""
    gaps = np.array([run.gaps[post] for run in runs])
    gaps[np.abs(gaps) <= np.array([[run.rounding] for run in runs])] = 0
    signed = SIDES[alternative](gaps)
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = np.where(signed == 0, 0, signed / gap_scales(runs, post, statistic))
    seen = ~np.isnan(sizes)
    kept = seen.any(axis=1) & well_fitted(runs, mspe_limit)
    if statistic == "rmspe_ratio":
        kept &= ~np.isnan([run.pre_rmspe for run in runs])
    check_some_kept(kept)
    excess = np.where(seen, np.maximum(sizes, 0), 0)
    if statistic == "path_score":
        statistics = excess.max(axis=1)
    else:
        statistics = np.sqrt((excess**2).sum(axis=1) / np.maximum(seen.sum(axis=1), 1))
    statistics[~seen.any(axis=1)] = np.nan
    return Ranking(
        statistics, kept, float(share_as_extreme(statistics[kept])), share_as_extreme(sizes[kept])
    )


def check_some_kept(kept: Mask) -> None:
    if kept.sum() < 2:
        raise PanelSCError("No placebo is left to compare with. Raise mspe_limit, or add donors.")


def gap_scales(runs: Sequence[Effects], post: Mask, statistic: str) -> Floats:
    """What each run's gaps are divided by: a row for each, with one column or one a period."""
    if statistic == "path_score":
        return np.array([run.gap_scale for run in runs])[:, post]
    if statistic == "rmspe_ratio":
        return np.array([0.0 if run.fits_perfectly else run.pre_rmspe for run in runs])[:, None]
    return np.ones((len(runs), 1))


def well_fitted(runs: Sequence[Effects], mspe_limit: float | None) -> Mask:
    if mspe_limit is None:
        return np.ones(len(runs), dtype=bool)
    if runs[0].fits_perfectly:
        raise PanelSCError(
            "mspe_limit is a multiple of the treated unit's pre-period MSPE, which is zero here. "
            "Leave it out."
        )
    errors = np.array([run.pre_rmspe for run in runs]) ** 2
    return np.append(True, errors[1:] <= mspe_limit * errors[0])


def share_as_extreme(values: Floats) -> Floats:
    """Along the first axis: the share of values that are as large as the first, itself included."""
    actual = values[0]
    extreme = values >= actual * (1 - _TIE * np.sign(actual))
    counted = np.maximum(np.sum(~np.isnan(values), axis=0), 1)
    return np.where(np.isnan(actual), np.nan, extreme.sum(axis=0) / counted)
