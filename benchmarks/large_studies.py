"""The studies whose summaries are timed. It runs under release 0.1 too."""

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


# The study, the method, and how many times faster than release 0.1 its summary should be.
ROWS = {
    "counties-classic": (counties, "classic", 20),
    "counties-sdid": (counties, "sdid", 8),
    "counties-auto": (counties, "auto", 20),
    "markets-augmented": (markets, "augmented", 8),
    "rollout-classic": (rollout, "classic", 8),
    "countries-ife": (countries, "ife", 8),
}
