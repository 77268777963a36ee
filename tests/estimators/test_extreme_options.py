"""An option taken to its limit gives the limit's closed form: no tolerance grows with it."""

import numpy as np
import pytest
import statsmodels.formula.api as smf

from panels import T0, covariate_panel, factor_panel, long_model, wide_model

WIDE = factor_panel(noise=0.3)
large = pytest.mark.parametrize("size", [1e8, 1e14, 1e30])


@pytest.mark.parametrize("size", [1e2, 1e8, 1e30])
def test_mcnnm_becomes_two_way_regression(size):
    data = covariate_panel()
    regression = smf.ols("y ~ x + C(unit) + C(year)", data[data["d"] == 0]).fit()
    res = long_model(data, "y ~ unit + year | x").fit("mcnnm", penalty=size)
    assert res.att == pytest.approx((data["y"] - regression.predict(data))[data["d"] == 1].mean())


@large
def test_sdid_weights_become_equal(size):
    assert np.allclose(wide_model(WIDE).fit("sdid", zeta=size).weights, 1 / 12)


@large
def test_penalized_becomes_the_nearest_donor(size):
    distances = (WIDE.drop(columns="u00").sub(WIDE["u00"], axis=0) ** 2).loc[: T0 - 1].sum()
    assert wide_model(WIDE).fit("penalized", penalty=size).weights[distances.idxmin()] == 1


@large
def test_augmented_becomes_classic(size):
    model = wide_model(WIDE)
    assert model.fit("augmented", penalty=size).att == pytest.approx(model.fit().att, abs=1e-5)


@large
def test_elastic_net_becomes_the_units_own_mean(size):
    res = wide_model(WIDE).fit("elastic_net", penalty=size, l1_ratio=0.5)
    assert np.allclose(res.counterfactual, WIDE.loc[: T0 - 1, "u00"].mean())


@pytest.mark.parametrize("size", [1e-12, 1e12])
def test_the_scale_of_v_does_not_matter(size):
    model = long_model(covariate_panel(), "y ~ unit + year | x + y + at(y, 2003)")
    assert model.fit(v=size * np.array([1, 2, 3])).att == pytest.approx(model.fit(v=[1, 2, 3]).att)
