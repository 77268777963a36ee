"""A linear Gaussian state-space model of a panel, fitted by EM. Data are units by periods."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats
from panelsc.solvers.low_rank.filling import spectrum

# In units of the two-way residuals. Lower floors let a high rank fit some units exactly.
NOISE_FLOOR = 0.1
_SHOCK_FLOOR = 1e-8


class StateSpace(NamedTuple):
    """x[t] = transition x[t-1] + drift + N(0, shocks); y[t] = loadings x[t] + N(0, diag(noise)).

    The state before the first period is N(start, I).
    """

    transition: Floats
    drift: Floats
    shocks: Floats
    loadings: Floats
    noise: Floats
    start: Floats


class Smoothed(NamedTuple):
    """Row 0 of the moments is the state before the first period."""

    means: Floats
    covariances: Floats
    gains: Floats
    log_likelihood: float


class Observations:
    """Data with NaN in missing cells, and the sums that every EM step needs."""

    def __init__(self, data: Floats) -> None:
        self.seen = (~np.isnan(data)).astype(float)
        self.values = np.nan_to_num(data)
        self.counts = self.seen.sum(axis=1)
        self.squares = np.einsum("it,it->i", self.values, self.values)


@dataclass(frozen=True)
class Structure:
    constant_state: bool
    diagonal_shocks: bool


def from_svd(filled: Floats, rank: int) -> StateSpace:
    """Start from the leading singular vectors, with dynamics by least squares."""
    periods = filled.shape[1]
    states = spectrum(filled)[1][:rank].T * np.sqrt(periods)
    loadings = filled @ states / periods
    transition = np.linalg.lstsq(states[:-1], states[1:], rcond=None)[0].T.copy()
    shocks = np.mean((states[1:] - states[:-1] @ transition.T) ** 2, axis=0)
    noise = np.maximum(np.mean((filled - loadings @ states.T) ** 2, axis=1), NOISE_FLOOR)
    shocks = np.diag(np.maximum(shocks, 1e-4))
    return StateSpace(transition, np.zeros(rank), shocks, loadings, noise, states[0].copy())


def from_random(filled: Floats, rank: int, generator: np.random.Generator) -> StateSpace:
    """Start from a random mix of the units' paths."""
    paths = filled.T @ generator.normal(size=(len(filled), rank))
    basis = np.linalg.qr(paths)[0]
    model = from_svd(filled @ basis @ basis.T, rank)
    unexplained = np.mean((filled - filled @ basis @ basis.T) ** 2, axis=1)
    return model._replace(noise=np.maximum(unexplained, NOISE_FLOOR))


def expect(model: StateSpace, data: Observations) -> Smoothed:
    from panelsc.solvers.state_space.kalman import smooth

    (units, periods), rank = data.values.shape, len(model.start)
    weighted = model.loadings / model.noise[:, None]
    products = (weighted[:, :, None] * model.loadings[:, None, :]).reshape(units, -1)
    information = (data.seen.T @ products).reshape(periods, rank, rank)
    means, covariances = np.empty((periods + 1, rank)), np.empty((periods + 1, rank, rank))
    means[0], covariances[0], gains = model.start, np.eye(rank), np.empty((periods, rank, rank))
    dynamics = model.transition, model.drift, model.shocks
    gain = smooth(*dynamics, information, data.values.T @ weighted, means, covariances, gains)
    noise_only = data.counts @ np.log(2 * np.pi * model.noise) + data.squares @ (1 / model.noise)
    return Smoothed(means, covariances, gains, gain - noise_only / 2)


def maximise(smoothed: Smoothed, data: Observations, structure: Structure) -> StateSpace:
    means, covariances, gains, _ = smoothed
    periods, rank = len(gains), means.shape[1]
    moments = covariances + means[:, :, None] * means[:, None, :]
    now, before = moments[1:].sum(axis=0), moments[:-1].sum(axis=0)
    cross = np.einsum("tik,tjk->ij", covariances[1:], gains) + means[1:].T @ means[:-1]
    level, lagged = np.zeros((2, rank))
    if structure.constant_state:
        level, lagged = means[1:].mean(axis=0), means[:-1].mean(axis=0)
        now = now - periods * np.outer(level, level)
        before = before - periods * np.outer(lagged, lagged)
        cross = cross - periods * np.outer(level, lagged)
    transition = np.linalg.solve(before, cross.T).T.copy()
    shocks = (now - transition @ cross.T) / periods
    shocks = np.diag(shocks.diagonal()) if structure.diagonal_shocks else (shocks + shocks.T) / 2
    by_unit = (data.seen @ moments[1:].reshape(periods, -1)).reshape(-1, rank, rank)
    scores = data.values @ means[1:]
    loadings: np.ndarray = np.linalg.solve(by_unit, scores[:, :, None])[:, :, 0]
    noise = (data.squares - np.einsum("ij,ij->i", loadings, scores)) / data.counts
    return StateSpace(
        transition,
        level - transition @ lagged,
        shocks + _SHOCK_FLOOR * np.eye(rank),
        loadings,
        np.maximum(noise, NOISE_FLOOR),
        means[0],
    )


def run_em(
    model: StateSpace, data: Observations, structure: Structure, max_iter: int
) -> tuple[StateSpace, list[float], bool]:
    """The fitted model, the log likelihood at each step, and whether that settled."""
    trace: list[float] = []
    enough = 1e-4 * data.counts.sum()
    for _ in range(max_iter):
        smoothed = expect(model, data)
        trace.append(smoothed.log_likelihood)
        if len(trace) > 1 and abs(trace[-1] - trace[-2]) < enough:
            return model, trace, True
        model = maximise(smoothed, data, structure)
    return model, trace, False


def state_roots(smoothed: Smoothed, first: int) -> Floats:
    """(periods from `first`, rank, shocks): the smoothed states' errors in independent shocks."""
    covariances, gains = smoothed.covariances[first + 1 :], smoothed.gains[first + 1 :]
    periods, rank = covariances.shape[:2]
    fresh = covariances.copy()
    fresh[:-1] -= gains @ covariances[1:] @ gains.swapaxes(1, 2)
    sizes, directions = np.linalg.eigh(fresh)
    roots: Floats = np.zeros((periods, rank, periods, rank))
    roots[np.arange(periods), :, np.arange(periods)] = directions * np.sqrt(sizes.clip(0))[:, None]
    roots = roots.reshape(periods, rank, -1)
    for t in range(periods - 2, -1, -1):
        roots[t] += gains[t] @ roots[t + 1]
    return roots
