"""Worst-case bounds, with labels."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelsc.errors import PanelSCError
from panelsc.fitting.declarations import ellipsoid_penalty
from panelsc.inference.bounds import UnitBounds, bound_units, breakdown_radius
from panelsc.options import check_alpha, check_choice, check_positive
from panelsc.report.docstrings import draws_on_axes
from panelsc.results.analyses.notes import note_on_ignored_clusters
from panelsc.results.base.display import TableDisplay
from panelsc.results.base.study import FittedStudy
from panelsc.text import interval, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class WorstCaseBounds(TableDisplay):
    """Bounds on the counterfactual and the effect. They depend on the panel, not the method.

    With several treated units they are the mean of each unit's bounds.

    Attributes
    ----------
    coverage : float or None
        The chance that one unit, exchangeable with the donors, stays in its band throughout.
        None for a radius that the user gave.

    Examples
    --------
    >>> round(res.worst_case_bounds().coverage, 3)
    0.974
    """

    _study: FittedStudy
    _units: tuple[UnitBounds, ...]
    coverage: float | None

    @classmethod
    def compute(
        cls, study: FittedStudy, alpha: float | None, radius: float | None, calibration: str
    ) -> "WorstCaseBounds":
        design = study.design
        check_choice("calibration", calibration, ("adaptive", "pooled"))
        if alpha is not None and radius is not None:
            raise PanelSCError("Give alpha or radius, but not both.")
        if alpha is not None:
            check_alpha(alpha)
        if radius is not None:
            check_positive("radius", radius)
        penalty = ellipsoid_penalty(study.estimator)
        units = tuple(bound_units(design, alpha, radius, penalty, calibration == "adaptive"))
        return cls(study, units, min(unit.coverage for unit in units) if radius is None else None)

    @property
    def table(self) -> pd.DataFrame:
        """By post-period. `worst_error` is the fit's distance to the farther bound."""
        study, post = self._study, self._study.timeline.post
        seen = ~np.isnan(study.design.observed)
        centre = study.timeline.path.mean(np.array([unit.centre for unit in self._units]), seen)
        half = study.timeline.path.mean(np.array([unit.half_width for unit in self._units]), seen)
        columns = {
            "lower": centre - half,
            "upper": centre + half,
            "effect_lower": study.effects.observed - centre - half,
            "effect_upper": study.effects.observed - centre + half,
            "worst_error": np.abs(study.effects.counterfactual - centre) + half,
        }
        return pd.DataFrame(columns, index=study.steps).loc[post]

    @property
    def att(self) -> tuple[float, float]:
        """The lower and upper bounds on the ATT."""
        shares = self._study.shares
        centre = self._study.observed_mean - shares @ [unit.mean_centre for unit in self._units]
        half = shares @ [unit.mean_half_width for unit in self._units]
        return float(centre - half), float(centre + half)

    @property
    def att_worst_error(self) -> float:
        """The distance from the fit's ATT to the farther bound."""
        return max(abs(bound - self._study.effects.att) for bound in self.att)

    @property
    def radius(self) -> float:
        """The ellipsoid behind `table`: the largest, if there are several treated units."""
        return max(unit.radius for unit in self._units)

    @property
    def att_radius(self) -> float:
        """The ellipsoid behind `att`, which is calibrated apart from the path."""
        return max(unit.att_radius for unit in self._units)

    @property
    def min_radius(self) -> float:
        """The smallest ellipsoid that the treated unit's pre-period fits in."""
        return max(unit.norm for unit in self._units)

    @property
    def breakdown_radius(self) -> float:
        """The smallest radius at which the ATT could be zero."""
        return breakdown_radius(list(self._units), self._study.shares, self._study.observed_mean)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the bounds should know."""
        holes = np.isnan(self._study.design.donors[:, self._study.design.used]).sum()
        note = (
            f"For the worst-case bounds, {holes} missing donor cells were filled from a low-rank "
            "fit, so their coverage is approximate."
        )
        ignored = note_on_ignored_clusters(self._study, "the worst-case bounds")
        return (*[note] * bool(holes), *ignored.values())

    @draws_on_axes
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The observed path, the counterfactual and the band.

        Examples
        --------
        >>> ax = res.worst_case_bounds().plot()
        """
        from panelsc.report.plots import plot_band

        table = self.table
        label = "Worst-case bounds" + self._level(0)
        return plot_band(self._study.paths, table["lower"], table["upper"], label, ax)

    def _level(self, digits: int) -> str:
        whose = " for each unit" * (len(self._units) > 1)
        return f" ({self.coverage:.{digits}%}{whose})" if self.coverage else ""

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        heading = [
            f"Worst-case bounds on the ATT{self._level(1)}: {interval(self.att)}",
            f"Worst-case error of this estimate: {number(self.att_worst_error)}",
            f"Radius: {number(self.att_radius, 4)}. A radius of "
            f"{number(self.breakdown_radius, 4)} would admit an ATT of zero.",
        ]
        return heading, self.table, list(self.notes)
