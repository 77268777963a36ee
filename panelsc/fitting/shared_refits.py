"""Placebo refits that share their work, for the estimators and comparisons that allow it."""

import numpy as np

from panelsc.arrays import Floats, Ints, read_only
from panelsc.errors import PanelSCError
from panelsc.fitting.batch import Batch, Pool
from panelsc.fitting.declarations import batch, can_batch, grouping
from panelsc.fitting.protocol import Estimator
from panelsc.parallel import run_tasks
from panelsc.progress import PLACEBOS
from panelsc.study.comparisons import Comparison, cohort_comparisons
from panelsc.study.design import Design


def refit_together(
    estimator: Estimator, design: Design, rows: Ints, ways: list[Ints], n_jobs: int | None
) -> Floats | None:
    """(ways, treated units, periods): the counterfactuals when each way's rows are the treated
    units, and the other `rows` their donors. None if they must be refitted one by one.
    """
    if not (can_batch(estimator) and _is_plain(estimator, design, rows)):
        return None
    # A batch takes a cohort's units at once, whether or not `fit` does.
    comparisons = cohort_comparisons(design, grouping(estimator.capabilities))
    if not all(_can_share(estimator, design, one) for one in comparisons):
        return None
    places = np.empty(len(design.units), dtype=np.intp)
    places[rows] = np.arange(len(rows))
    batches = _Batches(estimator, design, comparisons, rows, places[np.array(ways)])
    try:
        first = batches.prepare(0)
        tasks = [
            (index, slice(start, start + first.size))
            for index in range(len(comparisons))
            for start in range(0, len(ways), first.size)
        ]
        parts = run_tasks(batches.refit, tasks, n_jobs, PLACEBOS, threads=first.threads)
    except PanelSCError:
        # The other route says which refits are refused, and keeps the rest.
        return None
    found = np.full((len(ways), *design.treated.shape), np.nan)
    for (index, some), part in zip(tasks, parts, strict=True):
        found[some, comparisons[index].targets, : comparisons[index].n_periods] = part
    return found if all(np.isfinite(part).all() for part in parts) else None


def _is_plain(estimator: Estimator, design: Design, rows: Ints) -> bool:
    """Whether a Pool, which holds one complete outcome, is all that a fit would be shown."""
    can, variables = estimator.capabilities, design.variables
    return bool(
        not (variables.predictors and (can.predictors or can.covariates))
        and variables.n_outcomes == 1
        and (can.pools or not design.roles.pooled)
        and len(rows) > len(design.roles)
        and not np.isnan(design.outcomes[rows]).any()
        and design.has_base[:, rows].all()
    )


def _can_share(estimator: Estimator, design: Design, comparison: Comparison) -> bool:
    """Whether its targets have the same cells, and every untreated row serves them."""
    cells = comparison.targets, slice(comparison.n_periods)
    fit, treated = design.fit_cells[cells], design.treated[cells]
    return bool(
        design.in_pool(comparison.targets[0]).all()
        and len(design.donors_of(comparison.targets[0])) == design.n_donors
        and (treated == design.after_start[cells]).all()
        and (treated == treated[0]).all()
        and (estimator.capabilities.ignored_periods or (fit | treated).all())
    )


class _Batches:
    """Only the latest comparison's batch is kept, so memory does not grow with their number."""

    def __init__(
        self,
        estimator: Estimator,
        design: Design,
        comparisons: list[Comparison],
        rows: Ints,
        ways: Ints,
    ) -> None:
        self._estimator, self._comparisons, self._ways = estimator, comparisons, ways
        self._design, self._rows = design, rows
        self._fit = design.fit_cells
        self._treated = design.treated
        self._weights = design.unit_weights
        self._latest: tuple[int, Batch] | None = None

    def prepare(self, index: int) -> Batch:
        if (latest := self._latest) is None or latest[0] != index:
            targets, _, end = self._comparisons[index]
            cells = self._fit[targets[0], :end], self._treated[targets[0], :end]
            outcomes = read_only(self._design.indexed(targets[0]).outcomes[self._rows])
            pool = Pool(outcomes[:, :end], *cells, self._weights[targets], self._ways.size)
            if (found := batch(self._estimator, pool)) is None:
                raise PanelSCError("The estimator does not share these refits.")
            self._latest = latest = index, found
        return latest[1]

    def refit(self, task: tuple[int, slice]) -> Floats:
        index, ways = task[0], self._ways[task[1]]
        return self.prepare(index).refit(ways, ways[:, self._comparisons[index].targets])
