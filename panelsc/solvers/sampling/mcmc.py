"""Convergence measures for Markov chains, as in Gelman et al., Bayesian Data Analysis, ch. 11."""

import numpy as np

from panelsc.arrays import Floats


def convergence(chains: Floats) -> tuple[float, float]:
    """Split R-hat and the effective sample size of draws shaped (chains, draws)."""
    half = chains.shape[1] // 2
    halves = np.vstack([chains[:, :half], chains[:, -half:]])
    within = halves.var(axis=1, ddof=1).mean()
    if within == 0:
        return np.inf, 0.0
    total = within * (half - 1) / half + halves.mean(axis=1).var(ddof=1)
    power = np.abs(np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * half)) ** 2
    autocovariance = np.fft.irfft(power.mean(axis=0))[:half] / half
    correlation = 1 - (within - autocovariance) / total
    # Geyer's rule: sums of neighbouring lags are positive and falling until noise takes over.
    pairs = correlation[: half // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(pairs).clip(0).sum() - 1
    return float(np.sqrt(total / within)), float(halves.size / max(time, 1.0))
