"""Ellipsoidal optimal recovery."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from panelsc.errors import PanelSCError
from panelsc.fitting.protocol import Capabilities, Fit, Problem
from panelsc.options import check_positive
from panelsc.solvers.low_rank.ellipsoid import Ellipsoid


@dataclass(frozen=True)
class EOpR:
    """The centre of all paths in the donors' ellipsoid that pass through the pre-period.

    It fits the pre-period exactly, and equals ridge regression on the donors afterwards.

    Parameters
    ----------
    penalty : float, optional
        The ridge penalty, in squared units of the outcome. By default, the one that best
        predicts each donor's post-period from the other donors.

    References
    ----------
    Ferwana and Varshney, Optimal recovery for causal inference, arXiv 2208.06729.

    Examples
    --------
    >>> round(model.fit("eopr").att, 1)
    -17.9
    """

    penalty: float | None = None

    name: ClassVar[str] = "eopr"
    title: ClassVar[str] = "Ellipsoidal optimal recovery"
    capabilities: ClassVar[Capabilities] = Capabilities(several_treated=True, ignored_periods=True)

    def __post_init__(self) -> None:
        if self.penalty is not None:
            check_positive("penalty", self.penalty)

    @property
    def ellipsoid_penalty(self) -> float | None:
        return self.penalty

    def fit(self, problem: Problem) -> Fit:
        if self.penalty is None and len(problem.donors) < 2:
            raise PanelSCError("'eopr' needs two donors to choose its penalty. Give penalty=.")
        known = problem.known
        ellipsoid = Ellipsoid(problem.donors[:, known], problem.donors[:, ~known])
        penalty = self.penalty or ellipsoid.choose_penalty(problem.treated[0, ~known])
        recoveries = [ellipsoid.recover(target[known], penalty) for target in problem.targets]
        spread = ellipsoid.calibrate(np.eye(int(np.sum(~known))), penalty).spread
        counterfactual, gap_scale = problem.targets.copy(), np.full(problem.targets.shape, np.nan)
        counterfactual[:, ~known] = [recovery.centre for recovery in recoveries]
        gap_scale[:, ~known] = [np.sqrt((1 + recovery.norm) * spread) for recovery in recoveries]
        weights = np.array([recovery.weights for recovery in recoveries])
        return Fit(counterfactual, weights, gap_scale, tuning={"penalty": penalty})
