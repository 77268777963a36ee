import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from panelsc import PanelSCError, PanelSCWarning, datasets
from panelsc.r import dataprep, gaps_plot, path_plot, synth, synth_tab
from r_cases import CASES, recorded
from shared_data import case_model, needs_shared, shared_cases, shared_frame


def prepare(spec, data, donors=None):
    others = set(data[spec["unit"]]) - {spec["treated"], *spec["exclude"]}
    return dataprep(
        data,
        special_predictors=[(p["variable"], p["periods"], p["op"]) for p in spec["predictors"]],
        dependent=spec["outcome"],
        unit_variable=spec["unit"],
        time_variable=spec["time"],
        treatment_identifier=spec["treated"],
        controls_identifier=donors or others,
        time_optimize_ssr=spec["fit_periods"],
    )


def texas(**changes):
    arguments = {
        "predictors": ["income", 8],
        "special_predictors": [["bmprison", 1990, "mean"], ["black", [1986, 1988], "median"]],
        "dependent": "bmprison",
        "unit_variable": "statefip",
        "unit_names_variable": "state",
        "time_variable": "year",
        "treatment_identifier": "Texas",
        "controls_identifier": [17, 6, 12, 22, 36],
        "time_predictors_prior": range(1985, 1993),
        "time_optimize_ssr": range(1985, 1993),
        "time_plot": range(1985, 2001),
    }
    return dataprep(foo=datasets.texas(), **arguments | changes)


@pytest.mark.parametrize("name", CASES)
def test_port_gives_rs_matrices_and_the_formulas_weights(name):
    prepared, case = prepare(*CASES[name]), recorded(name)
    assert_allclose(prepared.X0, case["X0"], rtol=0, atol=1e-10)
    assert_allclose(prepared["X1"].iloc[:, 0], case["X1"], rtol=0, atol=1e-10)
    assert_allclose(
        synth(prepared)["solution.w"]["w.weight"], case_model(*CASES[name]).fit().weights
    )
    bare = {name: prepared[name].to_numpy() for name in ("X0", "X1", "Z0", "Z1")}
    found = synth(**bare, custom_v=case["synth"]["v"])
    assert_allclose(found.solution_w["w.weight"], case["synth"]["w"], atol=1e-8)


@needs_shared
def test_matrices_equal_dataprep_in_the_shared_cases():
    for case in shared_cases().values():
        prepared = prepare(case["spec"], shared_frame(case["spec"]["data"]), case["donors"])
        assert_allclose(prepared.X0[case["donors"]], case["X0"], rtol=0, atol=1e-10)
        assert_allclose(prepared.X1.iloc[:, 0], case["X1"], rtol=0, atol=1e-10)


@needs_shared
def test_basque_example_with_edited_matrices_gives_the_published_weights():
    case = shared_cases()["basque"]
    prepared = prepare(case["spec"], shared_frame("basque.csv"))
    for name in ("X0", "X1"):
        matrix = prepared[name]
        matrix.iloc[3] += matrix.iloc[4]
        matrix = matrix.drop(matrix.index[4])
        matrix.iloc[:4] = 100 * matrix.iloc[:4] / matrix.iloc[:4].sum()
        prepared[name] = matrix
    found = synth(prepared).solution_w["w.weight"]
    assert_allclose(found[["Cataluna", "Madrid (Comunidad De)"]], [0.851, 0.149], atol=0.002)


def test_tables_and_plots_carry_rs_names():
    prepared = texas()
    assert list(prepared.X0.index) == [
        "income",
        "ur",
        "special.bmprison.1990",
        "special.black.1986.1988",
    ]
    found = synth(prepared, optimxmethod="BFGS")
    tables = synth_tab(found, prepared, round_digit=9)
    assert tables.tab_w["unit.names"].tolist()[:2] == ["California", "Florida"]
    assert_allclose(tables.tab_pred["Synthetic"], (prepared.X0 @ found.solution_w)["w.weight"])
    assert tables.tab_v["v.weights"].sum() == pytest.approx(1)
    synthetic = (prepared.Y0plot @ found.solution_w).to_numpy().ravel()
    assert_allclose(path_plot(found, prepared).lines[1].get_ydata(), synthetic)
    gaps = gaps_plot(found, prepared, tr_intake=1993).lines[-1].get_ydata()
    assert_allclose(gaps, prepared.Y1plot.iloc[:, 0] - synthetic)


def test_operator_other_than_the_mean_warns_that_r_differs():
    with pytest.warns(PanelSCWarning, match="treated unit only"):
        prepared = texas(predictors_op="median")
    rows = datasets.texas().query("statefip == 6 and year < 1993")
    assert prepared.X0.loc["income", 6] == rows["income"].median()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"controls_identifier": [6, 48]}, "'Texas' is among the controls"),
        ({"treatment_identifier": "texas"}, "Did you mean 'Texas'"),
        ({"dependent": None}, "needs dependent"),
        ({"predictors": [0]}, "numbered 1 to 12"),
        ({"time_plot": range(1980, 1990)}, "1980 is not a period"),
    ],
)
def test_dataprep_names_the_fault(changes, message):
    with pytest.raises(PanelSCError, match=message):
        texas(**changes)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda matrix: matrix.iloc[1:], "X0 has 3 rows and X1 4"),
        (lambda matrix: matrix.iloc[::-1], "same rows in the same order"),
        (lambda matrix: matrix * np.nan, "missing or infinite"),
        (lambda matrix: pd.DataFrame("a", matrix.index, matrix.columns), "matrix of numbers"),
    ],
)
def test_synth_checks_edited_matrices(edit, message):
    prepared = texas()
    prepared.X0 = edit(prepared.X0)
    with pytest.raises(PanelSCError, match=message):
        synth(prepared)
