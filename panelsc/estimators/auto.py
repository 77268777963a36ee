"""A combination of fast estimators, weighted by how well they predict the donors."""

from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from panelsc.arrays import Floats, Ints, Mask
from panelsc.errors import PanelSCError, show
from panelsc.estimators.parts.auto_members import ELLIPSOIDS, ClassicMember
from panelsc.fitting.batch import Batch, Pool
from panelsc.fitting.protocol import Capabilities, Detail, Fit, Problem, tuning_donors
from panelsc.options import as_list, check_choice
from panelsc.solvers.low_rank.filling import fill_holes
from panelsc.solvers.low_rank.time_aware import MOST_PERIODS, Task
from panelsc.solvers.simplex.least_squares import simplex_least_squares

MEMBERS = (*ELLIPSOIDS, "classic")
_MAX_JUDGES = 120


@dataclass(frozen=True)
class Auto:
    """Several fast estimators, mixed to predict left-out donors best.

    In the fit periods the ellipsoids, which would fit exactly, predict each period from the
    others. The donors' holes are first filled from a low-rank fit.

    Parameters
    ----------
    members : list of str
        Some of "time_aware", "local", "log", "eopr" and "classic". By default all.

    Examples
    --------
    >>> round(model.fit("auto").att, 1)
    -19.2
    """

    members: Any = MEMBERS

    name: ClassVar[str] = "auto"
    title: ClassVar[str] = "Combination chosen by held-out error"
    capabilities: ClassVar[Capabilities] = Capabilities(
        holes=True, several_treated=True, min_fit_periods=2, ignored_periods=True
    )

    def __post_init__(self) -> None:
        members = tuple(as_list(self.members))
        for member in members:
            check_choice("Each of members", member, MEMBERS)
        if not members or len(set(members)) < len(members):
            raise PanelSCError(f"members must name each once, and at least one: {show(members)}.")
        object.__setattr__(self, "members", members)

    def fit(self, problem: Problem) -> Fit:
        periods = problem.donors.shape[1]
        if periods > MOST_PERIODS and set(self.members) - {"eopr", "classic"}:
            raise PanelSCError(
                f"'auto' takes up to {MOST_PERIODS:,} periods, and this study has {periods:,}. "
                "Aggregate them, drop the early rows, or give members=['eopr', 'classic']."
            )
        post, holes, tuning = problem.treated[0], np.isnan(problem.donors), {}
        donors = problem.donors
        if holes.any():
            donors, tuning["imputation_rank"] = _filled(donors, problem.used)
        task = _task(donors, problem.targets, post, holes, problem.sizes)
        classic = self._classic(donors, task.known, len(task.judges))
        return self._mix(task, classic, np.ones(len(donors), dtype=bool), tuning)

    def batch(self, pool: Pool) -> Batch:
        n_fits = pool.n_fits // len(pool.sizes) * min(len(pool.outcomes), _MAX_JUDGES)
        return Batch(
            partial(self._refit, pool, self._classic(pool.outcomes, pool.known, n_fits)), 1
        )

    def _refit(
        self, pool: Pool, classic: ClassicMember | None, absent: Ints, targets: Ints
    ) -> Floats:
        found = []
        for present, rows in zip(pool.present(absent), targets, strict=True):
            donors = pool.outcomes[present]
            hidden = np.where(pool.known, pool.outcomes[rows], np.nan)
            task = _task(donors, hidden, pool.treated, np.isnan(donors), pool.sizes)
            found.append(self._mix(task, classic, present, {}).counterfactual)
        return np.array(found)

    def _classic(self, outcomes: Floats, known: Mask, n_fits: int) -> ClassicMember | None:
        return ClassicMember(outcomes, known, n_fits) if "classic" in self.members else None

    def _mix(
        self, task: Task, classic: ClassicMember | None, present: Mask, tuning: dict[str, Any]
    ) -> Fit:
        names = list(self.members)
        ways = ELLIPSOIDS | ({"classic": partial(classic.fit, present)} if classic else {})
        fits = [ways[name](task) for name in names]
        paths = np.array([one.paths for one in fits])
        errors = np.array([one.errors for one in fits])
        # Halfway to relative errors, so that a few wild donors do not decide alone.
        sizes = np.mean(errors**2, axis=(0, 2)) ** 0.25
        relative = errors / np.maximum(sizes, 1e-6 * sizes.max() or 1.0)[:, None]
        flat = relative.reshape(len(names), -1).T
        shares = simplex_least_squares(flat, np.zeros(len(flat))).weights
        squares = np.sum(np.array([*errors, np.tensordot(shares, errors, 1)]) ** 2, axis=2)
        scores = np.sqrt(squares / task.counted.sum(axis=1)).mean(axis=1)
        chosen = {f"share_{name}": float(share) for name, share in zip(names, shares, strict=True)}
        return Fit(
            np.tensordot(shares, paths, 1),
            tuning=chosen
            | {key: value for one in fits for key, value in one.tuning.items()}
            | tuning,
            details={
                "held_out_rmse": Detail(scores, ([*names, "auto"],)),
                "member_counterfactuals": Detail(paths.mean(axis=1).T, ("period", names)),
            },
        )


def _task(donors: Floats, targets: Floats, post: Mask, holes: Mask, sizes: Floats | None) -> Task:
    able = np.flatnonzero(~holes[:, post].all(axis=1))
    if len(able) < 3:
        raise PanelSCError("'auto' needs at least three donors to judge its members on.")
    judges = able[tuning_donors(len(able), _MAX_JUDGES)]
    return Task(donors, targets, post, judges, ~holes[judges][:, post], sizes)


def _filled(donors: Floats, used: Mask) -> tuple[Floats, int]:
    """Periods that the fit ignores do not help to fill the others. Signs are kept, for the logs."""

    def fill(matrix: Floats) -> tuple[Floats, int]:
        filled, rank = fill_holes(matrix)
        return (filled if (lowest := np.nanmin(matrix)) < 0 else np.maximum(filled, lowest)), rank

    filled = donors.copy()
    filled[:, used], rank = fill(donors[:, used])
    return fill(filled)[0], rank
