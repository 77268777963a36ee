import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import ElasticNet

from panels import prop99_model, prop99_wide
from panelsc import simulate

WIDE = prop99_wide()
DONORS, TARGET = WIDE.drop(columns="California").to_numpy(), WIDE["California"].to_numpy()


def test_demeaned_prop99():
    res = prop99_model().fit("demeaned")
    assert res.att == pytest.approx(-11.109, abs=5e-4)
    assert res.gaps.loc[:1988].mean() == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize(("penalty", "mix"), [(0.05, 0.5), (0.3, 0.1), (0.01, 1.0)])
def test_elastic_net_equals_scikit_learn(penalty, mix):
    scale = (DONORS[:19] - DONORS[:19].mean(axis=0)).std()
    reference = ElasticNet(alpha=penalty, l1_ratio=mix, tol=1e-14, max_iter=10**6)
    reference.fit(DONORS[:19] / scale, TARGET[:19] / scale)
    res = prop99_model().fit("elastic_net", penalty=penalty, l1_ratio=mix)
    assert_allclose(res.weights, reference.coef_, atol=1e-7)
    assert_allclose(res.counterfactual, scale * reference.predict(DONORS / scale), rtol=1e-7)


def test_horseshoe_finds_sparse_weights():
    res = simulate.tanaka("weighted", units=20, pre=40, effect=5).model().fit("horseshoe")
    assert_allclose(res.weights, [3, 2, 1] + [0] * 16, atol=0.15)
    lower, upper = res.posterior().att
    assert lower < 5 < upper < lower + 2


def test_mcnnm_prop99_is_among_the_other_packages_values():
    assert -20.3 < prop99_model().fit("mcnnm").att < -19.8


def test_mcnnm_equals_plain_soft_imputation():
    res = prop99_model().fit("mcnnm", penalty=0.1)
    filled, hole = np.column_stack([DONORS, TARGET]), (slice(19, None), -1)
    for _ in range(3000):
        effects = filled.mean(axis=0) + filled.mean(axis=1, keepdims=True) - filled.mean()
        left, sizes, right = np.linalg.svd(filled - effects, full_matrices=False)
        fitted = effects + left * np.maximum(sizes - 0.1 * (31 * 39 - 12) / 2, 0) @ right
        filled[hole] = fitted[hole]
    assert_allclose(res.counterfactual, fitted[:, -1], atol=1e-4)
