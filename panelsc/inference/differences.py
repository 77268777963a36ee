"""Whether effects differ: between two studies of the same units, or between groups of units."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtr, ndtri, stdtr, stdtrit

from panelsc.arrays import Floats
from panelsc.inference.intervals import Limits
from panelsc.inference.placebos.adaptive import Contrast
from panelsc.inference.placebos.calibration import ENOUGH_TO_RANK, standard_errors


def paired(first: Contrast, second: Contrast) -> Contrast:
    """The first less the second, which have the same placebos in their rows."""
    means = np.vstack([first.estimates - second.estimates, first.errors - second.errors])
    rounding, worth = first.rounding + second.rounding, np.minimum(first.worth, second.worth)
    return Contrast(means, np.ones(means.shape), rounding, worth)


def independent_limits(first: Contrast, second: Contrast, alpha: float) -> Limits:
    """For the first less the second. With few placebos, the fewer decide Student's t."""
    centre, errors = first.estimates - second.estimates, np.hypot(*map(_errors, (first, second)))
    counts, ratios = np.minimum(first.counts, second.counts), -np.abs(centre) / errors
    are_many = counts >= ENOUGH_TO_RANK
    half = errors * np.where(are_many, ndtri(1 - alpha / 2), stdtrit(counts / 2, 1 - alpha / 2))
    pvalues = 2 * np.where(are_many, ndtr(ratios), stdtr(counts / 2, ratios))
    return Limits(centre - half, centre + half, errors, pvalues)


def equality_pvalue(groups: Sequence[Contrast]) -> float:
    """Cochran's Q for equal effects. With few placebos F stands in for chi-squared, as t does."""
    effects = np.hstack([one.estimates for one in groups])
    precisions = np.hstack([_errors(one) for one in groups]) ** -2.0
    spread = precisions @ (effects - np.average(effects, weights=precisions)) ** 2
    freedom, count = len(groups) - 1, min(one.counts[0] for one in groups)
    if count >= ENOUGH_TO_RANK:
        return float(chdtrc(freedom, spread))
    return float(fdtrc(freedom, count / 2, spread / freedom))


def _errors(contrast: Contrast) -> Floats:
    return standard_errors(contrast.errors)
