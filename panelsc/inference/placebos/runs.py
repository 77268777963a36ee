"""Placebo runs: give the treated units' roles to other units, and refit everything."""

from functools import partial
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints, Mask, any_along
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.refits import Refit, Refits, refit, refit_each
from panelsc.fitting.shared_refits import refit_together
from panelsc.inference.placebos.assignments import (
    choose_assignments,
    other_assignments,
)
from panelsc.inference.placebos.casting import Cast, Casting, by_role, cluster_kinds, play_once
from panelsc.inference.placebos.untreated import Stage
from panelsc.progress import PLACEBOS
from panelsc.study.averages import Timeline
from panelsc.study.design import Design
from panelsc.study.effects import Effects, measure, summarise

# Remarks that need no warning.
SPARSE, SHUFFLED = "sparse_donors", "shuffled"


class PlaceboRun(NamedTuple):
    """`stand_ins` are the rows that played treated units. Each has its `gaps` and its role."""

    stand_ins: Ints
    effects: Effects
    warnings: tuple[str, ...]
    gaps: Floats
    roles: Ints


class Placebos(NamedTuple):
    """`remarks` tell of donors and refits that were left out or gave a warning, by code.

    `is_net` says that the estimated effect was taken out of the data first, and `is_sample` that
    another seed would draw other placebos.
    """

    runs: list[PlaceboRun]
    remarks: dict[str, str]
    is_net: bool = False
    is_sample: bool = False

    @property
    def effects(self) -> list[Effects]:
        return [run.effects for run in self.runs]

    @property
    def names(self) -> list[str]:
        """By which to match the runs of two fits to one panel."""
        return [str(run.stand_ins.tolist()) for run in self.runs]


def run_placebos(
    estimator: Estimator,
    panel: Panel,
    with_treated: Stage | None,
    limit: int | None,
    seed: int,
    n_jobs: int | None,
    min_fit_periods: int = 1,
    copy_holes: bool = True,
) -> Placebos:
    """Clusters with no treated unit play the treated ones. `min_fit_periods` can ask more of them.

    The treated clusters take no part, unless they are to be donors as they are `with_treated`.
    """
    design, clusters = panel.design, panel.design.clusters
    pool = np.flatnonzero(clusters.of_row < clusters.n_untreated)
    if clusters.n_untreated < (needed := clusters.n_treated + (with_treated is None)):
        what = "donors" if clusters.are_units else "clusters with no treated unit"
        raise PanelSCError(
            f"A placebo test needs at least {needed} {what} here, and there are "
            f"{clusters.n_untreated}."
        )
    holes = np.isnan(design.observed) & copy_holes
    able = np.zeros((len(design.roles), len(design.units)), dtype=bool)
    least = max(estimator.capabilities.min_fit_periods, min_fit_periods)
    able[:, pool] = _able(design, design.outcomes[pool], holes, least) & design.has_base[:, pool]
    casting, remarks = Casting(design, able), _remark_on_holes(any_along(~able[:, pool], 0))
    eligible = np.flatnonzero(casting.able_clusters.all(axis=0))
    kinds = cluster_kinds(design, holes)
    if len(eligible) < clusters.n_treated:
        raise PanelSCError("Too few donors have enough outcomes to serve as placebos.")
    if design.roles.have_own_pools:
        casting = Casting(design, able & _in_pools(design))
        able, nobody = casting.able_clusters, np.full(clusters.n_treated, -1)
        ways, is_sample = other_assignments(
            able[:, : clusters.n_untreated], kinds, nobody, limit, seed
        )
        if not ways:
            raise PanelSCError("The pools have too few donors to stand in for the treated units.")
    else:
        ways, is_sample = choose_assignments(len(eligible), kinds, limit, seed)
        ways = [eligible[way] for way in ways]
    stage = with_treated or Stage(design, design.outcomes)
    if with_treated is not None:
        pool = stage.design.in_data_order(np.arange(len(design.units)))
    remarks |= _remark_on_shuffles(casting, ways, seed)
    runs, more = _run(estimator, panel, stage, pool, casting.cast(ways, seed), holes, n_jobs)
    return Placebos(runs, remarks | more, is_sample=is_sample)


def run_permutations(
    estimator: Estimator,
    panel: Panel,
    stage: Stage,
    limit: int | None,
    seed: int,
    n_jobs: int | None,
) -> Placebos:
    """Any clusters play the treated ones."""
    design, clusters, holes = panel.design, panel.design.clusters, np.isnan(panel.design.observed)
    if not clusters.n_untreated:
        raise PanelSCError(
            "Every cluster has treated units, so treatment was not assigned by cluster. Let each "
            "cluster's treated units and its others be two clusters, or use "
            "conf_int(method='jackknife')."
        )
    least = estimator.capabilities.min_fit_periods
    able = _able(design, stage.outcomes, holes, least) & _in_pools(design) & stage.has_base
    casting, real = Casting(design, able), np.arange(clusters.n_untreated, clusters.count)
    kinds = cluster_kinds(design, holes)
    ways, is_sample = other_assignments(casting.able_clusters, kinds, real, limit, seed)
    if not ways:
        raise PanelSCError("Too few units have enough outcomes to serve as placebos.")
    pool = stage.design.in_data_order(np.arange(len(design.units)))
    remarks = _remark_on_holes(~any_along(able, 0)) | _remark_on_shuffles(casting, ways, seed)
    runs, more = _run(estimator, panel, stage, pool, casting.cast(ways, seed), holes, n_jobs)
    return Placebos(runs, remarks | more, is_sample=is_sample)


def _remark_on_holes(unable: Mask) -> dict[str, str]:
    note = f"{unable.sum()} of the donors cannot serve as placebos, because of holes."
    return {SPARSE: note} if unable.any() else {}


def _remark_on_shuffles(casting: Casting, ways: list[Ints], seed: int) -> dict[str, str]:
    note = (
        "A treated cluster's units differ in treatment, weight or holes, so each placebo deals "
        "those out at random, and the numbers move with seed. This takes a cluster's units to be "
        "interchangeable. If some are a group apart, like one industry, make it a cluster."
    )
    return {SHUFFLED: note} if casting.is_left_to_chance(ways, seed) else {}


def _in_pools(design: Design) -> Mask:
    return design.in_pool(np.arange(len(design.roles)))


def _able(design: Design, outcomes: Floats, holes: Mask, min_fit_periods: int) -> Mask:
    """Roles by rows: whether a row could be fitted and judged in a role, and done without."""
    seen = ~np.isnan(outcomes)
    if seen.all():
        return np.ones((len(design.roles), len(seen)), dtype=bool)
    counts, judged = seen.T.astype(float), design.treated & ~np.isnan(design.observed)
    needed = seen[:, (seen.sum(axis=0) == 1) & design.used].any(axis=1)
    fitted = design.fit_cells & ~holes
    return (
        (fitted @ counts >= min_fit_periods)
        & (judged @ counts * ((fitted & ~design.after_start) @ counts) > 0)
        & ~needed
    )


def _run(
    estimator: Estimator,
    panel: Panel,
    stage: Stage,
    pool: Ints,
    casts: list[Cast],
    holes: Mask,
    n_jobs: int | None,
) -> tuple[list[PlaceboRun], dict[str, str]]:
    """Each cast's donors are the rest of the `pool`."""
    design, blanks, shared = panel.design, holes & panel.design.fit_cells, None
    count = len(design.roles)
    is_plain = all(len(cast.absent) == count for cast in casts) and not blanks.any()
    if is_plain and play_once([cast.roles for cast in casts], count):
        ways = [cast.stand_ins for cast in casts]
        shared = refit_together(estimator, stage.design, pool, ways, n_jobs)
    if shared is not None:
        fits, remarks = Refits({at: Refit(one, None, {}) for at, one in enumerate(shared)}, {})
    else:
        task = partial(_refit_placebo, estimator, panel.with_design(stage.design), pool, blanks)
        fits, remarks = refit_each(task, casts, PLACEBOS, n_jobs)
    made = [casts[index] for index in fits]
    return _judge(design, stage, made, list(fits.values())), remarks


def _refit_placebo(
    estimator: Estimator, panel: Panel, pool: Ints, blanks: Mask, cast: Cast
) -> Refit:
    """A stand-in forecasts from as far as the real unit must, so it gets that unit's holes."""
    is_free = np.ones(len(panel.design.units), dtype=bool)
    is_free[cast.absent] = False
    design = panel.design.reassign(pool[is_free[pool]], cast.stand_ins, cast.roles)
    if blanks.any():
        outcomes = design.outcomes.copy()
        outcomes[design.n_donors :][blanks[cast.roles]] = np.nan
        design = design.with_outcomes(outcomes)
    return refit(estimator, panel.with_design(design))


def _judge(design: Design, stage: Stage, casts: list[Cast], fits: list[Refit]) -> list[PlaceboRun]:
    """Only on the cells where the real units can be judged."""
    unseen, played = np.isnan(design.observed), [cast.roles for cast in casts]
    observed = [np.where(unseen[one.roles], np.nan, stage.paths(*one[:2])) for one in casts]
    gaps = [cells - fit.counterfactual for cells, fit in zip(observed, fits, strict=True)]
    if play_once(played, len(unseen)):
        effects = measure(Timeline(design), np.array(observed), fits)
    else:

        def mean(layers: list[Floats]) -> tuple[Floats, Floats]:
            pairs = zip(layers, gaps, strict=True)
            seen = [np.where(np.isnan(own), np.nan, layer) for layer, own in pairs]
            return by_role(seen, played, len(unseen))

        (paths, counts), (cells, _) = mean(observed), mean([fit.counterfactual for fit in fits])
        scales = [fit.gap_scale for fit in fits if fit.gap_scale is not None]
        effects = summarise(
            Timeline(design), paths, cells, mean(scales)[0] if scales else None, counts
        )
    stand_ins, codes = (cast.stand_ins for cast in casts), (tuple(fit.warnings) for fit in fits)
    return list(map(PlaceboRun, stand_ins, effects, codes, gaps, played))
