"""How often the adaptive test would find an effect of a given size."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import nctdtr

from panelsc.arrays import Floats
from panelsc.inference.placebos import calibration


class PowerCurve:
    """From the placebos' errors for the ATT. The real error is taken to be like one of them."""

    def __init__(self, errors: Floats, alpha: float) -> None:
        self._errors = np.sort(errors[~np.isnan(errors)])
        self._half = float(calibration.half_widths(self._errors[:, None], alpha)[0])
        self._se = float(calibration.standard_errors(self._errors[:, None])[0])
        self._by_rank = len(self._errors) >= calibration.ENOUGH_TO_RANK

    def __call__(self, effects: Floats) -> Floats:
        errors, half = self._errors, self._half
        if self._by_rank:
            missed = errors.searchsorted(half - effects, "right") - errors.searchsorted(
                -half - effects
            )
            return 1 - missed / len(errors)
        freedom, shifts, limit = len(errors) / 2, np.abs(effects) / self._se, half / self._se
        # SciPy gives NaN for a tail that is far below rounding error.
        upper, lower = (np.nan_to_num(nctdtr(freedom, shifts, end)) for end in (limit, -limit))
        return 1 - upper + lower

    def detectable(self, target: float) -> float:
        """The smallest size that reaches the target in both directions."""
        if self._by_rank:
            sizes = np.sort(np.abs(self._half + np.append(self._errors, -self._errors))) * (
                1 + 1e-12
            )
            return float(sizes[np.argmax(np.minimum(self(sizes), self(-sizes)) >= target - 1e-12)])
        high = self._half
        while self(np.array([high]))[0] < target:
            high *= 2
        return float(high * brentq(lambda share: self(np.array([share * high]))[0] - target, 0, 1))
