"""Public panels that do not ship with the package. PANELSC_DATA names their folder."""

import os
from pathlib import Path

import pandas as pd

DATA = Path(os.environ.get("PANELSC_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def read(name):
    if not (DATA / name).exists():
        raise SystemExit(f"{name} is not in {DATA}. See docs/performance.md for its source.")
    return pd.read_csv(DATA / name)
