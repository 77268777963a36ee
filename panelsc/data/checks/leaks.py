"""Find terms after the bar that give away the outcome or the treatment."""

from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Mask
from panelsc.solvers.low_rank.filling import two_way_fit
from panelsc.study.design import Design
from panelsc.study.variables import Predictor, Variables

# A variable with less than this share of its size left is used up, but for rounding.
_DUST = 1e-10
_LONGEST_SHIFT, _SAMPLED_ROWS = 12, 50


class Leak(NamedTuple):
    """The covariates at fault, and a measure that each function here explains."""

    names: list[str]
    size: float


def outcome_from_covariates(design: Design) -> Leak:
    """The share of the outcome's spread, beyond two-way effects, that the covariates leave.

    It is zero if they rebuild the outcome: as a sum, a product, a rising function, or a lag.
    """
    variables, used = design.variables, design.used
    names = [term.name for term in variables.bare]
    sharing = [term for term in variables.bare if term.outcome_columns]
    needed = variables.outcome_columns
    if sharing and needed <= set().union(*(term.outcome_columns for term in sharing)):
        alone = [term for term in sharing if needed <= term.outcome_columns]
        return Leak([term.name for term in alone or sharing], 0.0)
    values, outcomes = design.covariate_values, design.outcomes
    seen = ~np.isnan(outcomes) & ~np.isnan(values).any(axis=0) & used
    for name, one in zip(names, values, strict=True):
        if _is_monotone(one[seen], outcomes[seen]) or _shift(one, outcomes):
            return Leak([name], 0.0)
    logged = [index for index, one in enumerate(values) if (one[seen] > 0).all()]
    owners = np.array([*range(len(values)), *logged])
    with np.errstate(all="ignore"):
        columns = _within(np.concatenate([values, np.log(values[logged])]), seen)[:, seen].T
        goals = [outcomes, np.log(outcomes)] if (outcomes[seen] > 0).all() else [outcomes]
    least = Leak([], 1.0)
    if seen.sum() - sum(seen.shape) < len(owners) + 4:
        return least
    for goal in _within(np.array(goals), seen)[:, seen]:
        slopes = np.linalg.lstsq(columns, goal, rcond=1e-9)[0]
        share = np.linalg.norm(goal - columns @ slopes) / (np.linalg.norm(goal) or np.nan)
        if share < least.size:
            parts = np.abs(slopes) * np.linalg.norm(columns, axis=0)
            least = Leak(
                [names[index] for index in np.unique(owners[_matter(parts)])], float(share)
            )
    return least


def treatment_from_covariates(design: Design) -> Leak:
    """How far the covariates lie, in the treated cells, from anything seen in untreated ones.

    It is in standard deviations, beyond two-way effects, for the mix of covariates that goes
    farthest. A mix that is the treatment dummy has no spread, and so goes almost without limit.
    """
    values, treated = design.covariate_values, np.zeros(design.outcomes.shape, dtype=bool)
    seen = ~np.isnan(design.outcomes) & ~np.isnan(values).any(axis=0)
    treated[design.n_donors :] = design.treated
    untreated = seen & np.vstack([np.tile(design.used, (design.n_donors, 1)), design.fit_cells])
    rest = _within(values, untreated, seen & treated)
    before, after = rest[:, untreated], rest[:, seen & treated]
    # The spare rows keep a direction for each covariate, however few the cells.
    padded = np.vstack([before.T, np.zeros((len(rest), len(rest)))])
    _, sizes, directions = np.linalg.svd(padded / np.sqrt(before.shape[1]), full_matrices=False)
    moves = directions @ after
    is_flat = sizes <= _DUST
    shifts = np.where(is_flat, np.abs(moves).max(axis=1), moves.mean(axis=1))
    scores = np.where(np.abs(shifts) > 1e3 * _DUST, shifts, 0) / np.maximum(sizes, _DUST**2)
    mix = np.abs(scores / np.maximum(sizes, _DUST**2) @ directions)
    names = [term.name for term in design.variables.bare]
    return Leak([names[index] for index in _matter(mix)], float(np.linalg.norm(scores)))


def leads_into_treatment(design: Design, predictor: Predictor) -> bool:
    """Whether a predictor is the outcome of a later period, and so reaches a treated one."""
    variables, start = design.variables, int(design.roles.starts.min())
    values, outcomes = variables.values[[predictor.variable, variables.outcome]][:, design.units]
    return predictor.periods(start)[-1] + _shift(values, outcomes) >= start


def terms_made_from_outcomes(variables: Variables) -> list[int]:
    """The other variables that share a column with an outcome, or rise with one, or lag it."""

    def follows(values: Floats, outcomes: Floats) -> bool:
        seen = ~np.isnan(values + outcomes)
        return _is_monotone(values[seen], outcomes[seen]) or bool(_shift(values, outcomes))

    outcomes = variables.values[: variables.n_outcomes]
    terms = variables.predictors + variables.training
    sharing = {term.variable for term in terms if term.outcome_columns}
    return [
        variable
        for variable in range(len(outcomes), len(variables.values))
        if variable in sharing or any(follows(variables.values[variable], one) for one in outcomes)
    ]


def _within(values: Floats, fitted: Mask, others: Mask | bool = False) -> Floats:
    """Each matrix less its two-way fit to the `fitted` cells, over its largest value."""
    cells = np.where(fitted | others, values, 0)
    largest = np.abs(cells).max(axis=(1, 2), keepdims=True)
    cells /= np.where(largest > 0, largest, 1)
    rest = np.where(fitted | others, cells - two_way_fit(cells, fitted), 0)
    return rest * (np.abs(rest).max(axis=(1, 2), keepdims=True) > _DUST)


def _matter(parts: Floats) -> list[int]:
    return np.flatnonzero(parts > 0.02 * parts.max()).tolist()


def _is_monotone(values: Floats, outcomes: Floats) -> bool:
    if len(np.unique(values)) < max(20, len(np.unique(outcomes)) / 2):
        return False
    ordered = (sign * values[np.lexsort([sign * values, outcomes])] for sign in (1, -1))
    return any((np.diff(one) >= 0).all() for one in ordered)


def _shift(values: Floats, outcomes: Floats) -> int:
    """By how many periods a variable is the outcome's lead, or minus its lag. Zero if neither."""
    values, outcomes = values[-_SAMPLED_ROWS:], outcomes[-_SAMPLED_ROWS:]

    def same(first: Floats, second: Floats) -> bool:
        both = ~np.isnan(first + second)
        return len(np.unique(first[both])) > max(10, len(first)) and bool(
            np.mean(np.isclose(first[both], second[both], 1e-6, 0)) > 0.99
        )

    for steps in range(1, min(values.shape[1] // 2, _LONGEST_SHIFT) + 1):
        if same(values[:, :-steps], outcomes[:, steps:]):
            return steps
        if same(values[:, steps:], outcomes[:, :-steps]):
            return -steps
    return 0
