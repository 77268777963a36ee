"""Ways to give the treated clusters' places to others. Without cluster=, each row is one."""

import itertools
import math
from collections import Counter
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Ints, Mask

# With this many, the 1%, 5% and 10% levels are attained exactly.
SAMPLED_ASSIGNMENTS = 199
_TRIES = 20


class Drawn(NamedTuple):
    """`is_sample` says that there are more ways than these."""

    ways: list[Ints]
    is_sample: bool


def choose_assignments(count: int, roles: list[Hashable], limit: int | None, seed: int) -> Drawn:
    """Every distinct way to give `count` rows the treated units' roles, or a sample of `limit`."""
    cohorts = places_alike(roles)
    total = math.perm(count, len(roles)) // math.prod(math.factorial(len(one)) for one in cohorts)
    if not total:
        return Drawn([], False)
    if limit is None:
        limit = total if len(roles) == 1 else SAMPLED_ASSIGNMENTS
    if total <= limit:
        order = np.argsort(np.concatenate(cohorts))
        ways = _all_ways(range(count), list(map(len, cohorts)))
        return Drawn([np.array(way)[order] for way in ways], False)
    generator, found = np.random.default_rng(seed), dict[tuple[int, ...], Ints]()
    while len(found) < limit:
        chosen = generator.choice(count, len(roles), replace=False)
        found[_key(chosen, cohorts)] = chosen
    return Drawn(list(found.values()), True)


def other_assignments(
    able: Mask, roles: list[Hashable], real: Ints, limit: int | None, seed: int
) -> Drawn:
    """Assignments other than the `real` one, in which each role goes to a row `able` to play it.

    `able` is roles by rows.
    """
    cohorts, limit = places_alike(roles), limit or SAMPLED_ASSIGNMENTS
    if (able == able[0]).all():
        rows = np.flatnonzero(able[0])
        ways, is_sample = choose_assignments(len(rows), roles, limit + 1, seed)
        ways = [rows[way] for way in ways]
    else:
        ways = _sample_able(able, cohorts, limit + 1, np.random.default_rng(seed))
        is_sample = len(ways) > limit
    own = _key(real.copy(), cohorts)
    return Drawn([way for way in ways if tuple(way.tolist()) != own][:limit], is_sample)


def places_alike(roles: list[Hashable]) -> list[list[int]]:
    """The places of each distinct kind of role."""
    return [[slot for slot, other in enumerate(roles) if other == one] for one in Counter(roles)]


def _key(chosen: Ints, cohorts: list[list[int]]) -> tuple[int, ...]:
    """Sort each cohort's rows in place: the order within one makes no difference."""
    for cohort in cohorts:
        chosen[cohort] = np.sort(chosen[cohort])
    return tuple(chosen.tolist())


def _sample_able(
    able: Mask, cohorts: list[list[int]], limit: int, generator: np.random.Generator
) -> list[Ints]:
    """The cohorts that fewest rows can play are filled first."""
    pools = [able[cohort].any(axis=0) for cohort in cohorts]
    order = np.argsort([pool.sum() for pool in pools], kind="stable")
    found = dict[tuple[int, ...], Ints]()
    for _ in range(_TRIES * limit):
        chosen, is_free = np.empty(len(able), dtype=np.intp), np.ones(able.shape[1], dtype=bool)
        for index in order:
            cohort, rows = cohorts[index], np.flatnonzero(pools[index] & is_free)
            if len(rows) < len(cohort):
                break
            chosen[cohort] = generator.choice(rows, len(cohort), replace=False)
            is_free[chosen[cohort]] = False
        else:
            found[_key(chosen, cohorts)] = chosen
        if len(found) == limit:
            break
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
