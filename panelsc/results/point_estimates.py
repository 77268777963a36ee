"""What a fit estimated, with the user's labels: the part of Results that needs no refit."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from panelsc.data.checks.diagnostics import panel_notes
from panelsc.fitting.protocol import Detail, Estimator
from panelsc.options import check_choice
from panelsc.results.base import cells
from panelsc.results.base.read_only import ReadOnlyDict
from panelsc.results.base.result import Result
from panelsc.results.base.study import FittedStudy


class PointEstimates(Result):
    _study: FittedStudy

    @property
    def method(self) -> str:
        """The name of the method, such as "classic"."""
        return self._study.estimator.name

    @property
    def estimator(self) -> Estimator:
        """The method with its options. Pass it to another model's `fit` to do the same there."""
        return self._study.estimator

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
        return self._study.path(self._study.effects.observed, "observed")

    @property
    def counterfactual(self) -> pd.Series:
        """The estimate of that outcome without treatment, in every period."""
        return self._study.path(self._study.effects.counterfactual, "counterfactual")

    @property
    def gaps(self) -> pd.Series:
        """`observed` less `counterfactual`. After treatment, each period's effect."""
        return self._study.path(self._study.effects.gaps, "gap")

    @property
    def unit_gaps(self) -> pd.DataFrame:
        """Gaps by period, with a column for each treated unit."""
        gaps = self._study.panel.design.observed - self._study.estimate.counterfactual
        return self._study.label(Detail(gaps.T, ("period", "treated")))

    @property
    def weights(self) -> pd.Series | None:
        """Every donor's weight, or None. Several treated units count as they do in the ATT."""
        weights = self._study.weights
        return None if weights is None else self._study.label(Detail(weights, ("donor",)), "weight")

    @property
    def unit_weights(self) -> pd.DataFrame | None:
        """Donor weights with a column for each treated unit, or None."""
        weights = self._study.unit_weights
        if weights is None:
            return None
        return self._study.label(Detail(weights.T, ("donor", "treated")))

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
        return ReadOnlyDict(self._study.gather("tuning"))

    @property
    def details(self) -> Mapping[str, Any]:
        """Whatever else the method estimated."""
        return ReadOnlyDict(self._study.gather("details"))

    @property
    def dropped(self) -> pd.Series:
        """The reason for each unit that ``incomplete="drop"`` left out."""
        panel = self._study.panel
        reasons = pd.Series(panel.dropped or {}, name="reason", dtype=object)
        return reasons.rename_axis(panel.units.name)

    @property
    def diagnostics(self) -> Mapping[str, str]:
        """Remarks on the data, convergence and fit, by code. Empty when there are none."""
        study = self._study
        return ReadOnlyDict(
            {
                **panel_notes(study.panel),
                **study.panel.cautions,
                **study.messages("warnings"),
                **study.messages("notes"),
            }
        )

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
