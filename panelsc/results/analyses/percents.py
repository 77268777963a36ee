"""An effect as a percent, which depends on whether the outcome is a logarithm."""

import math

import numpy as np

from panelsc.arrays import Floats
from panelsc.data.checks.slips import is_named_like_a_logarithm
from panelsc.results.base.study import FittedStudy
from panelsc.study.averages import Average


def percent(study: FittedStudy, window: Average, means: Floats, base: float | None) -> Floats:
    """A mean effect over a window and its two limits, as percents of the counterfactual."""
    if base is not None:
        with np.errstate(over="ignore"):
            found = 100 * np.expm1(means * math.log(base))
        return found[[0, 2, 1]] if base < 1 else found
    observed = window.mean(study.design.observed)[0]
    rest = observed - means
    if rest[0] <= 0 or observed < 0:
        return np.full(len(means), np.nan)
    return np.where(rest > 0, 100 * means / np.where(rest > 0, rest, 1), np.inf)


def summary_percent(study: FittedStudy, means: Floats) -> tuple[Floats, str] | str | None:
    """The ATT's percent, its limits and its meaning. If it is in doubt, a note or nothing."""
    design, outcome = study.design, study.panel.specification.outcome
    cells = Average.over(design, design.treated)
    if outcome.log_base is not None:
        meaning = "change in the unlogged outcome"
    elif outcome.logged is None and is_named_like_a_logarithm(outcome):
        return (
            f"No percent effect is shown, since {outcome.name} may be a logarithm. Say whether it "
            "is with logged=True or logged=False in the model."
        )
    else:
        meaning = (
            "assumes levels; see logged="
            if outcome.logged is None
            else "ATT over the counterfactual"
        )
        # A percent is a ratio of totals, so the ATT must count each cell as a total does.
        by_cell = np.allclose(study.shares, cells.unit_shares(~np.isnan(design.observed)))
        if not by_cell or (design.donors < 0).any() or (design.observed < 0).any():
            return None
    found = percent(study, cells, means, outcome.log_base)
    return None if np.isnan(found[0]) else (found, meaning)
