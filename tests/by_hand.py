"""The definitions in the manual, written with pandas and none of the package."""

import numpy as np


def did_gaps(wide, starts):
    """By period and unit: the unit less the donors' mean, less its own pre-period mean of that."""
    gaps = wide[list(starts)].sub(wide.drop(columns=list(starts)).mean(axis=1), axis=0)
    return gaps - [gaps.loc[: t0 - 1, unit].mean() for unit, t0 in starts.items()]


def remoteness(wide, t0):
    before = wide.loc[: t0 - 1]
    sizes = np.sqrt((before.sub(before.median(axis=1), axis=0) ** 2).mean())
    return sizes / sizes.median()


def volatility(wide, t0):
    return remoteness(wide.diff(), t0)


def recent_rms(gaps, t0, skip=None):
    before = gaps.loc[: t0 - 1]
    weights = 0.5 ** (4 * np.arange(len(before))[::-1] / len(before)) * (before.index != skip)
    return np.sqrt(weights @ before**2 / weights.sum())


def one_unit_errors(wide, t0, unit="u00", skip=None):
    """For DiD: the unit's gaps, and each placebo's gaps on that unit's scale."""
    donors = wide.drop(columns=unit)
    gaps = did_gaps(wide, {unit: t0})
    for donor in donors:
        gaps[donor] = did_gaps(donors, {donor: t0})[donor]
    misfit = recent_rms(gaps, t0, skip)
    scales = 1 + misfit / misfit.median() + volatility(wide, t0) + remoteness(wide, t0)
    return gaps[unit], (gaps / scales * scales[unit]).drop(columns=unit)
