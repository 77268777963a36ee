"""Panels with a known truth, shared by the tests."""

import numpy as np
import pandas as pd

from panelsc import SyntheticControl, datasets

T0 = 2016


def factor_panel(units=13, periods=20, noise=0.05, seed=0):
    """A wide frame with no effect. Unit u00 is a mix of the next three, plus noise."""
    rng = np.random.default_rng(seed)
    time = np.arange(periods)
    factors = np.array([np.ones(periods), time / periods, np.sin(time / 2)])
    loadings = rng.normal([10, 3, 0], [2, 1, 1], size=(units, 3))
    loadings[0] = loadings[1:4].mean(axis=0)
    values = loadings @ factors + noise * rng.normal(size=(units, periods))
    return pd.DataFrame(
        values.T,
        index=pd.Index(2000 + time, name="year"),
        columns=pd.Index([f"u{unit:02}" for unit in range(units)], name="unit"),
    )


def to_long(wide):
    return wide.melt(ignore_index=False, value_name="y").reset_index()


def covariate_panel(slope=3.0, **options):
    """A long frame whose outcome has `slope` times a noise covariate x added. d marks u00."""
    data = to_long(factor_panel(**options))
    data["x"] = np.random.default_rng(0).normal(size=len(data))
    data["d"] = ((data["unit"] == "u00") & (data["year"] >= T0)).astype(int)
    return data.assign(y=data["y"] + slope * data["x"], id=data["unit"].str[1:].astype(int))


def wide_model(wide, **spec):
    return SyntheticControl(wide, **{"treated": "u00", "t0": T0, **spec})


def long_model(data, formula="y ~ unit + year", **spec):
    design = {} if "treatment" in spec else {"treated": "u00", "t0": T0}
    return SyntheticControl.from_formula(formula, data, **{**design, **spec})


def prop99_model(data=None, **spec):
    data = datasets.prop99() if data is None else data
    spec = {"treated": "California", "t0": 1989, **spec}
    return SyntheticControl.from_formula("cigsale ~ state + year", data, **spec)


def prop99_wide():
    return datasets.prop99().pivot(index="year", columns="state", values="cigsale")
