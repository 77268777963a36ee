"""The larger public panels and recorded R runs in a `shared` folder beside the project, if any."""

import json
from pathlib import Path

import pandas as pd
import pytest

from panelsc import SyntheticControl

SHARED = Path(__file__).resolve().parents[2] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="no shared folder beside the project")


def shared_cases():
    paths = sorted((SHARED / "reference" / "synth").glob("*.json"))
    return {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in paths}


def shared_frame(name):
    return pd.read_csv(SHARED / "data" / name)


def case_model(spec, data):
    """The model of a recorded Synth run."""
    return SyntheticControl.from_formula(
        f"`{spec['outcome']}` ~ `{spec['unit']}` + `{spec['time']}`",
        data,
        treated=spec["treated"],
        t0=spec["t0"],
        exclude=spec["exclude"],
        fit_periods=spec["fit_periods"],
        predictors=[(one["variable"], one["periods"], one["op"]) for one in spec["predictors"]],
    )
