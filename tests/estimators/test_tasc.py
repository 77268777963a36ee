import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from panels import prop99_model, prop99_wide, wide_model
from panelsc import PanelSCError, PanelSCWarning, simulate
from panelsc.solvers.state_space.em import Observations, StateSpace, expect, state_roots


def test_smoother_equals_statsmodels_with_missing_cells():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(3, 3))
    model = StateSpace(
        0.4 * rng.normal(size=(3, 3)),
        rng.normal(size=3),
        root @ root.T,
        rng.normal(size=(6, 3)),
        rng.uniform(0.2, 2, 6),
        rng.normal(size=3),
    )
    data = np.where(rng.random((6, 15)) < 0.25, np.nan, rng.normal(size=(6, 15)))
    reference = KalmanSmoother(6, 3)
    reference.bind(np.asfortranarray(data))
    reference["design"], reference["obs_cov"] = model.loadings, np.diag(model.noise)
    reference["transition"], reference["state_intercept"] = model.transition, model.drift
    reference["selection"], reference["state_cov"] = np.eye(3), model.shocks
    reference.initialize_known(
        model.transition @ model.start + model.drift,
        model.transition @ model.transition.T + model.shocks,
    )
    theirs, ours = reference.smooth(), expect(model, Observations(data))
    assert ours.log_likelihood == pytest.approx(theirs.llf_obs.sum(), abs=1e-9)
    assert_allclose(ours.means[1:], theirs.smoothed_state.T, atol=1e-10)
    assert_allclose(ours.covariances[1:], theirs.smoothed_state_cov.T, atol=1e-10)
    roots = state_roots(ours, 10)
    assert_allclose(roots[1] @ roots[1].T, theirs.smoothed_state_cov[:, :, 11], atol=1e-10)
    assert_allclose(roots[2] @ roots[1].T, theirs.smoothed_state_autocov[:, :, 11], atol=1e-10)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"rank": 5},
        {"constant_state": True},
        {"diagonal_q": False},
        {"restarts": 3, "center": False},
    ],
)
@pytest.mark.parametrize("share", [0, 0.2])
def test_likelihood_never_falls(options, share):
    wide = prop99_wide()
    wide = wide.mask(np.random.default_rng(0).random(wide.shape) < share).assign(
        California=wide["California"]
    )
    res = wide_model(wide, treated="California", t0=1989).fit("tasc", **options)
    assert np.diff(res.details["log_likelihood"]).min() > -1e-6


def test_prop99_factors_rebuild_the_counterfactual():
    res = prop99_model().fit("tasc")
    assert -19.5 < res.att < -17
    details = res.details
    rebuilt = details["offset"] + details["factors"] @ details["loadings"].loc["California"]
    assert_allclose(rebuilt, res.counterfactual)


def test_order_of_the_pre_periods_matters():
    wide = prop99_wide()
    shuffled = wide.iloc[np.r_[np.random.default_rng(0).permutation(19), 19:31]].set_axis(
        wide.index
    )
    other = wide_model(shuffled, treated="California", t0=1989).fit("tasc")
    assert abs(other.att - prop99_model().fit("tasc").att) > 0.05


def test_shifting_the_outcome_shifts_the_counterfactual():
    shifted = wide_model(prop99_wide() + 1e4, treated="California", t0=1989).fit("tasc")
    assert_allclose(shifted.gaps, prop99_model().fit("tasc").gaps, atol=1e-6)


@pytest.mark.parametrize("variant", ["pre", "full"])
def test_recovers_the_signal_of_its_own_model(variant):
    simulation = simulate.tasc(effect=3)
    res = simulation.model().fit("tasc", variant=variant, center=False)
    assert (res.counterfactual - simulation.signal).loc[51:].abs().mean() < 0.5


def test_limits_are_reported():
    with pytest.warns(PanelSCWarning, match="had not settled"):
        prop99_model().fit("tasc", max_iter=2)
    with pytest.raises(PanelSCError, match="The most is 18"):
        prop99_model().fit("tasc", rank=19)
