"""Placebo runs: give the treated units' design to donors, and refit everything."""

import itertools
import math
from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Ints, Mask
from panelsc.data.design import Design
from panelsc.errors import PanelSCError
from panelsc.estimators.base import Estimator
from panelsc.estimators.dispatch import Estimate, estimate
from panelsc.inference.effects import Effects, Timeline, measure
from panelsc.parallel import run_tasks

# With this many, the 1%, 5% and 10% levels are attained exactly.
SAMPLED_ASSIGNMENTS = 199


class PlaceboRun(NamedTuple):
    """`donors` are the rows that played the treated units."""

    donors: Ints
    effects: Effects
    warnings: tuple[str, ...]


def run_placebos(
    estimator: Estimator,
    design: Design,
    include_treated: bool,
    limit: int | None,
    seed: int,
    n_jobs: int | None,
) -> list[PlaceboRun]:
    needed = len(design.treated) + (not include_treated)
    eligible = eligible_donors(estimator, design)
    if design.n_donors < needed:
        raise PanelSCError(
            f"A placebo test needs at least {needed} donors here, and there are {design.n_donors}."
        )
    if len(eligible) < len(design.treated):
        raise PanelSCError("Too few donors have enough outcomes to serve as placebos.")
    pool = np.arange(design.n_donors)
    if include_treated:
        if np.isnan(design.observed).any() and not estimator.capabilities.holes:
            raise PanelSCError(
                f"include_treated=True would give {estimator.name!r} a donor with missing outcomes."
            )
        pool = design.in_data_order(np.arange(len(design.outcomes)))
    assignments = [
        eligible[way] for way in choose_assignments(len(eligible), design.treated, limit, seed)
    ]
    fitted = run_tasks(partial(_fit, estimator, design, pool), assignments, n_jobs, "Placebos")
    # Judge a placebo only on the cells where the real units can be judged.
    observed = np.where(np.isnan(design.observed), np.nan, design.outcomes[np.array(assignments)])
    effects = measure(observed, design.treated, [one for one, _ in fitted], Timeline(design))
    return list(map(PlaceboRun, assignments, effects, (warnings for _, warnings in fitted)))


def eligible_donors(estimator: Estimator, design: Design) -> Ints:
    """The donors whose holes leave them able to play any treated unit, and to be done without."""
    seen = ~np.isnan(design.donors)
    if seen.all():
        return np.arange(len(seen))
    counts, judged = seen.astype(float), design.treated & ~np.isnan(design.observed)
    enough = (counts @ design.usable.T).min(axis=1) >= estimator.capabilities.min_fit_periods
    needed = seen[:, seen.sum(axis=0) == 1].any(axis=1)
    return np.flatnonzero(enough & ((counts @ judged.T).min(axis=1) > 0) & ~needed)


def choose_assignments(donors: int, treated: Mask, limit: int | None, seed: int) -> list[Ints]:
    """Every distinct way to give donors the treated units' roles, or a sample of `limit`."""
    roles = [row.tobytes() for row in treated]
    sizes = Counter(roles)
    total = math.perm(donors, len(roles)) // math.prod(map(math.factorial, sizes.values()))
    if limit is None:
        limit = total if len(roles) == 1 else SAMPLED_ASSIGNMENTS
    slots = [[slot for slot, other in enumerate(roles) if other == role] for role in sizes]
    if total <= limit:
        order = np.argsort(np.concatenate(slots))
        return [np.array(way)[order] for way in _all_ways(range(donors), list(sizes.values()))]
    generator, found = np.random.default_rng(seed), dict[bytes, Ints]()
    while len(found) < limit:
        chosen = generator.choice(donors, len(roles), replace=False)
        for cohort in slots:
            chosen[cohort] = np.sort(chosen[cohort])
        found[chosen.tobytes()] = chosen
    return list(found.values())


def _all_ways(free: range | list[int], sizes: list[int]) -> list[tuple[int, ...]]:
    firsts = itertools.combinations(free, sizes[0])
    if len(sizes) == 1:
        return list(firsts)
    return [
        first + rest
        for first in firsts
        for rest in _all_ways([donor for donor in free if donor not in first], sizes[1:])
    ]


def _fit(
    estimator: Estimator, design: Design, pool: Ints, chosen: Ints
) -> tuple[Estimate, tuple[str, ...]]:
    """The paths and the warnings' codes. Whole fits, with their draws, would fill the memory."""
    for donor in chosen.tolist():
        pool = pool[pool != donor]
    found = estimate(estimator, design.select(pool, chosen, design.treated))
    warnings = tuple({code: None for fit in found.fits for code in fit.warnings})
    return Estimate((), (), found.counterfactual, None, found.gap_scale), warnings
