"""What every kind of interval returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr, ndtri

from panelsc.arrays import Floats, Mask
from panelsc.study.effects import Effects


@dataclass(frozen=True, eq=False)
class Limits:
    """Each array has an entry for the effect at each post step, then one for the ATT.

    `remarks` tell of the refits behind them, by code. If the limits belong to another fit than the
    study's, `gaps` is that fit's path.
    """

    lower: Floats
    upper: Floats
    errors: Floats | None = None
    pvalues: Floats | None = None
    remarks: Mapping[str, str] = field(default_factory=dict)
    gaps: Floats | None = None

    def then(self, other: "Limits", remarks: Mapping[str, str]) -> "Limits":
        """These entries followed by the other's. Both must have every array."""
        names = ("lower", "upper", "errors", "pvalues")
        joined = {name: np.append(getattr(self, name), getattr(other, name)) for name in names}
        return Limits(**joined, remarks=remarks)

    @classmethod
    def normal(
        cls, estimates: Floats, alpha: float, errors: Floats, remarks: Mapping[str, str]
    ) -> "Limits":
        half = -ndtri(alpha / 2) * errors
        with np.errstate(divide="ignore", invalid="ignore"):
            pvalues = 2 * ndtr(-np.abs(estimates / errors))
        return cls(estimates - half, estimates + half, errors, pvalues, remarks)


def estimates(effects: Effects, post: Mask) -> Floats:
    return np.append(effects.gaps[post], effects.att)


def spread(values: Floats) -> Floats:
    """The root mean squared deviation of each column, skipping NaN; NaN under two values."""
    counts = np.sum(~np.isnan(values), axis=0)
    counts = np.where(counts > 1, counts, np.nan)
    return np.sqrt(np.nansum((values - np.nansum(values, axis=0) / counts) ** 2, axis=0) / counts)
