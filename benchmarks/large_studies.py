"""The studies whose summaries are timed. It runs under release 0.2 too."""

from functools import partial

import numpy as np
import pandas as pd
from public_panels import read

from panelsc import SyntheticControl


def factor_panel(units, periods):
    """Four random-walk factors, unit effects, and noise whose size differs by unit."""
    rng = np.random.default_rng(0)
    signal = rng.normal(size=(units, 4)) @ rng.normal(size=(4, periods)).cumsum(axis=1)
    noise = rng.lognormal(0, 0.5, (units, 1)) * rng.normal(size=(units, periods))
    return pd.DataFrame((100 + 5 * rng.normal(size=(units, 1)) + signal + noise).T)


def counties():
    return SyntheticControl(factor_panel(3000, 120), treated=0, t0=96)


def markets():
    return SyntheticControl(factor_panel(210, 730), treated=range(10), t0=700)


def rollout():
    return SyntheticControl(
        factor_panel(1000, 60), treated={unit: 30 + unit % 20 for unit in range(200)}
    )


def countries():
    formula = "log(Value) ~ `Country Name` + Year"
    return SyntheticControl.from_formula(
        formula, read("worldbank_gdp.csv"), treated="Spain", t0=2010
    )


def short_panel(units, terms="", holes=0.0, **design):
    """Thirty periods, with 20 before treatment. x1 to x3 move the outcome, and differ by unit."""
    wide, rng = factor_panel(units, 30), np.random.default_rng(1)
    data = wide.melt(var_name="unit", value_name="y", ignore_index=False).reset_index(names="time")
    for name in ("x1", "x2", "x3"):
        data[name] = rng.normal(size=len(data)) + rng.normal(size=units)[data["unit"].astype(int)]
        data["y"] += 0.5 * data[name] * (name in terms)
    data["y"] = data["y"].mask((rng.random(len(data)) < holes) & (data["unit"] > 0))
    design = design or {"treated": 0, "t0": 20}
    return SyntheticControl.from_formula("y ~ unit + time" + terms, data, **design)


def not_yet():
    starts = {unit: 15 + unit % 10 for unit in range(300)}
    return short_panel(1500, treated=starts, controls="not_yet", horizon=3)


def emissions():
    formula = "log_so2 ~ unit_id + year | log_gdp + log_gdp_2"
    data = read("eu_ets.csv").dropna(subset="log_so2")
    return SyntheticControl.from_formula(formula, data, treatment="treat_post", incomplete="drop")


FIVE_PREDICTORS = " | x1 + x2 + at(y, 5) + at(y, 12) + at(y, 19)"
# The study, the method, and how many times faster than release 0.2 its placebos should be.
ROWS = {
    "counties-classic": (counties, "classic", 1),
    "counties-sdid": (counties, "sdid", 1),
    "counties-auto": (counties, "auto", 1),
    "markets-augmented": (markets, "augmented", 1),
    "rollout-classic": (rollout, "classic", 1),
    "countries-ife": (countries, "ife", 1),
    "short-auto": (partial(short_panel, 2000), "auto", 5),
    "holes-auto": (partial(short_panel, 2000, holes=0.02), "auto", 8),
    "holes-ife": (partial(short_panel, 2000, holes=0.02), "ife", 4),
    "short-mcnnm": (partial(short_panel, 2000), "mcnnm", 3),
    "covariates-sdid": (partial(short_panel, 2000, " | x1 + x2 + x3"), "sdid", 4),
    "not_yet-classic": (not_yet, "classic", 8),
    "predictors-classic": (partial(short_panel, 400, FIVE_PREDICTORS), "classic", 2),
    "emissions-ife": (emissions, "ife", 8),
}
