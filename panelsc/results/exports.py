"""Results in the shapes that other packages' table makers read."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from panelsc.errors import warn
from panelsc.options import check_alpha
from panelsc.results.att_inference import reported
from panelsc.results.base.placebo_cache import PlaceboOptions
from panelsc.results.base.study import FittedStudy

if TYPE_CHECKING:
    from panelsc.results.fitted import Results

STATISTICS = {"N": "Observations", "donors": "Donors", "pre_rmspe": "Pre RMSPE", "method": "Method"}


def coefficient_table(results: "Results", effort: PlaceboOptions) -> pd.DataFrame:
    found = reported(results, 0.05, effort)
    if np.isnan(found.se):
        warn(" ".join(found.notes))
    with np.errstate(divide="ignore", invalid="ignore"):
        row = {"b": results.att, "se": found.se, "t": np.divide(results.att, found.se)}
    row |= {"p": found.pvalue, "ci95l": found.lower, "ci95u": found.upper}
    return pd.DataFrame(row, index=pd.Index(["ATT"], name="Coefficient"))


def statistic(study: FittedStudy, key: str) -> Any:
    design = study.panel.design
    return {
        "N": int(np.sum(~np.isnan(design.donors)) + np.sum(~np.isnan(design.observed))),
        "donors": design.n_donors,
        "pre_rmspe": study.effects.pre_rmspe,
        "method": study.estimator.name,
    }.get(key)


@dataclass(frozen=True, eq=False)
class StatsmodelsView:
    """The attributes that statsmodels' `summary_col` reads."""

    results: "Results"
    params: pd.Series
    bse: pd.Series
    tvalues: pd.Series
    pvalues: pd.Series
    nobs: int
    model: SimpleNamespace
    _effort: PlaceboOptions

    @classmethod
    def of(cls, results: "Results", effort: PlaceboOptions) -> "StatsmodelsView":
        study = results._study
        table, names = coefficient_table(results, effort).rename_axis(None), ["ATT"]
        data = SimpleNamespace(param_names=names)
        model = SimpleNamespace(endog_names=study.panel.outcome, exog_names=names, data=data)
        return cls(
            results,
            table["b"],
            table["se"],
            table["t"],
            table["p"],
            statistic(study, "N"),
            model,
            effort,
        )

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        check_alpha(alpha)
        found = reported(self.results, alpha, self._effort)
        return pd.DataFrame([(found.lower, found.upper)], index=["ATT"])
