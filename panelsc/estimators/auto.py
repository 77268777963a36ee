"""A combination of fast estimators, weighted by how well they predict the donors."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from panelsc.arrays import Floats, Ints
from panelsc.errors import PanelSCError
from panelsc.estimators.base import Capabilities, Detail, Fit, Problem, tuning_donors
from panelsc.solvers.low_rank.ellipsoid import Ellipsoid
from panelsc.solvers.low_rank.time_aware import fit_time_aware
from panelsc.solvers.simplex.least_squares import simplex_least_squares

MEMBERS = ["time_aware", "eopr", "classic"]
_MAX_JUDGES = 120


@dataclass(frozen=True)
class Auto:
    """A time-aware ellipsoid, "eopr" and "classic", mixed to predict left-out donors best.

    Only the donors' outcomes decide the mix. In the fit periods the two ellipsoids, which would
    fit exactly, predict each period from the others.
    """

    name: ClassVar[str] = "auto"
    title: ClassVar[str] = "Combination chosen by held-out error"
    capabilities: ClassVar[Capabilities] = Capabilities(
        several_treated=True, min_fit_periods=2, ignored_periods=True
    )

    def fit(self, problem: Problem) -> Fit:
        if len(problem.donors) < 3:
            raise PanelSCError("'auto' needs at least three donors to judge its members on.")
        judges = np.array(tuning_donors(len(problem.donors), _MAX_JUDGES))
        aware = fit_time_aware(
            problem.donors, problem.targets, problem.known, problem.treated[0], judges
        )
        members = [aware[:2], _eopr(problem, judges), _classic(problem, judges)]
        paths, errors = (np.array(part) for part in zip(*members, strict=True))
        # Halfway to relative errors, so that a few wild donors do not decide alone.
        sizes = np.mean(errors**2, axis=(0, 2)) ** 0.25
        relative = errors / np.maximum(sizes, 1e-6 * sizes.max() or 1.0)[:, None]
        flat = relative.reshape(len(MEMBERS), -1).T
        shares = simplex_least_squares(flat, np.zeros(len(flat))).weights
        scores = np.sqrt(np.mean(np.array([*errors, np.tensordot(shares, errors, 1)]) ** 2, axis=2))
        tuning = {
            f"share_{name}": float(share) for name, share in zip(MEMBERS, shares, strict=True)
        }
        return Fit(
            np.tensordot(shares, paths, 1),
            tuning=tuning
            | {name: getattr(aware, name) for name in ("process", "noise_share", "strength")},
            details={
                "held_out_rmse": Detail(scores.mean(axis=1), ([*MEMBERS, "auto"],)),
                "member_counterfactuals": Detail(paths.mean(axis=1).T, ("period", MEMBERS)),
            },
        )


def _eopr(problem: Problem, judges: Ints) -> tuple[Floats, Floats]:
    known, paths = problem.known, problem.targets.copy()
    ellipsoid = Ellipsoid(problem.donors[:, known], problem.donors[:, ~known])
    post = problem.treated[0, ~known]
    penalty = ellipsoid.choose_penalty(post)
    for path in paths:
        path[~known] = ellipsoid.recover(path[known], penalty).centre
        path[known] -= ellipsoid.period_errors(path[known], penalty)
    return paths, ellipsoid.donor_errors(penalty)[judges][:, post]


def _classic(problem: Problem, judges: Ints) -> tuple[Floats, Floats]:
    donors, known, post = problem.donors, problem.known, problem.treated[0]

    def predict(pool: Floats, target: Floats) -> Floats:
        return simplex_least_squares(pool[:, known].T, target[known]).weights @ pool

    errors = [
        donors[judge] - predict(np.delete(donors, judge, 0), donors[judge]) for judge in judges
    ]
    return np.array([predict(donors, target) for target in problem.targets]), np.array(errors)[
        :, post
    ]
