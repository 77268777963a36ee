"""Placebo runs: give the treated units' design to donors, and refit everything."""

import itertools
import math
from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Ints, Mask
from panelsc.data.design import Design
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError
from panelsc.estimators.base import Estimator
from panelsc.inference.effects import Effects, Timeline, measure
from panelsc.inference.refits import refit_each

# With this many, the 1%, 5% and 10% levels are attained exactly.
SAMPLED_ASSIGNMENTS = 199
SPARSE = "sparse_donors"


class PlaceboRun(NamedTuple):
    """`donors` are the rows that played the treated units."""

    donors: Ints
    effects: Effects
    warnings: tuple[str, ...]


class Placebos(NamedTuple):
    """`remarks` tell of donors and refits that were left out or gave a warning, by code."""

    runs: list[PlaceboRun]
    remarks: dict[str, str]

    @property
    def effects(self) -> list[Effects]:
        return [run.effects for run in self.runs]


def run_placebos(
    estimator: Estimator,
    panel: Panel,
    include_treated: bool,
    limit: int | None,
    seed: int,
    n_jobs: int | None,
    min_fit_periods: int = 1,
) -> Placebos:
    """`min_fit_periods` can ask more of a placebo than the estimator does."""
    design = panel.design
    needed = len(design.treated) + (not include_treated)
    eligible = eligible_donors(design, max(estimator.capabilities.min_fit_periods, min_fit_periods))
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
    ways = [eligible[way] for way in choose_assignments(len(eligible), design.treated, limit, seed)]
    build = partial(_reassign, panel, pool)
    fits, remarks = refit_each(estimator, build, ways, "Placebos", n_jobs)
    if sparse := design.n_donors - len(eligible):
        note = f"{sparse} of the donors cannot serve as placebos, because of holes."
        remarks = {SPARSE: note} | remarks
    made = [ways[index] for index in fits]
    # Judge a placebo only on the cells where the real units can be judged.
    observed = np.where(np.isnan(design.observed), np.nan, design.outcomes[np.array(made)])
    effects = measure(observed, design.treated, list(fits.values()), Timeline(design))
    codes = (tuple(fit.warnings) for fit in fits.values())
    return Placebos(list(map(PlaceboRun, made, effects, codes)), remarks)


def eligible_donors(design: Design, min_fit_periods: int) -> Ints:
    """The donors whose holes leave them able to play any treated unit, and to be done without."""
    seen = ~np.isnan(design.donors)
    if seen.all():
        return np.arange(len(seen))
    counts, judged = seen.astype(float), design.treated & ~np.isnan(design.observed)
    enough = (counts @ design.usable.T).min(axis=1) >= min_fit_periods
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


def _reassign(panel: Panel, pool: Ints, chosen: Ints) -> Panel:
    is_free = np.ones(len(panel.design.outcomes), dtype=bool)
    is_free[chosen] = False
    return panel.with_design(panel.design.select(pool[is_free[pool]], chosen))
