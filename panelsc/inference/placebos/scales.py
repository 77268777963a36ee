"""How hard each unit or cluster is to predict, judged from the fit periods before any treatment.

Every one is measured alike and no later outcome is read, so scaled errors stay exchangeable.
"""

import numpy as np

from panelsc.arrays import Floats, Mask, means_of_seen
from panelsc.study.design import Design
from panelsc.study.effects import ROUNDING


def rounding_of(outcomes: Floats) -> float:
    seen = outcomes[~np.isnan(outcomes)]
    return ROUNDING * float(np.median(np.abs(seen))) if seen.size else 0.0


def volatility(design: Design) -> Floats:
    """By row: the size of its changes, beyond each period's median change."""
    outcomes = design.early_outcomes
    return apartness(np.diff(outcomes), np.diff(outcomes), rounding_of(outcomes))


def apartness(paths: Floats, peers: Floats, rounding: float) -> Floats:
    """Each path's distance from the peers' median in each period, over a typical peer's."""
    known = ~np.isnan(peers).all(axis=0)
    if not known.any():
        return np.zeros(len(paths))
    middle = (np.nanmedian if np.isnan(peers).any() else np.median)(peers[:, known], axis=0)
    sizes, usual = (
        root(means_of_seen((one[:, known] - middle) ** 2), rounding) for one in (paths, peers)
    )
    return relative(sizes, usual)


def misfit(design: Design, gaps: Floats, rounding: Floats) -> Floats:
    return relative(misfit_sizes(design, gaps, rounding))


def misfit_elsewhere(design: Design, gaps: Floats, rounding: Floats) -> Floats:
    return make_relative_by_period(design, misfit_sizes_elsewhere(design, gaps, rounding))


def misfit_sizes(design: Design, gaps: Floats, rounding: Floats) -> Floats:
    """By fit and path: the size of its gaps, the recent ones counting most.

    `gaps` is (fits, paths, periods), and each fit has its level of `rounding` error.
    """
    early, weights = _recency(design)
    return root(means_of_seen(gaps[..., early] ** 2, weights), rounding[:, None])


def misfit_sizes_elsewhere(design: Design, gaps: Floats, rounding: Floats) -> Floats:
    """The same for each period, from the other periods: a gap must not widen its own interval."""
    early, weights = _recency(design)
    found = np.repeat(misfit_sizes(design, gaps, rounding)[..., None], len(early), axis=-1)
    counts = weights * ~np.isnan(gaps[..., early])
    squares = counts * np.nan_to_num(gaps[..., early]) ** 2
    squares, counts = _sums_of_others(squares), _sums_of_others(counts)
    means = squares / np.where(counts > 0, counts, np.nan)
    found[..., early] = root(means, rounding[:, None, None])
    return found


def make_relative_by_period(design: Design, sizes: Floats) -> Floats:
    """In place, since the sizes are as many as the gaps. Later periods all have the same ones."""
    early = _recency(design)[0]
    for period in np.flatnonzero(early):
        sizes[..., period] = relative(sizes[..., period].copy())
    sizes[..., ~early] = relative(sizes[..., early.argmin()])[..., None]
    return sizes


def root(squares: Floats, rounding: Floats | float) -> Floats:
    sizes = np.sqrt(squares)
    return np.where(sizes <= rounding, 0, sizes)


def relative(sizes: Floats, usual: Floats | None = None) -> Floats:
    """Over the median, or the mean if that is zero. A size that holes hide counts as typical."""
    usual = sizes if usual is None else usual
    known = usual[~np.isnan(usual)]
    if not known.any():
        return np.zeros(sizes.shape)
    return np.nan_to_num(sizes / (np.median(known) or known.mean()), nan=1.0)


def recency_weights(count: int) -> Floats:
    """They halve four times from the last period to the first."""
    return 0.5 ** (4 * np.arange(count)[::-1] / count)


def _recency(design: Design) -> tuple[Mask, Floats]:
    early = design.early_periods & ~design.at_base.any(axis=0)
    return early, recency_weights(int(early.sum()))


def _sums_of_others(values: Floats) -> Floats:
    """Added up from both ends, since subtracting a huge term would leave only its rounding."""
    sums = np.zeros(values.shape)
    sums[..., 1:] = values[..., :-1].cumsum(axis=-1)
    sums[..., :-1] += values[..., :0:-1].cumsum(axis=-1)[..., ::-1]
    return sums
