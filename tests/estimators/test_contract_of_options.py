"""The options that change what an estimator computes keep its contract."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from panels import T0, covariate_panel, long_model

DATA = covariate_panel(slope=0.05)
DATA.loc[DATA["unit"] == "u00", "x"] = (
    DATA[DATA["id"].between(1, 3)].groupby("year")["x"].mean().to_numpy()
)
TERMS = " | x + mean(y, 2001, 2007) + mean(y, 2008, 2015)"
VARIANTS = [
    ("augmented", {"fixed_effects": True, "one_se": False}, ""),
    ("augmented", {"penalty": np.inf}, TERMS),
    ("augmented", {"residualize": True}, TERMS),
    ("classic", {"v": "equal", "bias_correction": True}, TERMS),
    ("classic", {"round_weights": True}, ""),
    ("penalized", {"bias_correction": True}, TERMS),
    ("multisynth", {"by_cohort": True, "lags": 12, "fixed_effects": False}, ""),
    ("multisynth", {"nu": 0.9, "penalty": 1e-3}, TERMS),
    *(
        (name, {"covariates": rule}, " | x")
        for name in ("sdid", "did")
        for rule in ("projected", "projected_all", "joint")
    ),
    *(("ife", {"effects": effects}, " | x") for effects in ("unit", "time", "none")),
    ("ife", {"learn_from": "all", "rank": 2}, " | x"),
]


@pytest.fixture(params=VARIANTS, ids=str)
def fit(request):
    method, options, terms = request.param
    return lambda data, **spec: long_model(data, f"y ~ unit + year{terms}", **spec).fit(
        method, **options
    )


def test_labels_order_units_and_treated_outcomes_do_not_matter(fit):
    plain = fit(DATA)
    other = DATA.eval("y = y + 100 * d").sample(frac=1, random_state=0)
    assert_array_equal(
        fit(other.assign(unit=other["id"] * 5 % 13), treated=0).counterfactual, plain.counterfactual
    )
    for scale in (1e-9, 1e9):
        assert_allclose(fit(DATA.assign(y=DATA["y"] * scale)).gaps / scale, plain.gaps, atol=1e-5)


@pytest.mark.parametrize("spec", [{}, {"treated": ["u00", "u02"], "pool": True}])
def test_a_planted_effect_is_found_and_is_significant(fit, spec):
    is_treated = DATA["unit"].isin(spec.get("treated", ["u00"])) & (DATA["year"] >= T0)
    res = fit(DATA.assign(y=DATA["y"] + 20 * is_treated), **spec)
    assert res.att == pytest.approx(20, abs=1)
    lower, upper = res.conf_int(max_placebos=6).att
    assert 15 < lower < res.att < upper < 25
    assert "p-value" in str(res.summary(max_placebos=6))
