"""How often the adaptive test would find an effect of a given size."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import nctdtr

from panelsc.arrays import Floats
from panelsc.inference.placebos import calibration


@dataclass(frozen=True, eq=False)
class PowerCurve:
    """From the placebos' sorted errors for the ATT. The real error is like one of them.

    `count` is how many independent placebos they amount to.
    """

    errors: Floats
    alpha: float
    count: float

    @cached_property
    def _half(self) -> float:
        return float(calibration.half_widths(self.errors[:, None], self.alpha, self.count)[0])

    @property
    def _by_rank(self) -> bool:
        return self.count >= calibration.ENOUGH_TO_RANK

    def __call__(self, effects: Floats) -> Floats:
        errors, half = self.errors, self._half
        if self._by_rank:
            lowest, highest = -half - effects, half - effects
            missed = errors.searchsorted(highest, "right") - errors.searchsorted(lowest)
            return 1 - missed / len(errors)
        se = calibration.standard_errors(errors[:, None])[0]
        freedom, shifts, limit = self.count / 2, np.abs(effects) / se, half / se
        # SciPy gives NaN for a tail that is far below rounding error.
        upper, lower = (np.nan_to_num(nctdtr(freedom, shifts, end)) for end in (limit, -limit))
        return 1 - upper + lower

    def detectable(self, target: float) -> float:
        """The smallest size that reaches the target in both directions."""
        if self._by_rank:
            sizes = np.sort(np.abs(self._half + np.append(self.errors, -self.errors)))
            sizes *= 1 + 1e-12
            return float(sizes[np.argmax(np.minimum(self(sizes), self(-sizes)) >= target - 1e-12)])
        high = self._half
        while self(np.array([high]))[0] < target:
            high *= 2
        return float(high * brentq(lambda share: self(np.array([share * high]))[0] - target, 0, 1))
