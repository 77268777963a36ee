"""Difference in differences."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from panelsc.arrays import Floats
from panelsc.estimators.parts.double_difference import DoubleDifference
from panelsc.fitting.protocol import Capabilities, Fit, Problem


@dataclass(frozen=True)
class DiD(DoubleDifference):
    """The donors' mean, shifted to each treated unit's mean over the fit periods.

    Parameters
    ----------
    covariates : str or numbers
        As in `SDID`.

    Examples
    --------
    >>> round(model.fit("did").att, 1)
    -27.3
    """

    name: ClassVar[str] = "did"
    title: ClassVar[str] = "Difference in differences"
    capabilities: ClassVar[Capabilities] = Capabilities(
        several_treated=True, covariates=True, conformal=True, ignored_periods=True, pools=True
    )

    def fit(self, problem: Problem) -> Fit:
        net = self.net_of_covariates(problem, _equal_weights)
        return net.fit(*_equal_weights(*net.parts), {}, {})


def _equal_weights(before: Floats, target: Floats, after: Floats | None) -> tuple[Floats, Floats]:
    return np.full(len(before), 1 / len(before)), np.full(len(target), 1 / len(target))
