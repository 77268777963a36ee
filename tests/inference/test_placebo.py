import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from panels import T0, factor_panel, prop99_model, prop99_wide, wide_model
from panelsc import PanelSCError, PanelSCWarning


@pytest.fixture(scope="module")
def by_hand(prop99):
    """Each state's gaps from a fit of its own."""
    donors = prop99.weights.index
    fits = {state: prop99_model(treated=state, exclude="California").fit() for state in donors}
    return pd.DataFrame({"California": prop99.gaps} | {s: fit.gaps for s, fit in fits.items()})


def rms(gaps):
    return np.sqrt((gaps**2).mean())


def share(statistics):
    return (statistics >= statistics["California"]).mean()


def test_prop99_pvalue(prop99, by_hand):
    test = prop99.placebo()
    assert test.pvalue == prop99.pvalue == pytest.approx(3 / 39)
    assert test.min_pvalue == pytest.approx(1 / 39)
    assert list(test.table.index[:3]) == ["Missouri", "Virginia", "California"]
    assert_allclose(test.gaps[by_hand.columns], by_hand, atol=1e-9)
    assert prop99.placebo() is test


@pytest.mark.parametrize(
    ("alternative", "size"),
    [("two-sided", np.abs), ("less", np.negative), ("greater", np.positive)],
)
def test_pvalues_by_side_and_period(prop99, by_hand, alternative, size):
    scaled = size(by_hand.loc[1989:]) / rms(by_hand.loc[:1988])
    test = prop99.placebo(alternative=alternative)
    assert test.pvalue == pytest.approx(share(rms(scaled.clip(lower=0))))
    assert_allclose(test.pvalues, scaled.apply(share, axis=1))
    assert list(test.pvalues.index) == list(range(1989, 2001))


def test_mspe_limit_drops_badly_fitted_placebos(prop99, by_hand):
    pre = rms(by_hand.loc[:1988])
    kept = by_hand.loc[:, pre**2 <= 2 * pre["California"] ** 2]
    test = prop99.placebo(mspe_limit=2, statistic="post_rmspe")
    assert set(test.gaps.columns) == set(kept.columns)
    assert test.pvalue == pytest.approx(share(rms(kept.loc[1989:])))
    assert test.min_pvalue == pytest.approx(1 / kept.shape[1])
    with pytest.raises(PanelSCError, match="No placebo is left"):
        prop99.placebo(mspe_limit=1e-6)


def test_include_treated_puts_the_treated_unit_among_the_donors(prop99):
    nevada = prop99_model(treated="Nevada").fit()
    assert_allclose(prop99.placebo(include_treated=True).gaps["Nevada"], nevada.gaps, atol=1e-9)


def test_perfect_fit_changes_the_statistic_and_says_so():
    wide = factor_panel(noise=0)
    wide.loc[T0:, "u00"] += 50
    res = wide_model(wide).fit()
    assert res.placebo().statistic == "post_rmspe"
    assert res.pvalue == pytest.approx(1 / 13)
    assert "fit is perfect" in str(res.summary())
    with pytest.raises(PanelSCError, match="divide by zero"):
        res.placebo(statistic="rmspe_ratio")


def test_eopr_ranks_by_its_path_score():
    res = prop99_model().fit("eopr")
    wide = prop99_wide()
    donors, known = wide.drop(columns="California").to_numpy(), wide["California"].to_numpy()[:19]
    sigma = donors @ donors.T + res.tuning["penalty"] * np.eye(31)
    inverse = np.linalg.inv(sigma[:19, :19])
    spread = np.diag(sigma[19:, 19:] - sigma[19:, :19] @ inverse @ sigma[:19, 19:])
    score = np.max(np.abs(res.gaps.loc[1989:]) / np.sqrt((1 + known @ inverse @ known) * spread))
    assert res.placebo().statistic == "path_score"
    assert res.placebo().table.loc["California", "statistic"] == pytest.approx(score)


def test_several_treated_units_pass_their_design_to_donors():
    wide = factor_panel(units=7)
    res = wide_model(wide, treated={"u00": 2014, "u01": 2016}, t0=None).fit()
    test = res.placebo(draw_from="donors")
    assert test.n_placebos == 5 * 4
    moved = wide_model(wide, treated={"u04": 2014, "u02": 2016}, t0=None, exclude=["u00", "u01"])
    assert_allclose(test.gaps[("u04", "u02")], moved.fit().gaps, atol=1e-9)
    assert (
        wide_model(wide, treated=["u00", "u01"]).fit().placebo(draw_from="donors").n_placebos == 10
    )


def test_sampled_placebos_are_distinct_and_seeded(prop99):
    first, other = (set(prop99.placebo(max_placebos=9, seed=seed).gaps) for seed in (0, 1))
    assert len(first) == 10
    assert first == set(prop99_model().fit().placebo(max_placebos=9).gaps) != other


def test_missing_treated_outcome_is_left_out_for_placebos_too():
    wide = factor_panel()
    wide.loc[2018, "u00"] = np.nan
    with pytest.warns(PanelSCWarning, match=r"\('u00', 2018\)"):
        res = wide_model(wide).fit()
    cut = wide_model(wide.drop(2018)).fit()
    assert res.att == pytest.approx(cut.att)
    assert_allclose(res.placebo().table["statistic"], cut.placebo().table["statistic"])
    assert np.isnan(res.placebo().pvalues[2018])
