"""How hard each unit is to predict, judged from the fit periods before any treatment.

Every unit is measured alike and no later outcome is read, so scaled errors stay exchangeable.
"""

import numpy as np

from panelsc.arrays import Floats, Mask, means_of_seen
from panelsc.study.design import Design
from panelsc.study.effects import ROUNDING


def early_periods(design: Design) -> Mask:
    return design.fit_cells[0] & (design.periods < design.roles.starts.min())


def volatility(design: Design) -> Floats:
    """By row: the size of its changes, beyond each period's median change."""
    outcomes = design.outcomes[:, early_periods(design)]
    return _relative(_apart(np.diff(outcomes), outcomes))


def remoteness(design: Design) -> Floats:
    """By row: its distance from each period's median outcome."""
    outcomes = design.outcomes[:, early_periods(design)]
    return _relative(_apart(outcomes, outcomes))


def misfit(design: Design, gaps: Floats, rounding: Floats) -> Floats:
    """By fit and treated unit: the size of its gaps, the recent ones counting most.

    `gaps` is (fits, treated units, periods), and each fit has its level of `rounding` error.
    """
    early, weights = _recency(design)
    return _relative(_root(means_of_seen(gaps[..., early] ** 2, weights), rounding))


def misfit_elsewhere(design: Design, gaps: Floats, rounding: Floats) -> Floats:
    """The same for each period, from the other periods: a gap must not widen its own interval."""
    early, weights = _recency(design)
    found = np.repeat(misfit(design, gaps, rounding)[..., None], len(early), axis=-1)
    counts = weights * ~np.isnan(gaps[..., early])
    squares = counts * np.nan_to_num(gaps[..., early]) ** 2
    squares, counts = _sums_of_others(squares), _sums_of_others(counts)
    means = np.moveaxis(squares / np.where(counts > 0, counts, np.nan), -1, 0)
    for period, one in zip(np.flatnonzero(early), means, strict=True):
        found[..., period] = _relative(_root(one, rounding))
    return found


def _sums_of_others(values: Floats) -> Floats:
    """Added up from both ends, since subtracting a huge term would leave only its rounding."""
    sums = np.zeros(values.shape)
    sums[..., 1:] = values[..., :-1].cumsum(axis=-1)
    sums[..., :-1] += values[..., :0:-1].cumsum(axis=-1)[..., ::-1]
    return sums


def _recency(design: Design) -> tuple[Mask, Floats]:
    early = early_periods(design)
    return early, 0.5 ** (4 * np.arange(early.sum())[::-1] / early.sum())


def _root(squares: Floats, rounding: Floats) -> Floats:
    sizes = np.sqrt(squares)
    return np.where(sizes <= rounding[:, None], 0, sizes)


def _apart(values: Floats, outcomes: Floats) -> Floats:
    values = values[:, ~np.isnan(values).all(axis=0)]
    if not values.size:
        return np.zeros(len(values))
    middle = (np.nanmedian if np.isnan(values).any() else np.median)(values, axis=0)
    sizes = np.sqrt(means_of_seen((values - middle) ** 2))
    return np.where(sizes <= ROUNDING * np.nanmedian(np.abs(outcomes)), 0, sizes)


def _relative(sizes: Floats) -> Floats:
    """Over the median, or the mean if that is zero. A size that holes hide counts as typical."""
    known = sizes[~np.isnan(sizes)]
    if not known.any():
        return np.zeros(sizes.shape)
    return np.nan_to_num(sizes / (np.median(known) or known.mean()), nan=1.0)
