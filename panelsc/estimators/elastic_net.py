"""Regression on the donors with an intercept and an elastic net penalty."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from panelsc.arrays import Floats, Mask
from panelsc.errors import PanelSCError
from panelsc.fitting.protocol import Capabilities, Fit, Problem, tuning_donors
from panelsc.options import check_positive

_MIXES = (0.1, 0.5, 0.9)
_PENALTIES = np.logspace(0, -4, 13)


@dataclass(frozen=True)
class ElasticNet:
    """Weights of any sign, for outcomes divided by the donors' within-unit standard deviation.

    They minimise ``mean(gap**2) / 2 + penalty * (l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2)``.

    Parameters
    ----------
    penalty, l1_ratio : float, optional
        By default, those that best predict each donor's post-period from the other donors.

    References
    ----------
    Doudchenko and Imbens (2016), NBER working paper 22791.

    Examples
    --------
    >>> round(model.fit("elastic_net", penalty=0.05, l1_ratio=0.5).att, 1)
    -21.8
    """

    penalty: float | None = None
    l1_ratio: float | None = None

    name: ClassVar[str] = "elastic_net"
    title: ClassVar[str] = "Elastic net synthetic control"
    capabilities: ClassVar[Capabilities] = Capabilities(
        conformal=True, min_fit_periods=2, ignored_periods=True
    )

    def __post_init__(self) -> None:
        if self.penalty is not None:
            check_positive("penalty", self.penalty)
        if self.l1_ratio is not None:
            check_positive("l1_ratio", self.l1_ratio, or_zero=True)
            if self.l1_ratio > 1:
                raise PanelSCError(f"l1_ratio must be at most 1, not {self.l1_ratio}.")

    def fit(self, problem: Problem) -> Fit:
        from panelsc.solvers.regression.elastic_net import gram_matrix

        known, target = problem.known, problem.targets[0, problem.known]
        levels = problem.donors[:, known].mean(axis=1)
        donors = problem.donors - levels[:, None]
        scale = donors[:, known].std() or 1.0
        before = donors[:, known] / scale
        gram = gram_matrix(before) / len(target)
        penalty, mix = self._tune(gram, donors, problem.treated[0])
        moments = before @ (target - target.mean()) / scale / len(target)
        weights = _path(gram, moments, np.append(_PENALTIES[penalty < _PENALTIES], penalty), mix)[
            -1
        ]
        intercept = float(target.mean() - weights @ levels)
        return Fit(
            (intercept + weights @ problem.donors)[None],
            weights[None],
            tuning={"penalty": penalty, "l1_ratio": mix},
            details={"intercept": intercept},
        )

    def _tune(self, gram: Floats, donors: Floats, post: Mask) -> tuple[float, float]:
        if self.penalty is not None and self.l1_ratio is not None:
            return self.penalty, self.l1_ratio
        if len(donors) < 2:
            raise PanelSCError(
                "'elastic_net' needs two donors to tune. Give penalty= and l1_ratio=."
            )
        penalties = _PENALTIES if self.penalty is None else np.array([self.penalty], dtype=float)
        mixes = _MIXES if self.l1_ratio is None else (self.l1_ratio,)
        errors, after = np.zeros((len(mixes), len(penalties))), donors[:, post]
        for donor in tuning_donors(len(donors)):
            others = np.arange(len(donors)) != donor
            block, paths = gram[others][:, others], after[others]
            for row, mix in zip(errors, mixes, strict=True):
                predictions = _path(block, gram[donor, others], penalties, mix) @ paths
                row += np.sum((predictions - after[donor]) ** 2, axis=1)
        best = np.unravel_index(errors.argmin(), errors.shape)
        return float(penalties[best[1]]), mixes[best[0]]


def _path(gram: Floats, moments: Floats, penalties: Floats, mix: float) -> Floats:
    from panelsc.solvers.regression.elastic_net import elastic_net_path

    return elastic_net_path(gram, moments, 2 * mix * penalties, (1 - mix) * penalties)
