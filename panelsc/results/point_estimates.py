"""What a fit estimated, with the user's labels: the part of Results that needs no refit."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from panelsc.arrays import Floats
from panelsc.fitting.protocol import Detail, Estimator
from panelsc.options import check_choice
from panelsc.results.base import cells
from panelsc.results.base.labels import donor_weights, gather, labelled
from panelsc.results.base.placebo_cache import PlaceboCache
from panelsc.results.base.read_only import ReadOnlyDict
from panelsc.results.base.result import Result
from panelsc.results.base.study import FittedStudy


class PointEstimates(Result):
    _cache: PlaceboCache

    @property
    def _study(self) -> FittedStudy:
        return self._cache.study

    def _path(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, index=self._study.steps, name=name, copy=True)

    @property
    def method(self) -> str:
        """The name of the method, such as "classic"."""
        return self._study.estimator.name

    @property
    def estimator(self) -> Estimator:
        """The method with its options. Pass it to another model's `fit` to do the same there."""
        return self._study.chosen

    @property
    def att(self) -> float:
        """The average effect on the treated: the mean gap over the treated cells."""
        return self._study.effects.att

    @property
    def pre_rmspe(self) -> float:
        """The root mean squared gap over all pre-periods, whatever `fit_periods` is."""
        return self._study.effects.pre_rmspe

    @property
    def post_rmspe(self) -> float:
        """The root mean squared gap over the treated periods."""
        return self._study.effects.post_rmspe

    @property
    def observed(self) -> pd.Series:
        """The treated unit's outcome in every period, or the mean of several units'."""
        return self._path(self._study.effects.observed, "observed")

    @property
    def counterfactual(self) -> pd.Series:
        """The estimate of that outcome without treatment, in every period."""
        return self._path(self._study.effects.counterfactual, "counterfactual")

    @property
    def gaps(self) -> pd.Series:
        """`observed` less `counterfactual`. After treatment, each period's effect."""
        return self._path(self._study.effects.gaps, "gap")

    @property
    def unit_gaps(self) -> pd.DataFrame:
        """Gaps by period, with a column for each treated unit."""
        return labelled(self._study, Detail(self._study.gaps.T, ("period", "treated")))

    @property
    def weights(self) -> pd.Series | None:
        """Every donor's weight, or None. Several treated units count as they do in the ATT."""
        return donor_weights(self._study)

    @property
    def unit_weights(self) -> pd.DataFrame | None:
        """Donor weights with a column for each treated unit, or None."""
        if (weights := self._study.fit.weights) is None:
            return None
        return labelled(
            self._study, Detail(weights.T[self._study.donor_rows], ("donor", "treated"))
        )

    @property
    def time_weights(self) -> Any:
        """The pre-periods' weights in "sdid"; None for other methods."""
        return self.details.get("time_weights")

    @property
    def v(self) -> Any:
        """The predictors' weights, which sum to one; None without predictors."""
        return self.details.get("v")

    @property
    def balance(self) -> pd.DataFrame | None:
        """Each predictor for the `treated` unit, its `synthetic` control and the `donor_mean`."""
        return self.details.get("balance")

    @property
    def loss_v(self) -> Any:
        """The mean squared gap over the fit periods; None without predictors."""
        return self.details.get("loss_v")

    @property
    def loss_w(self) -> Any:
        """The V-weighted squared gap in the standardised predictors; None without predictors."""
        return self.details.get("loss_w")

    @property
    def tuning(self) -> Mapping[str, Any]:
        """Every value that was chosen for the user."""
        return ReadOnlyDict(gather(self._study, "tuning"))

    @property
    def details(self) -> Mapping[str, Any]:
        """Whatever else the method estimated."""
        return ReadOnlyDict(gather(self._study, "details"))

    @property
    def dropped(self) -> pd.Series:
        """The reason for each unit that ``incomplete="drop"`` left out."""
        panel = self._study.panel
        reasons = pd.Series(panel.dropped, name="reason", dtype=object)
        return reasons.rename_axis(panel.row_labels.name)

    @property
    def diagnostics(self) -> Mapping[str, str]:
        """Remarks on the data, convergence and fit, by code. Empty when there are none."""
        return ReadOnlyDict(self._study.diagnostics)

    def tidy(self) -> pd.DataFrame:
        """The estimates as a long frame, to merge, plot or save.

        Returns
        -------
        DataFrame
            One row for each treated unit and period.

        Examples
        --------
        >>> list(res.tidy().columns)
        ['unit', 'time', 'cohort', 'event_time', 'treated', 'observed', 'counterfactual', 'gap']
        """
        return cells.tidy(self._study)

    def effects(self, by: str = "unit") -> pd.DataFrame:
        """Break the ATT down.

        Parameters
        ----------
        by : {"unit", "cohort", "event_time", "time"}
            A cohort is the units that start together. Event time is 0 in the first treated
            period.

        Returns
        -------
        DataFrame
            The mean gap over each group's treated cells.

        Raises
        ------
        PanelSCError
            If `by` is none of these.

        Examples
        --------
        >>> res.effects("time").head(2).round(2)
               att  units  cells
        time
        1989 -8.44      1      1
        1990 -9.21      1      1
        """
        check_choice("by", by, cells.GROUPS)
        return cells.effects_by(self._study, by)
