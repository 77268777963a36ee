"""Robust synthetic control with a normal prior on the weights."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from panelsc.errors import PanelSCError
from panelsc.estimators.robust import Robust
from panelsc.fitting.posterior import NormalPosterior
from panelsc.fitting.protocol import Fit, Problem
from panelsc.options import check_choice


@dataclass(frozen=True)
class BayesianRobust(Robust):
    """`Robust`'s ridge estimate, with a predictive distribution around it.

    Parameters
    ----------
    noise : {"forward", "paper"}
        The noise variance: the mean squared forward-chaining error, or the variance of the
        treated unit about its own mean, which counts its trend as noise.
    rank, threshold, regression, penalty, rescale, impute, blocks, denoise
        As in `Robust`, but for "lasso", "simplex" and `blocks`, which are refused. The prior
        precision of the weights is the penalty over the noise variance.

    Examples
    --------
    >>> round(model.fit("bayesian_robust", rank=2).att, 1)
    -16.2
    """

    noise: str = "forward"

    name: ClassVar[str] = "bayesian_robust"
    title: ClassVar[str] = "Bayesian robust synthetic control"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("noise", self.noise, ("forward", "paper"))
        if self.regression in ("lasso", "simplex") or self.blocks is not None:
            raise PanelSCError(
                "'bayesian_robust' has a normal prior and needs the noise of single periods, so "
                "it takes neither regression='lasso' nor 'simplex' nor blocks=. Use 'robust'."
            )

    def fit(self, problem: Problem) -> Fit:
        regression, features, choice, scale, fit = self._dispatch_denoise(
            problem, self.noise == "forward"
        )
        variance = choice.error if self.noise == "forward" else regression.target.var(ddof=1)
        sizes, directions = np.linalg.eigh(regression.information(choice.rank, choice.penalty))
        if sizes[0] <= 1e-14 * sizes[-1]:
            raise PanelSCError(
                f"With rank {choice.rank} and no penalty the fit periods do not determine the "
                "weights. Give a lower rank, or a penalty."
            )
        spread = scale * np.sqrt(variance)
        roots = features[problem.treated[0], : choice.rank] @ directions / np.sqrt(sizes)
        precision = choice.penalty / variance if variance else np.inf
        return replace(
            fit,
            posterior=NormalPosterior(spread * roots, np.full(len(roots), spread**2)),
            tuning={**fit.tuning, "noise_sd": float(spread), "prior_precision": float(precision)},
        )
