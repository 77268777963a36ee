import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import norm

from panels import T0, factor_panel, prop99_model, wide_model
from panelsc import PanelSCError, SyntheticControl, datasets, simulate
from panelsc.estimators import REGISTRY
from panelsc.inference.prediction import _weight_errors


def test_placebo_intervals_are_order_statistics_of_the_placebo_errors(prop99):
    placebos = prop99.placebo().table.query("not treated")
    half = np.sort(placebos["att"].abs())[35]
    found = prop99.conf_int(0.1, "placebo")
    assert found.method == "placebo"
    assert "exchangeable" in found.null
    assert_allclose(found.att, [prop99.att - half, prop99.att + half])
    gaps = prop99.placebo().gaps.loc[1989:, placebos.index].abs()
    assert_allclose(found.table["upper"], prop99.gaps.loc[1989:] + np.sort(gaps)[:, 35])
    half = np.sort(placebos["att"].abs() / placebos["pre_rmspe"])[35] * prop99.pre_rmspe
    scaled = prop99.conf_int(0.1, "placebo_scaled")
    assert_allclose(scaled.att, [prop99.att - half, prop99.att + half])
    assert_allclose(scaled.table["pvalue"], prop99.placebo().pvalues)
    normal = prop99.conf_int(0.1, "placebo_se")
    assert_allclose(normal.att, norm.interval(0.9, prop99.att, placebos["att"].std(ddof=0)))


@pytest.mark.parametrize("method", ["classic", "sdid", "robust"])
def test_default_interval_covers_held_out_states(method):
    wide = (
        datasets.prop99()
        .pivot(index="year", columns="state", values="cigsale")
        .drop(columns="California")
    )
    found = [
        SyntheticControl(wide, treated=unit, t0=1989).fit(method).conf_int(0.1).att for unit in wide
    ]
    assert np.mean([lower <= 0 <= upper for lower, upper in found]) >= 0.85


@pytest.mark.parametrize(
    ("method", "joint", "lower", "upper"),
    [
        ("classic", [3, 6, 9], [-13.1, -14.15, -16.25], [-4.45, -1.7, -8.15]),
        ("did", [11, 12, 11], [-24.35, -25, -32.75], [-0.15, -0.75, -8.55]),
    ],
)
def test_conformal_equals_scinference(method, joint, lower, upper):
    # Recorded from the R package, with moving blocks and a grid of step 0.05.
    res = prop99_model().fit(method)
    assert_allclose([res.conformal_test(effect).pvalue * 31 for effect in (0, -10, -20)], joint)
    found = res.conf_int(0.1, "conformal")
    assert_allclose(found.table["pvalue"] * 20, [2, 2] + [1] * 10)
    assert_allclose(found.table[["lower", "upper"]].iloc[:3].T, [lower, upper], atol=0.051)


@pytest.mark.parametrize(
    "method", [name for name, kind in REGISTRY.items() if kind.capabilities.conformal]
)
def test_conformal_finds_a_planted_effect_in_several_units(method):
    wide = factor_panel(noise=0.3)
    wide.loc[T0:, ["u00", "u04"]] += 5
    res = wide_model(wide, treated=["u00", "u04"]).fit(method)
    assert res.conformal_test(5).pvalue > 0.1
    lower, upper = res.conf_int(0.2, "conformal").att
    assert 3 < lower < 5.1
    assert 4.9 < upper < 7


def test_conformal_test_has_its_size_under_exchangeable_errors():
    results = (
        simulate.tanaka(units=8, pre=19, post=1, seed=seed).model().fit() for seed in range(300)
    )
    assert np.mean([res.conformal_test().pvalue <= 0.2 for res in results]) == pytest.approx(
        0.2, abs=0.06
    )


def test_resampled_errors_of_did_match_the_two_sample_formula():
    wide, treated = factor_panel(units=40, noise=1), [f"u{unit:02}" for unit in range(15)]
    changes = wide.loc[T0:].mean() - wide.loc[: T0 - 1].mean()
    groups = changes[treated], changes.drop(treated)
    res = wide_model(wide, treated=treated).fit("did")
    jackknife = np.sqrt(39 / 40 * sum(group.var() / (len(group) - 1) for group in groups))
    assert res.conf_int(method="jackknife").se == pytest.approx(jackknife)
    bootstrap = np.sqrt(sum(group.var(ddof=0) / len(group) for group in groups))
    assert res.conf_int(method="bootstrap", draws=2000).se == pytest.approx(bootstrap, rel=0.07)


@pytest.mark.parametrize("has_intercept", [False, True])
def test_prediction_bounds_equal_a_general_solver(has_intercept):
    rng = np.random.default_rng(0)
    before, goal, shock = rng.normal(2, 1, (5, 12)), rng.normal(2, 1, 5), 0.3 * rng.normal(size=12)
    kept = np.array([0.5, 0.3, 0.15, 0, 0])
    design, values = np.vstack([before, np.ones(12)]), np.append(goal, 1)
    limits = [(-weight, None) for weight in kept] + [(None, None) if has_intercept else (0, 0)]
    conditions = [
        {"type": "eq", "fun": lambda d: d[:5].sum()},
        {"type": "ineq", "fun": lambda d: 2 * shock @ (d @ design) - np.sum((d @ design) ** 2)},
    ]
    found = _weight_errors(before, goal[:, None], kept, shock[None], has_intercept).ravel()
    for ours, sign in zip(found, (1, -1), strict=True):
        reference = minimize(
            lambda d, sign=sign: sign * values @ d,
            np.zeros(6),
            bounds=limits,
            constraints=conditions,
            tol=1e-12,
        )
        assert ours == pytest.approx(sign * reference.fun, abs=1e-4)


def test_prediction_interval_covers_on_a_stationary_panel():
    covered = []
    for seed in range(20):
        res = simulate.tanaka(units=8, pre=40, post=2, effect=1, seed=seed).model().fit("demeaned")
        table = res.conf_int(0.1, "prediction", draws=40).table
        covered += list((table["lower"] < 1) & (table["upper"] > 1))
    assert np.mean(covered) >= 0.9


def test_posterior_interval_mirrors_the_predictive_one():
    res = prop99_model().fit("bayesian_robust")
    found, posterior = res.conf_int(0.1, "posterior"), res.posterior(0.1)
    assert found.att == posterior.att
    assert_allclose(found.table["lower"], res.observed.loc[1989:] - posterior.table["upper"])


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("classic", {"alpha": 0.01}, "38 placebos: the smallest possible alpha is 1/39"),
        ("classic", {"alpha": 0.04, "method": "conformal"}, "smallest possible alpha is 1/20"),
        ("classic", {"method": "jackknife"}, "at least two treated units"),
        ("classic", {"method": "bootstrap"}, "at least two treated units"),
        ("classic", {"method": "posterior"}, "no posterior"),
        ("classic", {"method": "normal"}, "Choose from 'adaptive', 'spread', 'placebo'"),
        ("eopr", {"method": "conformal"}, "'eopr' cannot"),
        ("sdid", {"method": "prediction"}, "least squares on the simplex"),
    ],
)
def test_invalid_intervals_say_why(method, options, message):
    with pytest.raises(PanelSCError, match=message):
        prop99_model().fit(method).conf_int(**options)
