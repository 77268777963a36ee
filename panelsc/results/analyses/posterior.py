"""A model's own predictive distribution, with labels."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, vstack

from panelsc.arrays import Floats
from panelsc.errors import PanelSCError
from panelsc.inference.intervals import Limits
from panelsc.inference.posterior import in_fit_order, joint_draws, summarise
from panelsc.options import check_alpha
from panelsc.report.docstrings import draws_on_axes
from panelsc.results.analyses.notes import note_on_ignored_clusters
from panelsc.results.base.display import TableDisplay
from panelsc.results.base.study import FittedStudy
from panelsc.text import interval, level

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(TableDisplay):
    """The predictive distribution of the untreated outcomes. It is only as good as the model.

    Attributes
    ----------
    alpha : float
        One less the level of the intervals.

    Examples
    --------
    >>> list(model.fit("tasc").posterior().table.columns)
    ['mean', 'sd', 'lower', 'upper']
    """

    _study: FittedStudy
    _spread: Floats
    _lower: Floats
    _upper: Floats
    alpha: float

    @classmethod
    def compute(cls, study: FittedStudy, alpha: float) -> "Posterior":
        check_alpha(alpha)
        if study.fit.fits[0].posterior is None:
            raise PanelSCError(f"{study.estimator.name!r} has no posterior distribution.")
        cells = study.fit.counterfactual.ravel()[in_fit_order(study.fit, study.design.treated)]
        found = summarise(study.fit, np.nan_to_num(cells), _cell_weights(study), alpha)
        unknown = np.append(np.isnan(study.effects.counterfactual[study.timeline.post]), False)
        spread, lower, upper = np.where(unknown, np.nan, found)
        return cls(study, spread, lower, upper, alpha)

    @property
    def table(self) -> pd.DataFrame:
        """The untreated outcome by post-period: its `mean`, `sd`, `lower` and `upper`."""
        post = self._study.timeline.post
        columns = {"sd": self._spread, "lower": self._lower, "upper": self._upper}
        return pd.DataFrame(
            {"mean": self._study.effects.counterfactual[post]}
            | {name: values[:-1] for name, values in columns.items()},
            index=self._study.steps[post],
        )

    @property
    def att(self) -> tuple[float, float]:
        """The central 1 - alpha interval of the ATT."""
        observed = self._study.observed_mean
        return float(observed - self._upper[-1]), float(observed - self._lower[-1])

    @property
    def att_sd(self) -> float:
        """The posterior standard deviation of the ATT."""
        return float(self._spread[-1])

    @property
    def draws(self) -> pd.DataFrame | None:
        """Draws of the untreated outcome, a column for each post-period. None if it is normal."""
        if (sums := self._sums()) is None:
            return None
        return sums.iloc[:, :-1].set_axis(self._study.steps[self._study.timeline.post], axis=1)

    @property
    def att_draws(self) -> pd.Series | None:
        """Draws of the ATT. None if the distribution is normal."""
        if (sums := self._sums()) is None:
            return None
        return (self._study.observed_mean - sums.iloc[:, -1]).rename("att")

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the intervals should know."""
        return tuple(note_on_ignored_clusters(self._study, "the posterior interval").values())

    def effect_limits(self) -> Limits:
        """The same intervals for the effects. ``conf_int(method="posterior")`` labels them.

        Returns
        -------
        named tuple
            The arrays `lower`, `upper` and `errors`: each post-period, and then the ATT.

        Examples
        --------
        >>> len(model.fit("tasc").posterior().effect_limits().lower)
        13
        """
        study = self._study
        observed = np.append(study.effects.observed[study.timeline.post], study.observed_mean)
        return Limits(observed - self._upper, observed - self._lower, self._spread)

    @draws_on_axes
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The observed path, the counterfactual and its predictive band.

        Examples
        --------
        >>> ax = model.fit("tasc").posterior().plot()
        """
        from panelsc.report.plots import plot_band

        table, name = self.table, f"Predictive interval ({1 - self.alpha:.0%})"
        return plot_band(self._study.paths, table["lower"], table["upper"], name, ax)

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        heading = f"{level(self.alpha)} posterior interval for the ATT: {interval(self.att)}"
        return [heading, "The untreated outcome:"], self.table, list(self.notes)

    def _sums(self) -> pd.DataFrame | None:
        draws = joint_draws(self._study.fit)
        if draws is None:
            return None
        index = pd.MultiIndex.from_product(map(np.arange, draws.shape[:2]), names=["chain", "draw"])
        return pd.DataFrame((_cell_weights(self._study) @ draws.reshape(len(index), -1).T).T, index)


def _cell_weights(study: FittedStudy) -> csr_array:
    """A row for each post step and one for the ATT, over the cells of the fits' posteriors."""
    seen, timeline = ~np.isnan(study.design.observed), study.timeline
    weights = csr_array(vstack([timeline.after.matrix(seen), timeline.att.matrix(seen)]))
    return weights[:, in_fit_order(study.fit, study.design.treated)]
