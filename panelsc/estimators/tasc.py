"""Time-aware synthetic control."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from panelsc.arrays import Floats, Mask, double_centre
from panelsc.errors import PanelSCError
from panelsc.fitting.posterior import NormalPosterior
from panelsc.fitting.protocol import Capabilities, Detail, Fit, Problem
from panelsc.options import check_choice, check_flag, read_counts
from panelsc.solvers.low_rank.filling import fill_holes, two_way_fill
from panelsc.solvers.state_space import em
from panelsc.solvers.state_space.em import Observations, Smoothed, StateSpace, Structure

_FULL_ROUNDS = 5


class _Run(NamedTuple):
    model: StateSpace
    smoothed: Smoothed
    trace: list[float]
    converged: bool

    def paths(self, units: int) -> Floats:
        return self.model.loadings[-units:] @ self.smoothed.means[1:].T


@dataclass(frozen=True)
class TASC:
    """A state-space model of all units, fitted by EM and smoothed over the treated cells.

    Parameters
    ----------
    rank : int, optional
        The state's dimension: 2, unless the panel is too small for that.
    variant : {"pre", "full"}
        Learn from the periods before treatment only, or go on for five rounds over all periods.
    constant_state : bool
        Add an intercept to the state equation.
    restarts : int
        Above 1, the median counterfactual of that many random starts, drawn from `seed`.
    center : bool
        Subtract the donors' mean in each period first.
    diagonal_q : bool
        Keep the state's shocks uncorrelated.
    max_iter : int
        The most EM steps to take.
    seed : int
        For the random starts.

    Examples
    --------
    >>> round(model.fit("tasc").att, 1)
    -17.7
    """

    rank: int | None = None
    variant: str = "pre"
    constant_state: bool = False
    restarts: int = 1
    center: bool = True
    diagonal_q: bool = True
    max_iter: int = 1000
    seed: int = 0

    name: ClassVar[str] = "tasc"
    title: ClassVar[str] = "Time-aware synthetic control"
    capabilities: ClassVar[Capabilities] = Capabilities(
        holes=True, any_pattern=True, min_fit_periods=3
    )

    def __post_init__(self) -> None:
        read_counts(self, rank=1)
        check_choice("variant", self.variant, ("pre", "full"))
        read_counts(self, restarts=1, max_iter=1, seed=0)
        for name in ("constant_state", "center", "diagonal_q"):
            check_flag(name, getattr(self, name))

    def fit(self, problem: Problem) -> Fit:
        donors, units = fill_holes(problem.donors)[0], len(problem.targets)
        offset = donors.mean(axis=0) if self.center else np.zeros(donors.shape[1])
        data, end = problem.matrix - offset, int(problem.treated.argmax(axis=1).max())
        filled, rank = data[:, :end].copy(), self._rank(problem, end)
        filled[:-units] = (donors - offset)[:, :end]
        if np.isnan(filled).any():
            filled = two_way_fill(filled, ~np.isnan(filled))
        scale = max(double_centre(filled).std(), 1e-6 * filled.std()) or 1.0
        data, filled = data / scale, filled / scale
        # A donor first seen after treatment still needs loadings, so its filled cells stand in.
        unseen = np.isnan(data[:, :end]).all(axis=1)
        data[unseen, :end] = filled[unseen]
        generator = np.random.default_rng(self.seed)
        starts = (
            [em.from_svd(filled, rank)]
            if self.restarts == 1
            else [em.from_random(filled, rank, generator) for _ in range(self.restarts)]
        )
        runs = [self._run(start, data, end, problem.treated) for start in starts]
        best = max(runs, key=lambda run: run.trace[-1])
        warning = f"EM had not settled after {self.max_iter} steps. Raise max_iter=."
        return Fit(
            offset + scale * np.median([run.paths(units) for run in runs], axis=0),
            posterior=_posterior(best, problem, scale),
            tuning={"rank": rank, "variant": self.variant, "iterations": len(best.trace)},
            details={
                "factors": Detail(best.smoothed.means[1:], ("period", "factor")),
                "loadings": Detail(scale * best.model.loadings, ("unit", "factor")),
                "offset": Detail(offset, ("period",)),
                "transition": Detail(best.model.transition, ("factor", "factor")),
                "log_likelihood": Detail(np.array(best.trace), ("iteration",)),
            },
            warnings={} if all(run.converged for run in runs) else {"not_converged": warning},
        )

    def _rank(self, problem: Problem, end: int) -> int:
        largest = min(len(problem.donors), end - 1)
        if self.center and len(problem.donors) == 1:
            raise PanelSCError(
                "'tasc' with one donor has nothing left after centring. Give center=False."
            )
        if self.rank is not None and self.rank > largest:
            raise PanelSCError(
                f"rank={self.rank} is too high for {len(problem.donors)} donors and {end} "
                f"pre-periods. The most is {largest}."
            )
        return self.rank or min(2, largest)

    def _run(self, start: StateSpace, data: Floats, end: int, treated: Mask) -> _Run:
        structure, whole = Structure(self.constant_state, self.diagonal_q), Observations(data)
        model, trace, converged = em.run_em(
            start, Observations(data[:, :end]), structure, self.max_iter
        )
        run = _Run(model, em.expect(model, whole), trace, converged)
        for _ in range(_FULL_ROUNDS if self.variant == "full" else 0):
            completed = data.copy()
            completed[-len(treated) :][treated] = run.paths(len(treated))[treated]
            observations = Observations(completed)
            smoothed = em.expect(run.model, observations)
            model = em.maximise(smoothed, observations, structure)
            run = run._replace(model=model, smoothed=em.expect(model, whole))
        return run


def _posterior(run: _Run, problem: Problem, scale: float) -> NormalPosterior:
    units, periods = np.nonzero(problem.treated)
    rows, states = len(problem.donors) + units, em.state_roots(run.smoothed, problem.start)
    roots = np.einsum("ci,cis->cs", run.model.loadings[rows], states[periods - problem.start])
    return NormalPosterior(scale * roots, scale**2 * run.model.noise[rows], plug_in=True)
