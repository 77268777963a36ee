"""Placebo refits that share their work, for the estimators and studies that allow it."""

import numpy as np

from panelsc.arrays import Floats, Ints, read_only
from panelsc.errors import PanelSCError
from panelsc.fitting.batch import Batch, Pool
from panelsc.fitting.declarations import batch, can_batch
from panelsc.fitting.protocol import Estimator
from panelsc.parallel import run_tasks
from panelsc.progress import PLACEBOS
from panelsc.study.design import Design


def refit_together(
    estimator: Estimator, design: Design, rows: Ints, ways: list[Ints], n_jobs: int | None
) -> Floats | None:
    """(ways, treated units, periods): the counterfactuals when each way's rows are the treated
    units, and the other `rows` their donors. None if they must be refitted one by one.
    """
    if not (can_batch(estimator) and _is_plain(estimator, design, rows)):
        return None
    places = np.empty(len(design.outcomes), dtype=np.intp)
    places[rows] = np.arange(len(rows))
    cohorts = _Cohorts(estimator, design, rows, places[np.array(ways)])
    try:
        first = cohorts.prepare(0)
        tasks = [
            (cohort, slice(start, start + first.size))
            for cohort in range(len(cohorts.members))
            for start in range(0, len(ways), first.size)
        ]
        parts = run_tasks(cohorts.refit, tasks, n_jobs, PLACEBOS, threads=first.threads)
    except PanelSCError:
        # The other route says which refits are refused, and keeps the rest.
        return None
    found = np.empty((len(ways), *design.treated.shape))
    for (cohort, some), part in zip(tasks, parts, strict=True):
        found[some, cohorts.members[cohort]] = part
    return found if np.isfinite(found).all() else None


def _is_plain(estimator: Estimator, design: Design, rows: Ints) -> bool:
    can, terms = estimator.capabilities, design.covariates
    return bool(
        not (terms.predictors and (can.predictors or can.covariates))
        and terms.bundle is None
        and design.beyond is None
        and design.shares_donors
        and (can.pools or not design.pooled)
        and (can.ignored_periods or (design.usable | design.treated).all())
        and not (design.is_staggered and (can.any_pattern or can.staggered))
        and np.array_equal(design.treated, design.after_start)
        and len(rows) > len(design.treated)
        and not np.isnan(design.outcomes[rows]).any()
    )


class _Cohorts:
    """Only the latest cohort's preparation is kept, so memory does not grow with their number."""

    def __init__(self, estimator: Estimator, design: Design, rows: Ints, ways: Ints) -> None:
        self._estimator, self._ways = estimator, ways
        self._outcomes = read_only(design.outcomes[rows])
        self._usable, self._treated, self._sizes = design.usable, design.treated, design.unit_sizes
        self.members = [np.flatnonzero(design.onsets == one) for one in np.unique(design.onsets)]
        self._latest: tuple[int, Batch] | None = None

    def prepare(self, cohort: int) -> Batch:
        if (latest := self._latest) is None or latest[0] != cohort:
            members = self.members[cohort]
            known, treated = self._usable[members[0]], self._treated[members[0]]
            pool = Pool(self._outcomes, known, treated, self._sizes[members], self._ways.size)
            if (found := batch(self._estimator, pool)) is None:
                raise PanelSCError("The estimator does not share these refits.")
            self._latest = latest = cohort, found
        return latest[1]

    def refit(self, task: tuple[int, slice]) -> Floats:
        cohort, ways = task[0], self._ways[task[1]]
        return self.prepare(cohort).refit(ways, ways[:, self.members[cohort]])
