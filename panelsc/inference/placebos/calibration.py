"""From estimates and a sample of their possible errors to intervals and p-values that agree.

`errors` has a row for each placebo and a column for each estimate, with NaN where there is none.
Placebos that share a stand-in say less than their number. `worth` then says, by estimate, how many
independent ones they amount to.
"""

import math

import numpy as np
from scipy.special import stdtr, stdtrit

from panelsc.arrays import Floats, means_of_seen
from panelsc.errors import PanelSCError

# With fewer placebos ranks cannot reach 95%, and Student's t stands in for them.
ENOUGH_TO_RANK = 19
SIDES: dict[str, np.ufunc] = {"two-sided": np.abs, "less": np.negative, "greater": np.positive}
_TIE = 1 + 1e-9


def covering_rank(count: int, alpha: float) -> int:
    """Which of `count` sorted scores, from 1, a new one stays under with chance 1 - alpha."""
    return math.ceil((count + 1) * (1 - alpha) - 1e-9)


def conformal_rank(count: int, alpha: float, what: str) -> int:
    """The `covering_rank`, or an error if the scores are too few to have it."""
    position = covering_rank(count, alpha)
    if position > count:
        smallest = math.ceil(1e4 / (count + 1)) / 1e4
        raise PanelSCError(
            f"alpha={alpha:g} is too small for {count} {what}: the smallest possible alpha is "
            f"1/{count + 1}, about {smallest:g}."
        )
    return max(position, 1)


def standard_errors(errors: Floats) -> Floats:
    return np.sqrt(means_of_seen(errors.T**2))


def effective_counts(errors: Floats, worth: Floats | float = np.inf) -> Floats:
    return np.minimum(_counts(errors), worth)


def half_widths(errors: Floats, alpha: float, worth: Floats | float = np.inf) -> Floats:
    counts = effective_counts(errors, worth)
    by_t = stdtrit(counts / 2, 1 - alpha / 2) * standard_errors(errors)
    found = np.where(counts >= ENOUGH_TO_RANK, order_statistics(_TIE * np.abs(errors), alpha), by_t)
    return np.where(counts > 0, found, np.inf)


def pvalues(
    estimates: Floats,
    errors: Floats,
    alternative: str = "two-sided",
    worth: Floats | float = np.inf,
) -> Floats:
    side = SIDES[alternative]
    counts, sizes, others = effective_counts(errors, worth), side(estimates), side(errors)
    above = np.sum(np.maximum(_TIE * others, others / _TIE) >= sizes, axis=0)
    by_rank = (1 + above) / (1 + _counts(errors))
    tails = 2 if alternative == "two-sided" else 1
    by_t = tails * stdtr(counts / 2, -sizes / standard_errors(errors))
    found = np.where(counts >= ENOUGH_TO_RANK, by_rank, np.where(counts > 0, by_t, 1.0))
    return np.where(np.isnan(estimates), np.nan, found)


def order_statistics(sizes: Floats, alpha: float) -> Floats:
    """By column, the size that a new one stays under with chance 1 - alpha. It may be infinite."""
    positions = [max(covering_rank(count, alpha), 1) - 1 for count in _counts(sizes).tolist()]
    ordered = np.vstack([np.sort(sizes, axis=0), np.full(sizes.shape[1], np.nan)])
    found = ordered[positions, np.arange(sizes.shape[1])]
    return np.where(np.isnan(found), np.inf, found)


def band(
    estimates: Floats, errors: Floats, alpha: float, worth: Floats | float = np.inf
) -> tuple[Floats, Floats]:
    """Half-widths that hold for all the estimates at once, and the p-values that go with them.

    Each placebo's largest error is ranked, after dividing by the others' typical error there.
    """
    half, single = half_widths(errors, alpha, worth), pvalues(estimates, errors, worth=worth)
    sizes, counts = np.abs(errors), _counts(errors)
    totals = np.nansum(sizes, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        typical, others = totals / counts, (totals - sizes) / (counts - 1)
        largest = np.fmax.reduce(sizes / np.maximum(others, 1e-9 * typical), axis=1)
        largest, scores = largest[~np.isnan(largest), None], np.abs(estimates) / typical
    count = float(np.min(np.where(counts > 0, worth, np.inf), initial=len(largest)))
    if count >= ENOUGH_TO_RANK:
        reach, joint = half_widths(largest, alpha), pvalues(scores, largest)
    elif count > 2:
        reach, joint = _lognormal(scores, np.log(largest), alpha, count)
    else:  # Bonferroni's correction is all that is left.
        steps = int(np.count_nonzero(counts)) or 1
        return half_widths(errors, alpha / steps, worth), np.minimum(steps * single, 1)
    return np.fmax(half, reach * typical), np.where(
        np.isnan(joint), single, np.maximum(single, joint)
    )


def _lognormal(scores: Floats, logs: Floats, alpha: float, count: float) -> tuple[Floats, Floats]:
    """A largest error is never near zero, so it is its logarithm that is close to normal."""
    spread = np.maximum(logs.std(ddof=1) * np.sqrt(1 + 1 / count), 1e-9)
    with np.errstate(divide="ignore"):
        tails = stdtr(count - 1, (logs.mean() - np.log(scores)) / spread)
    return np.exp(logs.mean() + stdtrit(count - 1, 1 - alpha) * spread), tails


def _counts(errors: Floats) -> np.ndarray:
    return np.sum(~np.isnan(errors), axis=0)
