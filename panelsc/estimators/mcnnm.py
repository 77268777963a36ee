"""Matrix completion with a nuclear norm penalty."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from panelsc.arrays import to_unit_scale
from panelsc.estimators.parts.covariate_effects import CovariateBasis, coefficient_details
from panelsc.fitting.protocol import Capabilities, Fit, Problem
from panelsc.options import check_positive, read_counts
from panelsc.solvers.low_rank.filling import two_way_fit
from panelsc.solvers.low_rank.nuclear_norm import Completer, cross_validate


@dataclass(frozen=True)
class MCNNM:
    """Unit and period effects, covariates, and a low-rank matrix L, fitted to the untreated cells.

    Parameters
    ----------
    penalty : float, optional
        The weight of L's nuclear norm beside the mean squared error, in the outcome's units. By
        default it is chosen by five-fold cross-validation.
    seed : int
        For the folds.

    References
    ----------
    Athey, Bayati, Doudchenko, Imbens and Khosravi (2021), Journal of the American Statistical
    Association 116.

    Examples
    --------
    >>> round(model.fit("mcnnm").att)
    -20
    """

    penalty: float | None = None
    seed: int = 0

    name: ClassVar[str] = "mcnnm"
    title: ClassVar[str] = "Matrix completion with a nuclear norm penalty"
    capabilities: ClassVar[Capabilities] = Capabilities(
        holes=True, any_pattern=True, covariates=True, conformal=True
    )

    def __post_init__(self) -> None:
        read_counts(self, seed=0)
        if self.penalty is not None:
            check_positive("penalty", self.penalty)

    def fit(self, problem: Problem) -> Fit:
        matrix = problem.matrix
        seen = ~np.isnan(matrix)
        basis, effects = CovariateBasis.build(problem, seen), two_way_fit(matrix, seen)
        net = matrix - effects
        scale = float(max(net[seen].std(), 1e-9 * matrix[seen].std())) or 1.0
        scaled, per_cell = to_unit_scale(net, scale), 2 * scale / seen.sum()
        completer = Completer(scaled, seen, basis.rows)
        if self.penalty is None:
            top = completer.largest_threshold
            threshold = cross_validate(scaled, seen, basis.rows, top, self.seed)
        else:
            threshold = self.penalty / per_cell
        found = completer.solve(threshold, 1e-8)
        warning = "The completion did not converge. Give a larger penalty."
        return Fit(
            (effects + scale * found.fitted)[len(problem.donors) :],
            tuning={"penalty": self.penalty or float(threshold * per_cell), "rank": found.rank},
            details=coefficient_details(problem, basis.coefficients(scale * found.coefficients)),
            warnings={} if found.converged else {"not_converged": warning},
        )
