import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from panels import prop99_model, prop99_wide
from panelsc import PanelSCError
from panelsc.estimators import EOpR


def ridge(columns, target, penalty):
    count = columns.shape[1]
    stacked = np.vstack([columns, np.sqrt(penalty) * np.eye(count)])
    return np.linalg.lstsq(stacked, np.append(target, np.zeros(count)), rcond=None)[0]


@pytest.mark.parametrize("count", [6, 19, 38])
def test_exact_before_treatment_and_ridge_after(count):
    wide = prop99_wide()
    donors = wide.drop(columns="California").iloc[:, :count]
    res = prop99_model(donors=donors.columns).fit("eopr")
    weights = ridge(donors.loc[:1988], wide.loc[:1988, "California"], res.tuning["penalty"])
    assert_array_equal(res.gaps.loc[:1988], 0)
    assert_allclose(res.weights, weights, atol=1e-8)
    assert_allclose(res.counterfactual.loc[1989:], donors.loc[1989:] @ weights)


def test_penalty_minimises_the_error_of_real_refits():
    donors = prop99_wide().drop(columns="California").to_numpy()

    def error(penalty):
        total = 0
        for donor in range(38):
            others = np.delete(donors, donor, axis=1)
            weights = ridge(others[:19], donors[:19, donor], penalty)
            total += np.linalg.norm(donors[19:, donor] - others[19:] @ weights)
        return total

    res = prop99_model().fit("eopr")
    penalty = res.tuning["penalty"]
    assert error(penalty) < min(error(penalty * 10**power) for power in (-2, -0.25, 0.25, 2))
    assert res.att == pytest.approx(-17.9, abs=0.05)


def test_options_by_name_or_by_object():
    model = prop99_model()
    assert model.fit("eopr", penalty=50).att == model.fit(EOpR(penalty=50)).att
    with pytest.raises(PanelSCError, match="penalty must be a positive number"):
        model.fit("eopr", penalty=0)
    with pytest.raises(PanelSCError, match="Choose from 'classic', 'eopr'"):
        model.fit("clasic")
