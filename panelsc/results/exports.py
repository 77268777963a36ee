"""Results in the shapes that other packages' table makers read."""

from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from panelsc.errors import warn
from panelsc.options import check_alpha
from panelsc.results.att_inference import default_inference
from panelsc.results.base.placebo_cache import PlaceboCache, PlaceboOptions
from panelsc.results.base.result import Result
from panelsc.results.base.study import FittedStudy

STATISTICS = {
    "N": "Observations",
    "donors": "Donors",
    "pre_rmspe": "Pre RMSPE",
    "method": "Method",
    "periods": "Periods estimated",
    "clusters": "Clusters",
}


def coefficient_table(cache: PlaceboCache, options: PlaceboOptions) -> pd.DataFrame:
    found, att = default_inference(cache, 0.05, options), cache.study.effects.att
    if np.isnan(found.se):
        warn(" ".join(found.notes))
    with np.errstate(divide="ignore", invalid="ignore"):
        row = {"b": att, "se": found.se, "t": np.divide(att, found.se)}
    row |= {"p": found.pvalue, "ci95l": found.lower, "ci95u": found.upper}
    return pd.DataFrame(row, index=pd.Index(["ATT"], name="Coefficient"))


def default_statistics(study: FittedStudy) -> list[str]:
    """The periods are named if a horizon cuts some unit's short, and clusters if there are any."""
    needed = {"periods": study.design.past_horizon.any(), "clusters": study.clustering}
    return [key for key in STATISTICS if needed.get(key, True)]


def statistic(study: FittedStudy, key: str) -> Any:
    design = study.design
    return {
        "N": int(np.sum(~np.isnan(design.donors)) + np.sum(~np.isnan(design.observed))),
        "donors": design.n_donors,
        "pre_rmspe": study.effects.pre_rmspe,
        "method": study.estimator.name,
        "periods": study.treated_span,
        "clusters": study.clustering,
    }.get(key)


@dataclass(frozen=True, eq=False)
class StatsmodelsView(Result):
    """The attributes that statsmodels' `summary_col` reads."""

    results: Any
    params: pd.Series
    bse: pd.Series
    tvalues: pd.Series
    pvalues: pd.Series
    nobs: int
    model: SimpleNamespace
    _cache: PlaceboCache = field(repr=False)
    _options: PlaceboOptions = field(repr=False)

    @classmethod
    def of(cls, results: Any, cache: PlaceboCache, options: PlaceboOptions) -> "StatsmodelsView":
        table, names = coefficient_table(cache, options).rename_axis(None), ["ATT"]
        data = SimpleNamespace(param_names=names)
        model = SimpleNamespace(endog_names=cache.study.panel.measure, exog_names=names, data=data)
        b, se, t, p = (table[column] for column in ("b", "se", "t", "p"))
        return cls(results, b, se, t, p, statistic(cache.study, "N"), model, cache, options)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        check_alpha(alpha)
        found = default_inference(self._cache, alpha, self._options)
        return pd.DataFrame([(found.lower, found.upper)], index=["ATT"])
