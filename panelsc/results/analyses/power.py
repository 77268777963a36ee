"""The power curve and the minimum detectable effect, with labels."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelsc.errors import PanelSCError
from panelsc.inference.placebos.power import PowerCurve
from panelsc.report.docstrings import draws_on_axes
from panelsc.results.analyses.notes import placebo_notes
from panelsc.results.base.display import TableDisplay
from panelsc.results.base.placebo_cache import PlaceboCache, PlaceboOptions
from panelsc.results.base.remembered_test import RememberedTest
from panelsc.results.base.study import FittedStudy
from panelsc.text import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Power(TableDisplay):
    """How often the default test would find a constant effect, in a study like this one.

    Attributes
    ----------
    mde : float
        The minimum detectable effect: the smallest, up or down, found with chance `target`.
    alpha, target : float
        The test's size, and that chance.
    notes : tuple of str
        What a reader of the curve should know.

    Examples
    --------
    >>> round(res.power(alpha=0.1).mde)
    19
    """

    _study: FittedStudy
    _curve: PowerCurve
    mde: float
    alpha: float
    target: float
    notes: tuple[str, ...]

    @classmethod
    def compute(
        cls, cache: PlaceboCache, alpha: float, target: float, options: PlaceboOptions
    ) -> "Power":
        if target <= alpha:
            raise PanelSCError(f"target={target:g} must exceed alpha, the chance with no effect.")
        test = RememberedTest(cache, options)
        placebos = test.placebos
        test.check_alpha(alpha)
        errors, notes = test.att.errors[:, 0], tuple(placebo_notes(placebos, test.att).values())
        curve = PowerCurve(np.sort(errors[~np.isnan(errors)]), alpha, float(test.att.counts[0]))
        return cls(cache.study, curve, curve.detectable(target), alpha, target, notes)

    @property
    def table(self) -> pd.DataFrame:
        """The `power` against each `effect`, up to twice the minimum detectable one either way."""
        effects = self.mde * np.arange(-10, 11) / 5
        return pd.DataFrame({"effect": effects, "power": self._curve(effects)})

    @draws_on_axes
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The power curve, with the minimum detectable effect and the estimate marked.

        Examples
        --------
        >>> ax = res.power().plot()
        """
        from panelsc.report.plots import plot_power

        att, outcome = self._study.effects.att, self._study.panel.measure
        effects = max(2 * self.mde, 1.1 * abs(att)) * np.linspace(-1, 1, 401)
        return plot_power(effects, self._curve(effects), self.mde, self.target, att, outcome, ax)

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        heading = (
            f"Minimum detectable effect: {number(self.mde)}. A test at alpha={self.alpha:g} finds "
            f"an effect of that size in {self.target:.0%} of studies like this one."
        )
        return [heading], self.table.set_index("effect"), list(self.notes)
