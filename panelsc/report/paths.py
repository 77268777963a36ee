"""What a figure over time is drawn from."""

from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Mask


class Paths(NamedTuple):
    """`times` place each step along the axis, and `post` marks the treated steps.

    `tick_labels` name the steps, if their places do not.
    """

    times: np.ndarray
    post: Mask
    observed: Floats
    counterfactual: Floats
    time_name: str
    outcome_name: str
    treated_name: str
    tick_labels: list[str]

    @property
    def gaps(self) -> Floats:
        return self.observed - self.counterfactual
