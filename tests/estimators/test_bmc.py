import numpy as np
import pytest
from numpy.testing import assert_allclose

from methods import quick_fit
from panels import factor_panel, long_model, prop99_model, to_long, wide_model
from panelsc import PanelSCWarning, simulate
from panelsc.estimators import BMC, Fit
from panelsc.estimators.bmc import rank_notes

QUICK = {"draws": 400, "burn": 200, "chains": 2}


def test_prop99_at_the_defaults():
    res = prop99_model().fit("bmc")
    posterior = res.posterior(0.1)
    # A chain settles at rank 5 or 6 by chance, and each rank has its own ATT and interval.
    ranks = res.details["rank_posterior"]
    assert ranks.loc[5:6].sum() > 0.7
    share = ranks.loc[6:].sum()
    att, *ends = (1 - share) * np.array([-15.4, -24.9, -6.0]) + share * np.array([-16.3, -27, -5.5])
    # About five Monte Carlo errors each.
    assert res.att == pytest.approx(att, abs=0.4)
    assert_allclose(posterior.att, ends, atol=1)
    assert res.details["rhat"] < 1.02
    assert res.details["ess"] > 1000
    assert res.details["rank_posterior"].sum() == pytest.approx(1)
    assert posterior.draws.shape == (6000, 12)
    assert_allclose(posterior.draws.mean(), posterior.table["mean"], atol=0.5)
    assert_allclose(posterior.att_draws.quantile([0.05, 0.95]), posterior.att)
    summary = str(res.summary())
    assert all(part in summary for part in ("R-hat", "Effective sample size", "rank"))
    assert "Placebo" not in summary


@pytest.mark.filterwarnings("ignore:.*The chains have not mixed")
def test_beats_the_classical_fit_and_covers_on_tanakas_simulation():
    errors, covered = [], []
    for seed in range(30):
        simulation = simulate.tanaka(units=20, pre=10, seed=seed)
        res = simulation.model().fit("bmc", draws=500, burn=200, chains=1)
        errors.append([res.post_rmspe**2, simulation.model().fit().post_rmspe ** 2])
        table = res.posterior(0.1).table
        covered.append(simulation.counterfactual.loc[11:].between(table["lower"], table["upper"]))
    # The ratio belongs to these thirty panels: other sets of thirty give 0.58 to 0.85.
    assert np.divide(*np.sum(errors, axis=0)) == pytest.approx(0.72, abs=0.1)
    assert np.mean(covered) == pytest.approx(0.9, abs=0.04)


def test_finds_the_rank_of_a_simulated_panel():
    res = simulate.tanaka(units=30, pre=40, noise=0.5).model().fit("bmc", **QUICK)
    assert res.details["rank_posterior"].idxmax() == 3


# With t errors these chains get about 100 effective draws: too few for an interval, not for a mean.
@pytest.mark.filterwarnings("ignore:.*The chains have not mixed")
@pytest.mark.parametrize("errors", ["normal", "t", "ar1"])
def test_treatment_that_switches_off(errors):
    data = to_long(factor_panel())
    data["d"] = (data["unit"] == "u00") & data["year"].isin([2005, 2006, 2015])
    data["y"] += 4 * data["d"]
    res = long_model(data, treatment="d").fit("bmc", errors=errors, max_rank=5, **QUICK)
    assert res.att == pytest.approx(4, abs=0.3)
    assert list(res.posterior().table.index) == [2005, 2006, 2015]


def test_chains_that_sit_at_different_ranks_are_reported():
    stuck, moving = np.repeat([5, 6], [98, 2]), np.repeat([5, 6], [55, 45])
    assert "(5, 6)" in rank_notes([stuck, stuck, 11 - stuck])["ranks_not_mixed"]
    assert not rank_notes([moving, 11 - moving])


def test_short_chains_warn():
    with pytest.warns(PanelSCWarning, match="not mixed well"):
        res = prop99_model().fit("bmc", draws=10, burn=0)
    assert np.isfinite(res.att)


def test_loadings_and_singular_values_are_those_of_the_true_signal():
    signal = factor_panel(units=30, noise=0)
    res = quick_fit(wide_model(factor_panel(units=30, noise=0.05)), "bmc")
    left, sizes, _ = np.linalg.svd(signal.to_numpy().T, full_matrices=False)
    np.testing.assert_allclose(res.details["singular_values"][:3], sizes[:3], rtol=0.05)
    found, lower, upper = (
        res.details[f"loadings{end}"].loc[signal.columns].to_numpy()[:, :2]
        for end in ("", "_lower", "_upper")
    )
    truth = left[:, :2] * sizes[:2] * np.sign(np.sum(left[:, :2] * found, axis=0))
    np.testing.assert_allclose(found, truth, atol=0.3)
    assert np.mean((lower < truth) & (truth < upper)) > 0.75
    assert np.max(upper - lower) < 1


def test_a_fit_stored_without_singular_values_has_none_to_plot():
    assert BMC().spectrum(Fit(np.zeros((1, 3)))) is None
