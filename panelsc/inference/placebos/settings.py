"""Who can stand in for a study's treated units, and the placebos that are drawn from them."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints, Mask, any_along
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError
from panelsc.fitting.protocol import Estimator
from panelsc.inference.placebos.assignments import Drawn, choose_assignments, other_assignments
from panelsc.inference.placebos.casting import Casting, cluster_kinds
from panelsc.inference.placebos.runs import SHUFFLED, SPARSE, PlaceboRun, Placebos, run_casts
from panelsc.inference.placebos.untreated import Stage
from panelsc.study.design import Design
from panelsc.study.roles import Cast

_SHUFFLED = (
    "A treated cluster's units differ in treatment, weight or holes, so each placebo deals those "
    "out at random, and the numbers move with seed. This takes a cluster's units to be "
    "interchangeable. If some are a group apart, like one industry, make it a cluster."
)


class Draw(NamedTuple):
    """Placebos that are yet to be run. `is_sample` says that another seed would draw others."""

    casts: list[Cast]
    is_sample: bool
    is_shuffled: bool


@dataclass(frozen=True, eq=False)
class Setting:
    """All that a study's placebos have in common.

    Attributes
    ----------
    pool : the rows that take part, as stand-ins or as their donors.
    holes : those that each role hands on to its stand-in.
    able : roles by rows, whether a row can play a role. `n_sparse` rows cannot, for their holes.
    from_all : whether treated clusters stand in too.
    may_share : false if a refit must give more than a batch does.
    """

    estimator: Estimator
    panel: Panel
    stage: Stage
    pool: Ints
    holes: Mask
    able: Mask
    n_sparse: int
    from_all: bool
    is_net: bool = False
    may_share: bool = True

    @classmethod
    def among_donors(
        cls,
        estimator: Estimator,
        panel: Panel,
        with_treated: Stage | None = None,
        min_fit_periods: int = 1,
        copy_holes: bool = True,
    ) -> "Setting":
        """Clusters with no treated unit play the treated ones. `min_fit_periods` can ask more.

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
        able[:, pool] = _able(design, design.outcomes[pool], holes, least)
        able &= design.has_base
        n_sparse = int(any_along(~able[:, pool], 0).sum())
        stage = with_treated or Stage(design, design.outcomes)
        if with_treated is not None:
            pool = stage.design.in_data_order(np.arange(len(design.units)))
        return cls(estimator, panel, stage, pool, holes, able & _in_pools(design), n_sparse, False)

    @classmethod
    def among_all(cls, estimator: Estimator, panel: Panel, stage: Stage, is_net: bool) -> "Setting":
        """Any clusters play the treated ones."""
        design, holes = panel.design, np.isnan(panel.design.observed)
        if not design.clusters.n_untreated:
            raise PanelSCError(
                "Every cluster has treated units, so treatment was not assigned by cluster. Let "
                "each cluster's treated units and its others be two clusters, or use "
                "conf_int(method='jackknife')."
            )
        least = estimator.capabilities.min_fit_periods
        able = _able(design, stage.outcomes, holes, least) & _in_pools(design) & stage.has_base
        pool = stage.design.in_data_order(np.arange(len(design.units)))
        n_sparse = int(np.sum(~any_along(able, 0)))
        return cls(estimator, panel, stage, pool, holes, able, n_sparse, True, is_net)

    @cached_property
    def casting(self) -> Casting:
        return Casting(self.panel.design, self.able)

    def draw(self, limit: int | None, seed: int, marks: Ints | None = None) -> Draw:
        """`marks`, with a row for each role, can tell roles apart in place of their holes."""
        kinds = cluster_kinds(self.panel.design, self.holes if marks is None else marks)
        ways, is_sample = self._ways(kinds, limit, seed)
        casts = self.casting.cast(ways, seed)
        return Draw(casts, is_sample, self.casting.is_left_to_chance(casts, ways, seed))

    def run(self, draw: Draw, n_jobs: int | None) -> Placebos:
        runs, remarks = run_casts(
            self.estimator,
            self.panel,
            self.stage,
            self.pool,
            draw.casts,
            self.holes,
            n_jobs,
            may_share=self.may_share,
        )
        return self.gather(draw, runs, remarks)

    def gather(self, draw: Draw, runs: list[PlaceboRun], of_refits: dict[str, str]) -> Placebos:
        remarks = {SHUFFLED: _SHUFFLED} if draw.is_shuffled else {}
        if self.n_sparse:
            note = f"{self.n_sparse} of the donors cannot serve as placebos, because of holes."
            remarks = {SPARSE: note} | remarks
        return Placebos(runs, remarks | of_refits, self.is_net, draw.is_sample)

    def placebos(self, limit: int | None, seed: int, n_jobs: int | None) -> Placebos:
        return self.run(self.draw(limit, seed), n_jobs)

    def _ways(self, kinds: list[Hashable], limit: int | None, seed: int) -> Drawn:
        design, able = self.panel.design, self.casting.able_clusters
        clusters = design.clusters
        if self.from_all:
            real = np.arange(clusters.n_untreated, clusters.count)
            drawn = other_assignments(able, kinds, real, limit, seed)
            cause = "Too few units have enough outcomes to serve as placebos."
        elif design.roles.have_own_pools:
            nobody = np.full(clusters.n_treated, -1)
            drawn = other_assignments(able[:, : clusters.n_untreated], kinds, nobody, limit, seed)
            cause = "The pools have too few donors to stand in for the treated units."
        else:
            eligible = np.flatnonzero(able.all(axis=0))
            ways, is_sample = choose_assignments(len(eligible), kinds, limit, seed)
            drawn = Drawn([eligible[way] for way in ways], is_sample)
            cause = "Too few donors have enough outcomes to serve as placebos."
        if not drawn.ways:
            raise PanelSCError(cause)
        return drawn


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
