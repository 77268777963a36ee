"""Interactive fixed effects, or the generalised synthetic control."""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from panelsc.arrays import Floats, group_rows
from panelsc.errors import PanelSCError
from panelsc.estimators.parts.covariate_effects import CovariateBasis, coefficient_details
from panelsc.fitting.protocol import Capabilities, Detail, Fit, Problem
from panelsc.options import check_choice, check_positive, read_counts
from panelsc.solvers.low_rank.additive import Effects
from panelsc.solvers.low_rank.factor_model import FactorFitter, additive_start

_MAX_RANK = 5
_EFFECTS = {
    "two-way": Effects(True, True),
    "unit": Effects(True, False),
    "time": Effects(False, True),
    "none": Effects(False, False),
}
# A tolerance and a number of steps. A block of treated cells settles far more slowly than holes.
_EFFORT = {"donors": (1e-7, 2000), "all": (1e-10, 30_000)}


class _Model(NamedTuple):
    """`factors` is (periods, rank). `error` is the treated units', leaving out each period."""

    counterfactual: Floats
    factors: Floats
    loadings: Floats
    coefficients: Floats
    error: float
    converged: bool
    unsettled_rank: int | None = None


@dataclass(frozen=True)
class IFE:
    """Additive effects, covariates and factors from the donors; loadings from untreated periods.

    Parameters
    ----------
    rank : int, optional
        The number of factors. By default, the one from 0 to 5 that best predicts each untreated
        period of the treated units from their others.
    effects : {"two-way", "unit", "time", "none"}
        The additive effects. gsynth's default is "unit".
    learn_from : {"donors", "all"}
        With "all", the treated units' untreated cells also shape the factors, as in fect.
    min_gain : float
        The share by which another factor must cut that error. gsynth asks for 0.001.

    References
    ----------
    Xu (2017), Political Analysis 25.

    Examples
    --------
    >>> round(model.fit("ife", effects="unit").att, 1)
    -3.6
    """

    rank: int | None = None
    effects: str = "two-way"
    learn_from: str = "donors"
    min_gain: float = 0.01

    name: ClassVar[str] = "ife"
    title: ClassVar[str] = "Interactive fixed effects"
    capabilities: ClassVar[Capabilities] = Capabilities(
        holes=True, any_pattern=True, covariates=True, conformal=True, min_fit_periods=2
    )

    def __post_init__(self) -> None:
        read_counts(self, rank=0)
        check_choice("effects", self.effects, _EFFECTS)
        check_choice("learn_from", self.learn_from, _EFFORT)
        check_positive("min_gain", self.min_gain, or_zero=True)
        if self.min_gain >= 1:
            raise PanelSCError(f"min_gain is a share below 1, not {self.min_gain}.")
        if self.rank == 0:
            object.__setattr__(self, "capabilities", replace(self.capabilities, min_fit_periods=1))

    def fit(self, problem: Problem) -> Fit:
        periods = int(np.sum(~np.isnan(problem.targets), axis=1).min())
        largest = max(min(periods - 1 - _EFFECTS[self.effects].rows, len(problem.donors) - 1), 0)
        if self.rank is not None and self.rank > largest:
            raise PanelSCError(
                f"rank={self.rank} is too high for {len(problem.donors)} donors and {periods} "
                f"fit periods. The most is {largest}."
            )
        notes = {}
        if self.rank is not None:
            model = self._best(problem, [self.rank], self.learn_from)
        else:
            # A period left out of the loadings must be out of the factors too, so donors choose.
            model = self._best(problem, list(range(min(largest, _MAX_RANK) + 1)), "donors")
            if model.unsettled_rank is not None:
                notes["rank_search_stopped"] = (
                    f"The fit with rank {model.unsettled_rank} did not converge, so only lower "
                    "ranks were compared. Long runs of holes can cause this."
                )
            if self.learn_from == "all":
                model = self._best(problem, [model.factors.shape[1]], "all")
        details = coefficient_details(problem, model.coefficients)
        details["factors"] = Detail(model.factors, ("period", "factor"))
        details["loadings"] = Detail(model.loadings, ("treated", "factor"))
        warning = "The factor model did not converge. Give a lower rank."
        return Fit(
            model.counterfactual,
            tuning={"rank": model.factors.shape[1]},
            details=details,
            notes=notes,
            warnings={} if model.converged else {"not_converged": warning},
        )

    def _best(self, problem: Problem, ranks: list[int], learn_from: str) -> _Model:
        effects, count = _EFFECTS[self.effects], len(problem.donors)
        matrix = problem.donors if learn_from == "donors" else problem.matrix
        holes, values = np.isnan(matrix), problem.covariates
        basis = CovariateBasis.build(problem, ~holes, effects)
        start = additive_start(
            matrix, None if values is None else values[:, : len(matrix)], effects
        )
        fitter, best = FactorFitter(start, holes, basis.rows, effects), None
        for rank in ranks:
            found = fitter.fit(rank, *_EFFORT[learn_from])
            if best is not None and not found.converged:
                return best._replace(unsettled_rank=rank)
            coefficients = basis.coefficients(found.coordinates)
            rest, explained = found.filled, np.zeros(problem.targets.shape)
            if values is not None:
                everywhere = np.tensordot(coefficients, values, 1)
                rest, explained = rest - everywhere[: len(matrix)], everywhere[count:]
            means = np.ones(len(rest)) @ rest / len(rest)
            common = explained + (means if effects.columns else means.mean())
            factors = found.factors.T * np.sqrt(matrix.shape[1])
            design = np.column_stack([np.ones(len(factors)), factors]) if effects.rows else factors
            loadings, error = _fit_targets(problem.targets - common, design, problem.sizes)
            if best is None or error < (1 - self.min_gain) * best.error:
                paths, own = common + loadings @ design.T, loadings[:, int(effects.rows) :]
                best = _Model(paths, factors, own, coefficients, error, found.converged)
        assert best is not None
        return best


def _fit_targets(targets: Floats, design: Floats, sizes: Floats | None) -> tuple[Floats, float]:
    """Each unit's coefficients on the design, and their leave-one-period-out squared error."""
    loadings, error = np.empty((len(targets), design.shape[1])), 0.0
    for seen, members in group_rows(~np.isnan(targets)):
        inverse = np.linalg.pinv(design[seen], 1e-10)
        values = targets[members][:, seen]
        loadings[members] = values @ inverse.T
        spare = np.maximum(1 - np.einsum("tk,kt->t", design[seen], inverse), 1e-12)
        squares = np.sum(((values - loadings[members] @ design[seen].T) / spare) ** 2, axis=1)
        error += squares.sum() if sizes is None else sizes[members] @ squares
    return loadings, error
