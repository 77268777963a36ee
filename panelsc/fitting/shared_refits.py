"""Placebo refits that share their work, for the estimators and comparisons that allow it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints, Mask, group_rows, read_only
from panelsc.errors import PanelSCError
from panelsc.fitting.batch import Batch, Pool, UnorderedBatch
from panelsc.fitting.declarations import batch, can_batch, grouping
from panelsc.fitting.protocol import Capabilities, Estimator
from panelsc.parallel import run_tasks
from panelsc.progress import PLACEBOS
from panelsc.study.comparisons import cohort_comparisons
from panelsc.study.design import Design
from panelsc.study.roles import Cast

_MOST_MEANS = 64


class _Part(NamedTuple):
    """One comparison of one cast: which stand-ins it fits, and which serve those as donors."""

    cast: int
    targets: Ints
    serving: Ints


class _Kind(NamedTuple):
    """Comparisons that one batch can do. Their targets have `role`'s cells, pool and base."""

    role: int
    n_periods: int
    sizes: Floats
    parts: list[_Part]


def refit_together(
    estimator: Estimator,
    design: Design,
    rows: Ints,
    casts: Sequence[Cast],
    blanks: Mask,
    n_jobs: int | None,
) -> dict[int, Floats]:
    """By cast, (stand-ins, periods): the counterfactuals when the other `rows` are their donors.

    A stand-in is not fitted on its role's `blanks`. A cast that is left out must be refitted alone.
    """
    if not (can_batch(estimator) and _is_plain(estimator.capabilities, design)):
        return {}
    kinds, shared = _sort_comparisons(estimator.capabilities, design, casts, blanks)
    batches = _Batches(estimator, design, rows, casts, blanks, kinds)
    if not kinds or (first := batches.prepare(0)) is None:
        return {}
    found = {at: np.full((len(casts[at].roles), len(design.periods)), np.nan) for at in shared}
    tasks = [
        (index, slice(start, start + first.size))
        for index, kind in enumerate(kinds)
        for start in range(0, len(kind.parts), first.size)
    ]

    def keep(task: tuple[int, slice], made: list[Floats | None]) -> None:
        for part, paths in zip(kinds[task[0]].parts[task[1]], made, strict=True):
            if paths is None:
                found.pop(part.cast, None)
            elif part.cast in found:
                found[part.cast][part.targets, : paths.shape[1]] = paths

    run_tasks(batches.refit, tasks, n_jobs, PLACEBOS, threads=first.threads, keep=keep)
    return found


def _is_plain(can: Capabilities, design: Design) -> bool:
    """Whether a Pool, which holds one outcome, is all that a fit would be shown."""
    variables = design.variables
    return bool(
        not (variables.predictors and (can.predictors or can.covariates))
        and variables.n_outcomes == 1
        and not can.staggered
    )


def _sort_comparisons(
    can: Capabilities, design: Design, casts: Sequence[Cast], blanks: Mask
) -> tuple[list[_Kind], list[int]]:
    """The kinds, and the casts that have no comparison outside them."""
    by_roles: dict[bytes, list[int]] = {}
    for at, cast in enumerate(casts):
        by_roles.setdefault(cast.roles.tobytes(), []).append(at)
    kinds, shared = dict[tuple[bytes, ...], _Kind](), list[int]()
    for alike in by_roles.values():
        played = casts[alike[0]].roles
        study = design.with_rows(np.append(np.arange(design.n_donors), design.n_donors + played))
        # A batch takes a cohort's units at once, whether or not `fit` does.
        comparisons = cohort_comparisons(study, grouping(can))
        starts, served_from = study.roles.starts, study.roles.served_from
        serving = [np.flatnonzero(starts >= served_from[one.targets[0]]) for one in comparisons]
        if not all(
            _can_share(can, design, played[one.targets], one.n_periods, blanks)
            and not blanks[played[others]].any()
            for one, others in zip(comparisons, serving, strict=True)
        ):
            continue
        shared += alike
        for (targets, _, n_periods), others in zip(comparisons, serving, strict=True):
            role, sizes = int(played[targets[0]]), study.roles.weights[targets]
            marks = [starts[targets[0]], study.roles.pool_of[targets[0]], n_periods]
            sizes = sizes / sizes.mean() if np.ptp(sizes) else np.ones(len(sizes))
            arrays = np.array(marks), design.fit_cells[role], blanks[role], sizes
            key = tuple(one.tobytes() for one in arrays)
            kind = kinds.setdefault(key, _Kind(role, n_periods, sizes, []))
            kind.parts.extend(_Part(at, targets, others) for at in alike)
    return [one for kind in kinds.values() for one in _split(can, design, kind)], sorted(shared)


def _fits_means(can: Capabilities, design: Design, kind: _Kind) -> bool:
    return design.roles.pooled and not can.pools and len(kind.sizes) > 1


def _split(can: Capabilities, design: Design, kind: _Kind) -> list[_Kind]:
    """Each mean path that is fitted adds a row to the pool, so a pool takes only so many."""
    if not _fits_means(can, design, kind):
        return [kind]
    starts = range(0, len(kind.parts), _MOST_MEANS)
    return [kind._replace(parts=kind.parts[start : start + _MOST_MEANS]) for start in starts]


def _can_share(can: Capabilities, design: Design, roles: Ints, end: int, blanks: Mask) -> bool:
    """Whether those roles have the same cells, and a treatment that lasts."""
    cells = roles, slice(end)
    known, treated = (design.fit_cells & ~blanks)[cells], design.treated[cells]
    return bool(
        (treated == design.after_start[cells]).all()
        and (treated == treated[0]).all()
        and (known == known[0]).all()
        and (can.ignored_periods or (known | treated).all())
    )


class _Prepared(NamedTuple):
    """`places` has each row's place in the pool, or -1. No fit reads its `holes`.

    If cohorts are fitted as their means, those are the pool's last rows, and `shifts` has each
    member's usual distance from its own.
    """

    batch: Batch
    places: Ints
    holes: Mask
    shifts: Floats | None


class _Batches:
    """Only the latest kind's batch is kept, so memory does not grow with their number."""

    def __init__(
        self,
        estimator: Estimator,
        design: Design,
        rows: Ints,
        casts: Sequence[Cast],
        blanks: Mask,
        kinds: list[_Kind],
    ) -> None:
        self._estimator, self._design, self._rows = estimator, design, rows
        self._casts, self._known, self._kinds = casts, design.fit_cells & ~blanks, kinds
        self._n_fits = sum(len(kind.parts) * len(kind.sizes) for kind in kinds)
        self._latest: tuple[int, _Prepared | None] = -1, None

    def prepare(self, index: int) -> Batch | None:
        prepared = self._prepared(index)
        return None if prepared is None else prepared.batch

    def refit(self, task: tuple[int, slice]) -> list[Floats | None]:
        """Each part's counterfactuals, or None where they cannot be had this way."""
        parts, prepared = self._kinds[task[0]].parts[task[1]], self._prepared(task[0])
        found: list[Floats | None] = [None] * len(parts)
        if prepared is None:
            return found
        absent = [self._absent(part, prepared.places) for part in parts]
        targets, means = prepared.places[self._targets(parts)], np.empty(0, dtype=np.intp)
        if prepared.shifts is not None:
            means = len(prepared.holes) - len(prepared.shifts) + np.arange(len(prepared.shifts))
            targets = means[task[1], None]
        for (count,), alike in group_rows(np.array([[len(one)] for one in absent])):
            if count + len(means) < len(prepared.holes):
                rows = np.array([np.append(absent[at], means) for at in alike])
                for at, paths in zip(alike, _refit(prepared, rows, targets[alike]), strict=True):
                    found[at] = paths
        if prepared.shifts is None:
            return found
        pairs = zip(found, prepared.shifts[task[1]], strict=True)
        return [None if paths is None else paths + own[:, None] for paths, own in pairs]

    def _targets(self, parts: list[_Part]) -> Ints:
        return np.array([self._casts[part.cast].stand_ins[part.targets] for part in parts])

    def _absent(self, part: _Part, places: Ints) -> Ints:
        cast = self._casts[part.cast]
        rows = cast.absent
        if len(part.serving):
            rows = rows[~np.isin(rows, cast.stand_ins[part.serving])]
        return places[rows][places[rows] >= 0]

    def _prepared(self, index: int) -> _Prepared | None:
        if (latest := self._latest)[0] != index:
            self._latest = latest = index, self._prepare(self._kinds[index])
        return latest[1]

    def _prepare(self, kind: _Kind) -> _Prepared | None:
        design, (role, end, sizes, parts) = self._design, kind
        rows = self._rows[(design.in_pool(role) & design.has_base[role])[self._rows]]
        outcomes = design.indexed(role).outcomes[rows, :end]
        known, treated, holes = (
            self._known[role, :end],
            design.treated[role, :end],
            np.isnan(outcomes),
        )
        # A method that takes holes would fill them, from donors that differ by placebo.
        matter = known | treated | self._estimator.capabilities.holes
        if holes[:, matter].any() or len(rows) <= len(sizes):
            return None
        outcomes = np.where(holes, 0, outcomes) if holes.any() else outcomes
        places, shifts = np.full(len(design.units), -1), None
        places[rows] = np.arange(len(rows))
        if _fits_means(self._estimator.capabilities, design, kind):
            members = outcomes[places[self._targets(parts)]]
            means = np.average(members, 1, sizes)
            shifts = (members - means[:, None])[..., known].mean(axis=-1)
            outcomes, holes = np.vstack([outcomes, means]), np.pad(holes, ((0, len(means)), (0, 0)))
            sizes = np.ones(1)
        # What is prepared for a kind that few placebos have serves only those.
        n_fits = self._n_fits if 2 * len(parts) >= len(self._casts) else len(parts) * len(sizes)
        try:
            found = batch(
                self._estimator,
                Pool(read_only(outcomes), known, treated, sizes, n_fits),
            )
        except PanelSCError:
            return None
        # Stand-ins that serve come after the other donors, and a pool has one order.
        if found is None or not (
            isinstance(found, UnorderedBatch) or all(not len(one.serving) for one in parts)
        ):
            return None
        return _Prepared(found, places, holes, shifts)


def _refit(prepared: _Prepared, absent: Ints, targets: Ints) -> Iterator[Floats | None]:
    """A refit that is refused takes no other with it."""
    try:
        found = prepared.batch.refit(absent, targets)
    except PanelSCError:
        for at in range(len(absent)):
            yield from _refit(prepared, absent[[at]], targets[[at]]) if len(absent) > 1 else [None]
        return
    are_finite = [np.isfinite(paths).all() for paths in found]
    if prepared.holes.any():  # As in any fit, a period has no gap if a donor lacks it.
        lacking = prepared.holes.sum(axis=0) > prepared.holes[absent].sum(axis=1)
        found = np.where(lacking[:, None], np.nan, found)
    yield from (
        paths if is_finite else None for paths, is_finite in zip(found, are_finite, strict=True)
    )
