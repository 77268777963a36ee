"""Placebo runs: give the treated units' roles to other units, and refit everything."""

from functools import partial
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints, Mask
from panelsc.data.panel import Panel
from panelsc.fitting.covariate_spread import CovariateSpread
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.refits import Refit, refit, refit_each
from panelsc.fitting.shared_refits import refit_together
from panelsc.inference.placebos.casting import by_role, play_once
from panelsc.inference.placebos.untreated import Stage
from panelsc.progress import PLACEBOS
from panelsc.study.averages import Timeline
from panelsc.study.design import Design
from panelsc.study.effects import Effects, measure, summarise
from panelsc.study.roles import Cast

# Remarks that need no warning.
SPARSE, SHUFFLED = "sparse_donors", "shuffled"
# Many fits are worked on together up to this size, so that no copy of them all is ever made.
_BLOCK_CELLS = 50_000


class PlaceboRun(NamedTuple):
    """`stand_ins` are the rows that played treated units. Each has its `gaps` and its role."""

    stand_ins: Ints
    effects: Effects
    warnings: tuple[str, ...]
    gaps: Floats
    roles: Ints

    def without_gaps(self) -> "PlaceboRun":
        """They are nearly all of its size, and only the adaptive test reads them."""
        return self._replace(gaps=np.empty((0, 0)))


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


def blocks_of(n_fits: int, design: Design) -> list[slice]:
    size = max(_BLOCK_CELLS // design.observed.size, 1)
    return [slice(start, start + size) for start in range(0, n_fits, size)]


def run_casts(
    estimator: Estimator,
    panel: Panel,
    stage: Stage,
    pool: Ints,
    casts: list[Cast],
    holes: Mask,
    n_jobs: int | None,
    may_share: bool = True,
) -> tuple[list[PlaceboRun], dict[str, str]]:
    """Each cast's donors are the rest of the `pool`."""
    design, blanks = panel.design, holes & panel.design.fit_cells
    fits = {
        at: Refit(one, None, {})
        for at, one in (
            refit_together(estimator, stage.design, pool, casts, blanks, n_jobs)
            if may_share
            else {}
        ).items()
    }
    remarks: dict[str, str] = {}
    if len(fits) < len(casts):
        spread = CovariateSpread.of(estimator.capabilities, stage.design, pool)
        task = partial(
            _refit_placebo, estimator, panel.with_design(stage.design), pool, blanks, spread
        )
        fits, remarks = refit_each(task, casts, PLACEBOS, n_jobs, made=fits)
    return judge(design, stage, casts, fits), remarks


def _refit_placebo(
    estimator: Estimator,
    panel: Panel,
    pool: Ints,
    blanks: Mask,
    spread: CovariateSpread,
    cast: Cast,
) -> Refit:
    design = cast_design(panel.design, pool, blanks, cast)
    return refit(estimator, panel.with_design(design), covariates_vary=spread.outlasts(cast.absent))


def cast_design(design: Design, pool: Ints, blanks: Mask, cast: Cast) -> Design:
    """A stand-in forecasts from as far as the real unit must, so it gets that unit's holes."""
    is_free = np.ones(len(design.units), dtype=bool)
    is_free[cast.absent] = False
    design = design.reassign(pool[is_free[pool]], cast.stand_ins, cast.roles)
    if not blanks.any():
        return design
    outcomes = design.outcomes.copy()
    outcomes[design.n_donors :][blanks[cast.roles]] = np.nan
    return design.with_outcomes(outcomes)


def judge(
    design: Design, stage: Stage, casts: list[Cast], fits: dict[int, Refit]
) -> list[PlaceboRun]:
    """`fits` are by their cast's place. They are used up, so that the gaps can have their room."""
    places, timeline, runs = list(fits), Timeline(design), []
    is_plain = play_once([casts[at].roles for at in places], len(design.roles))
    for block in blocks_of(len(places), design):
        some = [casts[at] for at in places[block]], [fits.pop(at) for at in places[block]]
        runs += _judge_block(design, timeline, stage, *some, is_plain)
    return runs


def _judge_block(
    design: Design,
    timeline: Timeline,
    stage: Stage,
    casts: list[Cast],
    fits: list[Refit],
    each_plays_once: bool,
) -> list[PlaceboRun]:
    """Only on the cells where the real units can be judged."""
    unseen, played = np.isnan(design.observed), [cast.roles for cast in casts]
    observed = [np.where(unseen[one.roles], np.nan, stage.paths(*one[:2])) for one in casts]
    gaps = [cells - fit.counterfactual for cells, fit in zip(observed, fits, strict=True)]
    if each_plays_once:
        effects = measure(timeline, np.array(observed), fits)
    else:

        def mean(layers: list[Floats]) -> tuple[Floats, Floats]:
            pairs = zip(layers, gaps, strict=True)
            seen = [np.where(np.isnan(own), np.nan, layer) for layer, own in pairs]
            return by_role(seen, played, len(unseen))

        (paths, counts), (cells, _) = mean(observed), mean([fit.counterfactual for fit in fits])
        scales = [fit.gap_scale for fit in fits if fit.gap_scale is not None]
        effects = summarise(timeline, paths, cells, mean(scales)[0] if scales else None, counts)
    stand_ins, codes = (cast.stand_ins for cast in casts), (tuple(fit.warnings) for fit in fits)
    return list(map(PlaceboRun, stand_ins, effects, codes, gaps, played))
