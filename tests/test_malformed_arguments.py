"""Whatever is passed for an argument, the answer is a result or a PanelSCError."""

import dataclasses
import datetime as dt
import inspect
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import panelsc
from panels import T0, covariate_panel, factor_panel
from panelsc import PanelSCError, SyntheticControl, datasets, r, simulate
from panelsc.estimators import REGISTRY
from panelsc.results.grid import CHOICES

JUNK = [
    None,
    True,
    -1,
    0.5,
    np.nan,
    np.inf,
    10**400,
    1j,
    "",
    "junk",
    b"junk",
    [],
    [[1]],
    [None],
    (1, "a"),
    {},
    {1},
    {"u00": [[2]]},
    {"u00": None},
    slice(1, 2),
    object(),
    len,
    np.array(1),
    np.zeros((2, 2)),
    pd.NA,
    pd.NaT,
    dt.timedelta(1),
    pd.Series([1, 2]),
    pd.DataFrame({"a": [1]}),
]
DATA = covariate_panel(units=5, noise=0.3).query("year > 2009")
SPEC = {"treated": "u00", "t0": T0}
MODEL = SyntheticControl.from_formula("y ~ unit + year", DATA, **SPEC)
STAGGERED = {"treated": {"u00": 2014, "u01": T0}}
MATCHED = SyntheticControl.from_formula("y ~ unit + year | x + y", DATA, **SPEC)
RES = MODEL.fit("did")
PAIR = SyntheticControl.from_formula("y ~ unit + year", DATA, **STAGGERED).fit("did")
JOINT = SyntheticControl.from_formula("y + x ~ unit + year", DATA, **SPEC)
PREPARE = {"foo": DATA, "predictors": ["x", "y"], "dependent": "y", "unit_variable": "id"}
PREPARE |= {"time_variable": "year", "treatment_identifier": 0, "controls_identifier": [1, 2, 3]}
PREPARE |= dict.fromkeys(["time_predictors_prior", "time_optimize_ssr"], range(2010, T0))
SYNTH = {"data_prep_obj": r.dataprep(**PREPARE), "custom_v": [1, 1]}
BOTH = {"synth_res": r.synth(**SYNTH), "dataprep_res": SYNTH["data_prep_obj"]}
PLANNED = {"formula": "y ~ unit + year", "data": DATA.query("year < 2018"), "size": 1, "periods": 2}
ONE_RIVAL, COMMAND = {"methods": ["did"]}, "synth y x y, trunit(0) trperiod(2016)"
NEEDED = {"spillovers": {"units": "u01"}, "placebo_in_time": {"t0": 2014}, "robustness": ONE_RIVAL}
NEEDED |= {"to_r_script": {"folder": "out"}, "subgroups": {"by": "id"}}
CALLS = {
    "formula": (
        SyntheticControl.from_formula,
        {"formula": "y ~ unit + year", "data": DATA, **SPEC},
    ),
    "staggered": (
        SyntheticControl.from_formula,
        {"formula": "y ~ unit + year", "data": DATA, **STAGGERED},
    ),
    "wide": (SyntheticControl, {"outcomes": factor_panel(5), **SPEC}),
    "fit": (MODEL.fit, {}),
    "combine": (lambda combine="stack": JOINT.fit(combine=combine), {}),
    "validate": (MODEL.validate, ONE_RIVAL),
    "design": (MODEL.plot, {}),
    "compare": (panelsc.compare, {"results": [RES]}),
    "plan": (panelsc.plan_experiment, PLANNED),
    "plan.model": (panelsc.plan_experiment(**PLANNED).model, {"data": DATA}),
    "curve": (panelsc.specifications, {"results": [RES]}),
    "difference": (panelsc.difference, {"a": RES, "b": RES}),
    "subgroups": (PAIR.subgroups, {"by": "id"}),
    "bins": (PAIR.subgroups, {"by": "at(x, 2012)", "bins": 2}),
    "overlay": (panelsc.compare([RES]).plot, {}),
    "to_r_script": (MODEL.fit().to_r_script, {"folder": "out"}),
    "stata": (
        panelsc.stata.synth,
        {"command": COMMAND, "data": DATA, "unit": "id", "time": "year"},
    ),
    "dataprep": (r.dataprep, PREPARE),
    "synth": (r.synth, SYNTH),
    "synth_tab": (r.synth_tab, BOTH),
    "gaps_plot": (r.gaps_plot, BOTH),
    "prop99": (datasets.prop99, {}),
    **{f"simulate.{name}": (getattr(simulate, name), {}) for name in ("tasc", "staggered")},
    **{
        f"res.{name}": (getattr(RES, name), NEEDED.get(name, {}))
        for name, _ in inspect.getmembers(type(RES), inspect.isfunction)
        if name[0] != "_" and name != "to_r_script"
    },
}


def raw_exceptions(call, names, given):
    found = []
    for name in names:
        for junk in JUNK:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", panelsc.PanelSCWarning)
                try:
                    call(**given | {name: junk})
                except PanelSCError:
                    pass
                except Exception as error:
                    found.append(f"{name}={junk!r:.30}: {error!r:.90}")
            plt.close("all")
    return found


@pytest.mark.parametrize("name", CALLS)
def test_calls(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    call, given = CALLS[name]
    names = [one for one in inspect.signature(call).parameters if one not in ("options", "n_jobs")]
    assert not raw_exceptions(call, names, given)


@pytest.mark.parametrize("name", CHOICES)
def test_choices_of_a_grid(name):
    def among_choices(choice):
        return MODEL.specifications(**{"method": "did", name: {"label": choice}})

    assert not raw_exceptions(MODEL.specifications, [name], {"method": "did"})
    assert not raw_exceptions(among_choices, ["choice"], {})


@pytest.mark.parametrize("method", REGISTRY)
def test_options_of_estimators(method):
    names = [field.name for field in dataclasses.fields(REGISTRY[method]) if field.name != "n_jobs"]
    given = {"draws": 4, "burn": 0, "chains": 1} if REGISTRY[method].capabilities.slow else {}
    model = MATCHED if method == "classic" else MODEL
    given |= {"v": "equal"} if method == "classic" else {}
    assert not raw_exceptions(model.fit, names, {"method": method, **given})
