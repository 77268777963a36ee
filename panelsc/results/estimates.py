"""What a fit estimated, with the user's labels: the part of Results that needs no refit."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from panelsc.data.diagnostics import panel_notes
from panelsc.estimators.base import Detail, Estimator
from panelsc.options import check_choice
from panelsc.results import cells
from panelsc.results.read_only import ReadOnlyDict
from panelsc.results.study import Study


class Estimates:
    _study: Study

    @property
    def method(self) -> str:
        return self._study.estimator.name

    @property
    def estimator(self) -> Estimator:
        return self._study.estimator

    @property
    def att(self) -> float:
        """The mean gap over the treated cells."""
        return self._study.effects.att

    @property
    def pre_rmspe(self) -> float:
        """The root mean squared gap over all pre-periods, whatever `fit_periods` is."""
        return self._study.effects.pre_rmspe

    @property
    def post_rmspe(self) -> float:
        return self._study.effects.post_rmspe

    @property
    def observed(self) -> pd.Series:
        return self._study.path(self._study.effects.observed, "observed")

    @property
    def counterfactual(self) -> pd.Series:
        return self._study.path(self._study.effects.counterfactual, "counterfactual")

    @property
    def gaps(self) -> pd.Series:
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
        """One row for each treated unit and period."""
        return cells.tidy(self._study)

    def effects(self, by: str = "unit") -> pd.DataFrame:
        """The mean gap over the treated cells of each "unit", "cohort", "event_time" or "time"."""
        check_choice("by", by, cells.GROUPS)
        return cells.effects_by(self._study, by)
