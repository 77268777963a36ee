"""Results in the shapes that other packages' table makers read."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from panelsc.errors import PanelSCError
from panelsc.results.interval import Interval
from panelsc.results.study import Study

if TYPE_CHECKING:
    from panelsc.results.fitted import Results

STATISTICS = {"N": "Observations", "donors": "Donors", "pre_rmspe": "Pre RMSPE", "method": "Method"}


def has_placebo_inference(results: "Results") -> bool:
    """Slow methods are not refitted unasked, and report their posterior instead."""
    return not results.estimator.capabilities.slow


def coefficient_table(results: "Results") -> pd.DataFrame:
    """The ATT with the placebos' standard deviation, and the placebo test's p-value."""
    design = results._study.panel.design
    if has_placebo_inference(results) and design.n_donors <= len(design.treated):
        found = results.conf_int()
        error, pvalue = found.se, found.pvalue
    elif has_placebo_inference(results):
        error, pvalue = results.conf_int(method="placebo_se").se, results.pvalue
    else:
        error, pvalue = results.posterior().att_sd, np.nan
    lower, upper = default_interval(results, 0.05)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.divide(results.att, error or 0.0)
    row = {"b": results.att, "se": error, "t": ratio, "p": pvalue, "ci95l": lower, "ci95u": upper}
    return pd.DataFrame(row, index=pd.Index(["ATT"], name="Coefficient"))


def reported_interval(results: "Results", alpha: float) -> Interval:
    """The interval that tables show: the default one, or a sampler's posterior."""
    return results.conf_int(alpha, None if has_placebo_inference(results) else "posterior")


def default_interval(results: "Results", alpha: float) -> tuple[float, float]:
    """For a table cell: NaN where the sample is too small for alpha."""
    try:
        return reported_interval(results, alpha).att
    except PanelSCError:
        return np.nan, np.nan


def statistic(study: Study, key: str) -> Any:
    design = study.panel.design
    return {
        "N": int(np.sum(~np.isnan(design.outcomes))),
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

    @classmethod
    def of(cls, results: "Results", study: Study) -> "StatsmodelsView":
        table, names = coefficient_table(results).rename_axis(None), ["ATT"]
        data = SimpleNamespace(param_names=names)
        model = SimpleNamespace(endog_names=study.panel.outcome, exog_names=names, data=data)
        return cls(
            results, table["b"], table["se"], table["t"], table["p"], statistic(study, "N"), model
        )

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        return pd.DataFrame([default_interval(self.results, alpha)], index=["ATT"])
