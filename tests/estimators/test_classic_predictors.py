import itertools

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

from panels import long_model
from panelsc import PanelSCError, PanelSCWarning
from r_cases import CASES, simulated_frame
from shared_data import case_model

DATA = simulated_frame(1)
TERMS = "a + median(b, [2, 4, 9]) + mean(c, 4, 10) + at(y, 5)"


def model(terms=TERMS, data=DATA, **spec):
    return long_model(data, f"y ~ unit + time | {terms}", **{"t0": 11, **spec})


def test_terms_aggregate_as_pandas_does_and_keep_their_order():
    res = model().fit(v="equal")
    own = DATA[DATA["unit"] == "u00"].set_index("time")
    expected = [own.a.loc[:10].mean(), own.b[[2, 4, 9]].median(), own.c.loc[4:10].mean(), own.y[5]]
    assert_allclose(res.balance["treated"], expected)
    assert list(res.v.index) == ["a", "median(b, [2, 4, 9])", "mean(c, 4, 10)", "at(y, 5)"]
    tuples = ["a", ("b", [2, 4, 9], "median"), ("c", range(4, 11), "mean"), ("y", 5, "mean")]
    same = long_model(DATA, "y ~ unit + time", t0=11, predictors=tuples).fit(v="equal")
    assert same.balance.equals(res.balance)
    assert "median(b, [2, 4, 9])" in str(res.summary())


@pytest.mark.parametrize("v", ["synth", "global"])
def test_labels_order_and_treated_outcomes_do_not_matter(v):
    changed = DATA.assign(unit=DATA["unit"].str[::-1]).sample(frac=1, random_state=0)
    changed.loc[(changed["unit"] == "00u") & (changed["time"] >= 11), ["y", "a"]] = 1e6
    other = model(data=changed, treated="00u").fit(v=v)
    assert_array_equal(other.counterfactual, model().fit(v=v).counterfactual)


def test_regression_v_is_the_sum_of_squared_coefficients():
    before = DATA[DATA["time"] < 11]
    means = before.groupby("unit")[["a", "b", "c"]].mean()
    paths = before.pivot(index="unit", columns="time", values="y")
    sizes = sum(
        sm.OLS(paths[time], sm.add_constant(means / means.std())).fit().params[1:] ** 2
        for time in paths
    )
    assert_allclose(model("a + b + c").fit(v="regression").v, sizes / sizes.sum())


def test_global_search_beats_a_grid_and_ignores_units_and_order():
    study = model("a + b + c", treated="u03")
    res = study.fit(v="global")
    grid = itertools.product(np.logspace(-8, 0, 7), repeat=3)
    losses = [study.fit(v=v, solver="exact").loss_v for v in grid]
    assert res.details["loss_v_lower_bound"] <= res.loss_v <= min(losses) * (1 + 1e-6)
    assert_allclose(study.fit(v=res.v, solver="exact").weights, res.weights, atol=1e-7)
    other = model("c + a + b", DATA.assign(y=DATA["y"] * 1e9), treated="u03").fit(v="global")
    assert_allclose(other.weights, res.weights, atol=1e-5)


def test_global_search_with_every_outcome_reaches_the_outcome_only_fit():
    res = model(" + ".join(f"at(y, {time})" for time in range(1, 11))).fit(v="global")
    plain = long_model(DATA, "y ~ unit + time", t0=11).fit()
    assert_allclose(res.weights, plain.weights, atol=1e-6)


def test_among_exact_predictor_fits_the_outcomes_decide():
    wide = DATA.pivot(index="time", columns="unit")
    truth = {"u01": 0.5, "u02": 0.3, "u03": 0.2}
    data = DATA.copy()
    for name in ("y", "a"):
        data.loc[data["unit"] == "u00", name] = wide[name][list(truth)].to_numpy() @ list(
            truth.values()
        )
    res = model("a", data).fit(v="global")
    assert_allclose(res.weights[list(truth)], list(truth.values()), atol=1e-7)
    assert "not_unique" in res.diagnostics


def test_training_window_chooses_v_and_the_later_window_uses_it():
    early, late = "mean(a, 1, 5) + mean(y, 1, 5)", "mean(a, 6, 10) + mean(y, 6, 10)"
    spec = {"fit_periods": range(6, 11), "treated": "u03"}
    res = model(late, training_predictors=early, **spec).fit()
    training = model(early, **spec).fit()
    assert_allclose(res.v, training.v)
    assert res.details["training_loss_v"] == pytest.approx(training.loss_v)
    assert_allclose(res.weights, model(late, **spec).fit(v=training.v.tolist()).weights, atol=1e-9)


def test_placebos_search_for_their_own_v():
    alone = model(treated="u04", exclude="u00").fit()
    assert_allclose(model().fit().placebo().gaps["u04"], alone.gaps, atol=1e-10)


def test_diagnostics_of_synths_answer():
    study = case_model(*CASES["texas"])
    loose = study.fit(v=[1e-7, 1e-7, 1e-7, 1e-7, 1e-7, 1e-7, 1])
    assert {"inner_not_solved", "above_lower_bound"} <= set(loose.diagnostics)
    assert "v='global'" in loose.diagnostics["above_lower_bound"]
    assert not {"inner_not_solved", "above_lower_bound"} & set(study.fit(v="global").diagnostics)


def test_singular_inner_solver_falls_back_and_says_so(monkeypatch):
    exact = model().fit(solver="exact")
    monkeypatch.setattr(
        "panelsc.solvers.predictor_weights.interior_point.solve_weights", lambda *_: np.nan
    )
    with pytest.warns(PanelSCWarning, match="exact solver was used"):
        res = model().fit()
    assert_array_equal(res.weights, exact.weights)


def test_collinear_predictors_fit():
    res = model("a + I(2 * a) + b").fit()
    assert res.weights.sum() == pytest.approx(1, abs=1e-4)
    with pytest.raises(PanelSCError, match="collinear"):
        model("a + I(2 * a) + b").fit(v="regression")


def test_backdating_cuts_windows_and_says_so():
    res = model("a + mean(b, 2, 9) + at(y, 9)").fit(v="equal")
    with pytest.warns(PanelSCWarning, match=r"mean\(b, 2, 9\), at\(y, 9\)"):
        backdated = res.placebo_in_time(7)
    direct = model("a + mean(b, 2, 6)", DATA[DATA["time"] < 11], t0=7).fit(v="equal")
    assert_allclose(backdated.gaps, direct.gaps, atol=1e-9)


def test_predictors_may_predate_the_outcome():
    data = DATA.assign(y=DATA["y"].where(DATA["time"] > 2))
    with pytest.warns(PanelSCWarning, match="No unit has a value of y in 1, 2"):
        res = model("at(a, 1) + b", data).fit(v="equal")
    assert_allclose(res.gaps, model("at(a, 1) + b").fit(v="equal").gaps.loc[3:], atol=1e-7)


def test_method_without_predictors_says_so():
    with pytest.warns(PanelSCWarning, match="'eopr' does not use these predictors: a, b"):
        assert model("a + b").fit("eopr").v is None


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("at(c, 4)", {}, r"at\(c, 4\) is missing over its whole window for 'u00'"),
        ("time", {}, "time is constant"),
        ("mean(a, 9, 11)", {}, "reaches into the post-period of 'u00'"),
        ("mean(a, 9, 2)", {}, "first period after its last"),
        ("mean(a, 0, 2)", {}, "0 is not a period"),
        ("at(a)", {}, "Cannot read the predictor"),
        ("mean(a, 1:5)", {}, r"mean\(x, first, last\)"),
        ("aa", {}, "no column 'aa'"),
        ("a * b", {}, r"I\(\.\.\.\)"),
        ("a + b", {"v": [1]}, "each of 2 predictors"),
        ("a + b", {"v": {"a": 1, "c": 1}}, "each of 2 predictors"),
        ("a + b", {"v": [1, -1]}, "zero or a positive"),
        ("a + b", {"v": [0, 0]}, "needs a positive weight"),
        ("a + b", {"v": "best"}, "'synth', 'global'"),
        ("a + b", {"v": "global", "solver": "synth"}, "exact solver"),
    ],
)
def test_bad_predictors(terms, options, message):
    with pytest.raises(PanelSCError, match=message):
        model(terms).fit(**options)


def test_v_without_predictors_is_an_error():
    with pytest.raises(PanelSCError, match="need predictors"):
        long_model(DATA, "y ~ unit + time", t0=11).fit(v="global")
