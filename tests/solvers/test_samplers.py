"""Geweke's test: data simulated from the model between sweeps must leave the prior unchanged."""

import numpy as np
import pytest
from scipy.signal import lfilter

from panelsc.solvers.sampling import horseshoe
from panelsc.solvers.sampling.bmc_chain import Chain, Prior
from panelsc.solvers.sampling.bmc_errors import DEGREES
from panelsc.solvers.sampling.mcmc import convergence

PRIOR = Prior(0.2, 4.0, 6.0, 2.0, noise_shape=4.0, noise_rate=2.0, beta_precision=2.0)


def assert_means(draws, expected):
    for name, mean in expected.items():
        values = np.array([draw[name] for draw in draws], dtype=float)
        error = values.std() / np.sqrt(convergence(values[None])[1])
        assert abs(values.mean() - mean) < 4 * error, (name, values.mean(), mean, error)


@pytest.mark.parametrize("errors", ["normal", "t", "ar1"])
def test_bmc_recovers_its_prior(errors):
    rng = np.random.default_rng(1)
    data, covariates = rng.normal(size=(3, 5)), rng.normal(size=(1, 3, 5))
    data[2, 3:] = data[0, 1] = np.nan
    chain, draws = Chain(data, covariates, 3, errors, rng, PRIOR), []
    for _ in range(12_000):
        noise = rng.normal(size=(3, 5))
        if errors == "t":
            noise *= np.sqrt(chain.errors.variance / chain.errors.precisions)
        else:
            noise = noise @ np.linalg.cholesky(chain.errors.covariance()).T
        chain.data = chain.low_rank + chain.explained + noise
        chain.sweep()
        state = {"precision": 1 / chain.errors.variance, "beta": chain.beta[0] ** 2}
        state |= {"first": chain.slab[0], "second": chain.slab[1], "stick": chain.sticks[0]}
        state |= {"size": chain.sizes[0], "signal": np.sum(chain.low_rank**2) / 3}
        state |= {"basis": chain.basis[0, 0] ** 2, "hole": chain.data[2, 4] ** 2}
        draws.append(
            state
            | {
                "rho": getattr(chain.errors, "rho", 0) ** 2,
                **{"degrees": getattr(chain.errors, "degrees", 0)},
            }
        )
    sizes = [2 * chance + 0.2 * (1 - chance) for chance in (2 / 3, 4 / 9, 0)]
    expected = {"precision": 2, "beta": 0.5, "first": 2 / 3, "second": 4 / 9, "stick": 1 / 3}
    expected |= {"size": sizes[0], "signal": sum(sizes), "basis": 1 / 5}
    if errors == "t":
        expected["degrees"] = DEGREES.mean()
    else:
        expected["hole"] = sum(sizes) / 5 + 0.5 * covariates[0, 2, 4] ** 2 + 2 / 3
    assert_means(draws, expected | ({"rho": 1 / 3} if errors == "ar1" else {}))


def test_horseshoe_recovers_its_prior():
    rng = np.random.default_rng(0)
    columns, scales = 0.02 * rng.normal(size=(3, 4)), np.ones(4)
    weights, variance, draws = np.zeros((1, 3)), np.ones(1), []
    for seed in rng.integers(2**32, size=40_000):
        target = weights[0] @ columns + np.sqrt(variance[0]) * rng.normal(size=4)
        horseshoe.sweep(columns, target, 3.0, seed, scales, 1, weights, variance)
        standard = weights[0, 0] ** 2 / (variance[0] * scales[0] * scales[3])
        draws.append(
            {
                "precision": 1 / variance[0],
                "local": scales[0] < 1,
                "global": scales[3] < 3,
                "weight": standard,
            }
        )
    # A half-Cauchy scale is below 1 with chance 1/2, and below the root of 3 with chance 2/3.
    assert_means(draws, {"precision": 1, "local": 1 / 2, "global": 2 / 3, "weight": 1})


def test_convergence_measures_match_an_autoregression():
    chains = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(4, 200_000)))
    rhat, ess = convergence(chains)
    assert rhat < 1.005
    assert ess == pytest.approx(chains.size * 0.2 / 1.8, rel=0.1)
    # The eight half chains' means have variance 10/7, and the draws within one 1/0.36.
    apart = convergence(chains + np.arange(4)[:, None])[0]
    assert apart == pytest.approx(np.sqrt(1 + 0.36 * 10 / 7), abs=0.02)
