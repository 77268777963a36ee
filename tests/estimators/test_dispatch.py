import numpy as np
import pytest
from numpy.testing import assert_allclose

from panels import factor_panel, wide_model
from panelsc import PanelSCError
from panelsc.estimators import Capabilities, Fit

STARTS = {"u00": 2012, "u05": 2016, "u07": 2016}


class DonorMean:
    name = title = "donor_mean"

    def __init__(self, **capabilities):
        self.capabilities, self.problems = Capabilities(**capabilities), []

    def fit(self, problem):
        self.problems.append(problem)
        return Fit(np.tile(problem.donors.mean(axis=0), (len(problem.targets), 1)))


@pytest.mark.parametrize(
    ("capabilities", "sizes"),
    [({}, [1, 1, 1]), ({"several_treated": True}, [1, 2]), ({"any_pattern": True}, [3])],
)
def test_estimators_get_what_they_declare_and_no_treated_cell(capabilities, sizes):
    wide, estimator = factor_panel(), DonorMean(**capabilities)
    res = wide_model(wide, treated=STARTS, t0=None).fit(estimator)
    assert [len(problem.targets) for problem in estimator.problems] == sizes
    for problem in estimator.problems:
        assert np.isnan(problem.targets[problem.treated]).all()
        assert len(problem.donors) == 10
        assert not problem.donors.flags.writeable
    expected = wide[list(STARTS)].sub(wide.drop(columns=list(STARTS)).mean(axis=1), axis=0)
    assert_allclose(res.unit_gaps, expected)
    assert res.weights is None
    assert len(res.leave_one_out().table) == 10


def test_staggered_paths_are_means_of_separate_fits_by_event_time():
    wide = factor_panel()
    res = wide_model(wide, treated=STARTS, t0=None).fit()
    alone = {
        unit: wide_model(wide, treated=unit, t0=t0, exclude=set(STARTS) - {unit}).fit().gaps
        for unit, t0 in STARTS.items()
    }
    assert list(res.gaps.index) == list(range(-16, 8))
    assert res.gaps[1] == pytest.approx(np.mean([alone[u][t0 + 1] for u, t0 in STARTS.items()]))
    assert res.gaps[7] == pytest.approx(alone["u00"][2019])
    cells = np.concatenate([alone[unit].loc[t0:] for unit, t0 in STARTS.items()])
    assert res.att == pytest.approx(cells.mean())
    paths = wide[res.unit_weights.index] @ res.unit_weights
    assert_allclose(wide[list(STARTS)] - paths, res.unit_gaps, atol=1e-12)
    assert_allclose(res.weights, res.unit_weights @ [0.5, 0.25, 0.25])


def test_counterfactual_that_is_not_finite_is_an_error():
    class Broken(DonorMean):
        def fit(self, problem):
            return Fit(problem.targets)

    with pytest.raises(PanelSCError, match="not finite"):
        wide_model(factor_panel()).fit(Broken())
