import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from methods import quick_fit
from panels import long_model, prop99_model, prop99_wide
from panelsc import SyntheticControl, datasets, simulate
from panelsc.estimators import REGISTRY
from panelsc.solvers.simplex.ridge import ridge_simplex
from shared_data import needs_shared, shared_frame

WIDE = prop99_wide()
DONORS, TARGET = WIDE.drop(columns="California").to_numpy(), WIDE["California"].to_numpy()


def castle():
    return SyntheticControl.from_formula(
        "l_homicide ~ sid + year", datasets.castle(), treatment="post"
    )


@pytest.mark.parametrize(
    ("method", "att"), [("did", -27.3491), ("sdid", -15.6054), ("augmented", -15.9526)]
)
def test_prop99_reference_values(method, att):
    assert prop99_model().fit(method).att == pytest.approx(att, abs=5e-5)


def test_sdid_time_weights_on_prop99():
    weights = prop99_model().fit("sdid").time_weights
    assert weights[weights > 0].round(3).to_dict() == {1986: 0.366, 1987: 0.206, 1988: 0.427}


@needs_shared
def test_kansas_reference_values():
    model = SyntheticControl.from_formula(
        "lngdpcapita ~ state + year_qtr", shared_frame("kansas.csv"), treated="Kansas", t0="2012Q2"
    )
    assert model.fit().att == pytest.approx(-0.0294, abs=5e-5)
    assert model.fit("augmented").att == pytest.approx(-0.0401, abs=5e-5)


def test_staggered_estimates_equal_synthdid_pys():
    # Recorded from synthdid-py 0.1.0, with its solver run to convergence.
    assert castle().fit("sdid").att == pytest.approx(0.05361825, abs=1e-6)
    assert castle().fit("did").att == pytest.approx(0.07719344422, abs=1e-10)


def test_did_is_the_two_way_regression():
    data = simulate.tasc(units=8, pre=6, post=3, effect=1).data
    data["x"] = np.random.default_rng(0).normal(size=len(data))
    plain = smf.ols("y ~ treated + C(unit) + C(time)", data).fit()
    assert long_model(data, "y ~ unit + time", treatment="treated").fit("did").att == pytest.approx(
        plain.params["treated"]
    )
    untreated = smf.ols("y ~ x + C(unit) + C(time)", data.query("treated == 0")).fit()
    gaps = (data["y"] - untreated.predict(data))[data["treated"] == 1]
    assert long_model(data, "y ~ unit + time | x", treatment="treated").fit(
        "did"
    ).att == pytest.approx(gaps.mean())


@pytest.mark.parametrize("seed", range(60))
def test_ridge_simplex_meets_its_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    columns = rng.normal(size=(rng.integers(1, 30), rng.integers(1, 60))).cumsum(axis=0)
    target, penalty = rng.normal(size=len(columns)).cumsum(), 10 ** rng.uniform(-6, 3)
    weights = ridge_simplex(columns, target, penalty)
    gradient = (columns @ weights - target) @ columns + penalty * weights
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)
    assert gradient @ weights - gradient.min() < 1e-6


def test_penalized_equals_a_general_solver_and_tends_to_the_nearest_donor():
    offsets = (DONORS - TARGET[:, None])[:19] / 100

    def loss(weights):
        return np.sum((offsets @ weights) ** 2) + 0.02 * np.sum(offsets**2, axis=0) @ weights

    total = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
    reference = minimize(
        loss,
        np.full(38, 1 / 38),
        bounds=[(0, 1)] * 38,
        constraints=total,
        tol=1e-14,
        options={"maxiter": 1000},
    )
    assert_allclose(prop99_model().fit("penalized", penalty=0.02).weights, reference.x, atol=1e-4)
    nearest = prop99_model().fit("penalized", penalty=100).weights
    assert nearest.iloc[np.sum(offsets**2, axis=0).argmin()] == pytest.approx(1)


def test_ife_is_a_regression_on_the_donors_principal_components():
    net = DONORS - DONORS.mean(axis=1, keepdims=True)
    design = np.column_stack([np.ones(31), np.linalg.svd(net - net.mean(axis=0))[0][:, :2]])
    loadings = np.linalg.lstsq(design[:19], (TARGET - DONORS.mean(axis=1))[:19], rcond=None)[0]
    assert_allclose(
        prop99_model().fit("ife", rank=2).counterfactual, DONORS.mean(axis=1) + design @ loadings
    )


def test_ife_finds_the_number_of_factors():
    assert simulate.staggered().model().fit("ife").tuning["rank"] == 2


@pytest.mark.parametrize("method", REGISTRY)
def test_staggered_effect_is_recovered(method):
    res = quick_fit(simulate.staggered(units=60, treated=12, effect=2).model(), method, 200)
    assert res.att == pytest.approx(2, abs=0.4)


def test_castle_runs_end_to_end():
    res = castle().fit("sdid")
    cohorts = res.effects("cohort")
    assert cohorts["units"].to_dict() == {2006: 1, 2007: 13, 2008: 4, 2009: 2, 2010: 1}
    for by in ("unit", "cohort", "event_time", "time"):
        table = res.effects(by)
        assert np.average(table["att"], weights=table["cells"]) == pytest.approx(res.att)
    assert_allclose(res.effects("event_time")["att"], res.gaps.loc[0:])
    assert "Effect by cohort" in str(res.summary())
    bars = res.plot("event_study").collections[0].get_segments()
    assert_allclose([bar[:, 1] for bar in bars], res.conf_int().table[["lower", "upper"]])
