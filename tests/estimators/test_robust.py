import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from panels import prop99_model, prop99_wide
from panelsc import PanelSCError, SyntheticControl, simulate
from panelsc.estimators import Problem, Robust
from panelsc.solvers.regression.forward_chaining import ridge_errors

WIDE = prop99_wide()
DONORS, TARGET = WIDE.drop(columns="California").to_numpy().T, WIDE["California"].to_numpy()[:19]


def truncated(matrix, rank):
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    return left[:, :rank] * sizes[:rank] @ right[:rank]


def fit(method="robust", **options):
    return prop99_model().fit(method, **{"rescale": False, **options})


def test_rank_two_least_squares_on_prop99():
    res = fit(rank=2, regression="ols")
    assert res.att == pytest.approx(-17.3461, abs=5e-5)
    assert_allclose(res.weights, np.linalg.pinv(truncated(DONORS, 2)[:, :19].T, 1e-10) @ TARGET)


def test_zero_filling_follows_the_papers_algorithm():
    donors = np.where(np.random.default_rng(0).random(DONORS.shape) < 0.2, np.nan, DONORS)
    wide = WIDE.copy()
    wide.loc[:, wide.columns != "California"] = donors.T
    centre, half = (
        (np.nanmax(donors) + np.nanmin(donors)) / 2,
        (np.nanmax(donors) - np.nanmin(donors)) / 2,
    )
    denoised = truncated(np.nan_to_num((donors - centre) / half), 3) / np.mean(~np.isnan(donors))
    before = denoised[:, :19]
    weights = np.linalg.solve(
        before @ before.T + 0.1 * np.eye(38), before @ (TARGET - centre) / half
    )
    model = SyntheticControl(wide, treated="California", t0=1989)
    res = model.fit("robust", rank=3, penalty=0.1, impute="zero")
    assert_allclose(res.counterfactual, centre + half * weights @ denoised)


def test_lasso_meets_its_optimality_conditions():
    weights = fit(rank=4, regression="lasso", penalty=500.0).weights.to_numpy()
    before = truncated(DONORS, 4)[:, :19]
    slopes = 2 * before @ (TARGET - weights @ before)
    assert 0 < np.count_nonzero(weights) <= 4
    assert_allclose(slopes[weights != 0], 500 * np.sign(weights[weights != 0]), rtol=1e-4)
    assert np.abs(slopes).max() < 500.05


def test_thresholds_count_singular_values():
    sizes = np.linalg.svd(DONORS, compute_uv=False)
    assert fit(threshold=100).tuning["rank"] == np.sum(sizes >= 100)
    universal = fit(threshold="universal")
    assert universal.tuning["threshold"] == pytest.approx(2.5 * np.sqrt(31 * TARGET.var(ddof=1)))
    assert "below_threshold" in fit(threshold=1e9).diagnostics
    points = universal.plot("singular_values").lines
    assert_allclose(np.concatenate([line.get_ydata() for line in points]), sizes, rtol=1e-6)


def test_blocks_average_the_fit_periods():
    parts = [slice(0, 4), slice(4, 8), slice(8, 12), slice(12, 19)]
    means = np.column_stack([DONORS[:, part].mean(axis=1) for part in parts])
    weights = np.linalg.pinv(truncated(means, 2).T, 1e-10) @ [TARGET[part].mean() for part in parts]
    assert_allclose(fit(blocks=4, rank=2, regression="ols").counterfactual, weights @ DONORS)


def test_forward_chaining_equals_refitting_at_each_period():
    rows, penalties = np.random.default_rng(0).normal(size=(12, 6)), np.array([1e-3, 2.0])

    def error(rank, penalty, t):
        past = rows[:t, :rank]
        slopes = np.linalg.solve(past.T @ past + penalty * np.eye(rank), past.T @ rows[:t, -1])
        return (rows[t, -1] - rows[t, :rank] @ slopes) ** 2

    expected = [
        [np.mean([error(k, p, t) for t in range(3, 12)]) for p in penalties] for k in range(1, 6)
    ]
    assert_allclose(ridge_errors(rows, penalties, 3), expected, rtol=1e-8)


def test_denoising_generalises_on_the_papers_simulation():
    simulation = simulate.robust()

    def errors(**options):
        squares = (
            simulation.model().fit("robust", **options).counterfactual - simulation.signal
        ) ** 2
        return squares.loc[:1600].mean(), squares.loc[1601:].mean()

    before, after = errors(rank=2, regression="ols")
    assert after < 1.5 * before
    assert errors(threshold=0, regression="ols")[1] > 3 * after


def test_bayesian_form_follows_equations_13_to_16():
    res = fit("bayesian_robust", rank=3, penalty=40.0, noise="paper")
    denoised, variance = truncated(DONORS, 3), TARGET.var(ddof=1)
    before, after = denoised[:, :19], denoised[:, 19:]
    covariance = np.linalg.inv(
        before @ before.T / variance + res.tuning["prior_precision"] * np.eye(38)
    )
    assert_allclose(res.weights, covariance @ before @ TARGET / variance, atol=1e-9)
    assert_allclose(res.weights, fit(rank=3, penalty=40.0).weights)
    predictive = variance * np.eye(12) + after.T @ covariance @ after
    posterior = res.posterior(0.1)
    assert_allclose(posterior.table["sd"] ** 2, predictive.diagonal())
    assert_allclose(posterior.att, norm.interval(0.9, res.att, np.sqrt(predictive.mean())))
    assert "Posterior 95% interval" in str(res.summary())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rank": 40}, "the most here is 31"),
        ({"rank": 2, "threshold": 1}, "not both"),
        ({"regression": "ols", "penalty": 1}, "takes no penalty"),
        ({"blocks": 20}, "more than the 19"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(PanelSCError, match=message):
        fit(**options)


def test_pre_period_svd_is_principal_component_regression_on_the_raw_donors():
    wide = prop99_wide()
    donors = wide.drop(columns="California")
    left, sizes, right = np.linalg.svd(donors.loc[:1988], full_matrices=False)
    weights = right[:3].T @ (wide.loc[:1988, "California"].to_numpy() @ left[:, :3] / sizes[:3])
    res = prop99_model().fit("robust", rank=3, regression="ols", rescale=False, denoise="pre")
    np.testing.assert_allclose(res.counterfactual, donors @ weights)
    assert res.att == pytest.approx(-21.34, abs=0.005)


@pytest.mark.parametrize("denoise", ["all", "pre"])
def test_simplex_regression_is_the_classical_fit_to_denoised_donors(denoise):
    wide = prop99_wide()
    donors = wide.drop(columns="Utah").loc[: 1988 if denoise == "pre" else None]
    left, sizes, right = np.linalg.svd(donors, full_matrices=False)
    clean = wide.copy()
    clean.loc[donors.index, donors.columns] = left[:, :4] * sizes[:4] @ right[:4]
    options = {"rank": 4, "regression": "simplex", "rescale": False, "denoise": denoise}
    res = SyntheticControl(wide, treated="Utah", t0=1989).fit("robust", **options)
    expected = SyntheticControl(clean, treated="Utah", t0=1989).fit()
    np.testing.assert_allclose(res.weights, expected.weights, atol=1e-7)
    assert res.att == pytest.approx(expected.att)


def test_simplex_regression_inside_the_hull_and_with_a_chosen_rank():
    res = prop99_model().fit("robust", rank=2, regression="simplex", rescale=False)
    assert res.att == pytest.approx(-17.3461, abs=1e-4)
    chosen = prop99_model().fit("robust", regression="simplex")
    again = prop99_model().fit("robust", regression="simplex", rank=chosen.tuning["rank"])
    assert chosen.weights.min() >= 0
    assert chosen.att == pytest.approx(again.att)


def test_denoise_is_an_option_and_still_the_released_method():
    donors = prop99_wide().to_numpy().T
    treated = np.arange(31)[None] >= 19
    problem = Problem(donors[1:], np.where(treated, np.nan, donors[:1]), treated)
    estimator = pickle.loads(pickle.dumps(replace(Robust(denoise="pre"), rank=2)))
    assert estimator == Robust(rank=2, denoise="pre") != Robust(rank=2)
    found = estimator.denoise(problem, need_error=False).fit
    np.testing.assert_array_equal(found.counterfactual, estimator.fit(problem).counterfactual)
    with pytest.raises(PanelSCError, match="denoise=True is not known"):
        Robust(denoise=True)


def test_a_subclass_that_overrides_the_released_method_is_still_heard():
    class Shifted(Robust):
        def denoise(self, problem, need_error):
            found = super().denoise(problem, need_error)
            return found._replace(
                fit=replace(found.fit, counterfactual=found.fit.counterfactual + 1)
            )

    model = prop99_model()
    assert model.fit(Shifted(rank=2)).att == pytest.approx(model.fit(Robust(rank=2)).att - 1)
