"""The studies whose Synth output is kept in r_compat/recorded."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from panelsc import datasets

RECORDED = Path(__file__).resolve().parents[1] / "r_compat" / "recorded"


def predictor(variable, periods, op="mean"):
    return {"variable": variable, "periods": list(periods), "op": op}


def simulated_frame(seed):
    """Three covariates, one with holes, that drive an outcome. RandomState's stream is frozen."""
    random = np.random.RandomState(seed)
    units, periods = 10 + 3 * seed, 14
    traits = random.normal(size=(3, units, 1))
    covariates = 5 + traits + 0.2 * random.normal(size=(3, units, periods))
    trends = np.cumsum(random.normal(size=(3, 1, periods)), axis=2)
    outcome = 20 + (traits * trends).sum(axis=0) + 0.5 * random.normal(size=(units, periods))
    covariates[2, :, ::3] = np.nan
    index = pd.MultiIndex.from_product(
        [[f"u{unit:02}" for unit in range(units)], range(1, periods + 1)], names=["unit", "time"]
    )
    values = np.dstack([outcome, *covariates]).reshape(-1, 4).round(4)
    return pd.DataFrame(values, index, ["y", "a", "b", "c"]).reset_index()


def simulated_case(seed):
    predictors = [
        predictor("a", range(1, 11)),
        predictor("b", [2, 4, 9], "median"),
        predictor("c", range(4, 11)),
        predictor("y", [5]),
        predictor("y", [10]),
    ]
    spec = {"outcome": "y", "unit": "unit", "time": "time", "treated": "u00", "t0": 11}
    spec |= {"exclude": [], "fit_periods": list(range(2, 11)), "predictors": predictors}
    return spec, simulated_frame(seed)


def texas_case(treated):
    before = range(1985, 1993)
    predictors = [predictor(name, before) for name in ("income", "ur", "poverty")]
    predictors += [predictor("black", [1990]), predictor("alcohol", [1990])]
    predictors += [predictor("bmprison", [year]) for year in (1988, 1992)]
    spec = {"outcome": "bmprison", "unit": "state", "time": "year", "treated": treated, "t0": 1993}
    spec |= {"exclude": [] if treated == "Texas" else ["Texas"], "fit_periods": list(before)}
    return spec | {"predictors": predictors}, datasets.texas()


CASES = {"texas": texas_case("Texas"), "texas_georgia": texas_case("Georgia")}
CASES |= {f"simulated_{seed}": simulated_case(seed) for seed in range(6)}


def recorded(name):
    return json.loads((RECORDED / f"{name}.json").read_text(encoding="utf-8"))
