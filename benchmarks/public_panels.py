"""Public panels that do not ship with the package. PANELSC_DATA names their folder."""

import os
from pathlib import Path

import pandas as pd

DATA = Path(os.environ.get("PANELSC_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def read(name):
    if not (DATA / name).exists():
        raise SystemExit(f"{name} is not in {DATA}. See docs/performance.md for its source.")
    return pd.read_csv(DATA / name, sep=";" if name in ("CPS.csv", "PENN.csv") else ",")


# file, unit, time, outcome, pre-periods, and the units that were really treated or are aggregates
_SEVEN = {
    "smoking": ("smoking.csv", "state_name", "year", "cigsale", 19, ["California"]),
    "basque": (
        "basque.csv",
        "regionname",
        "year",
        "gdpcap",
        15,
        ["Basque Country (Pais Vasco)", "Spain (Espana)"],
    ),
    "germany": ("germany.csv", "country", "year", "gdp", 30, ["West Germany"]),
    "CPS wage": ("CPS.csv", "state", "year", "log_wage", 30, []),
    "CPS urate": ("CPS.csv", "state", "year", "urate", 30, []),
    "PENN": ("PENN.csv", "country", "year", "log_gdp", 38, []),
    "kansas": ("kansas.csv", "state", "year_qtr", "lngdpcapita", 89, ["Kansas"]),
}


def seven_panels():
    """Each panel's untreated units as a wide frame, and its first held-out period."""
    for name, (file, unit, time, outcome, before, dropped) in _SEVEN.items():
        wide = read(file).pivot(index=time, columns=unit, values=outcome).drop(columns=dropped)
        yield name, wide, wide.index[before]


def eighteen_panels():
    """The same for untreated_panels.csv."""
    for name, rows in read("untreated_panels.csv").groupby("panel", sort=False):
        yield name, rows.pivot(index="time", columns="unit", values="y"), int(rows["t0"].iloc[0])
