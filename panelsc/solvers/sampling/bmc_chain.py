"""One Markov chain for Tanaka's Bayesian matrix completion.

The model is ``Y = loadings @ basis + covariates @ beta + errors``, with orthonormal rows in `basis`
and a cumulative shrinkage prior on the variance of each column of loadings.
"""

from dataclasses import dataclass

import numpy as np

from panelsc.arrays import Floats
from panelsc.solvers.low_rank.filling import two_way_fill
from panelsc.solvers.sampling import bmc_moves
from panelsc.solvers.sampling.bmc_errors import ERRORS


@dataclass(frozen=True)
class Prior:
    spike: float = 0.01
    slab_shape: float = 2.0
    slab_rate: float = 2.0
    concentration: float = 5.0
    noise_shape: float = 0.001
    noise_rate: float = 0.001
    beta_precision: float = 0.01


class Chain:
    """`data` is kept complete. After a sweep, `expected` is the mean of a missing cell given the
    unit's other cells, and the model's fit of an observed one.
    """

    def __init__(
        self,
        data: Floats,
        covariates: Floats,
        max_rank: int,
        errors: str,
        generator: np.random.Generator,
        prior: Prior = Prior(),
    ) -> None:
        self.missing, self.generator, self.prior = np.isnan(data), generator, prior
        self.data = two_way_fill(data, ~self.missing)
        self.covariates, self.beta = covariates, np.zeros(len(covariates))
        units, periods = data.shape
        squares, vectors = np.linalg.eigh(self.data.T @ self.data)
        squares, self.basis = squares[::-1].clip(0) / units, vectors.T[::-1].copy()
        # Chains start at different ranks, so that R-hat can see one that is stuck.
        rank = generator.integers(1, min(max_rank, 9))
        self.slab = np.arange(max_rank) < rank
        self.sizes = np.zeros(periods)
        self.sizes[:max_rank] = np.where(self.slab, squares[:max_rank] + prior.spike, prior.spike)
        self.sticks = np.append(np.full(max_rank - 1, 1 / (1 + prior.concentration)), 1.0)
        variance = max(float(squares[rank:].mean()), 1e-3)
        self.errors = ERRORS[errors](
            prior.noise_shape, prior.noise_rate, variance, (units, periods)
        )
        self.low_rank = self.data @ self.basis[:rank].T @ self.basis[:rank]
        self.expected = self.low_rank.copy()
        self._slab_prior = np.array(
            [prior.spike, prior.slab_shape, prior.slab_rate, prior.concentration]
        )
        self._sweeps = 0

    @property
    def explained(self) -> Floats | float:
        """The covariates' part of the data."""
        return np.tensordot(self.beta, self.covariates, 1) if len(self.beta) else 0.0

    def sweep(self) -> None:
        generator, errors = self.generator, self.errors
        seeds = generator.integers(2**32, size=3)
        unshared = errors.unshared(self.data - self.explained - self.low_rank, generator)
        precision = self._precision_over_periods()
        if len(self.beta):
            self._draw_beta(self.data - unshared, precision)
        explained = self.explained
        working, means = self.data - unshared - explained, np.empty_like(self.data)
        bmc_moves.impute(working, self.missing, precision, means, seeds[0])
        np.copyto(self.data, working + unshared + explained, where=self.missing)
        if errors.correlated:
            errors.update_collapsed(working, self.basis.T * self.sizes @ self.basis, generator)
        self._move_factors(working, seeds[1], seeds[2])
        loadings, fitted = self._draw_loadings(working)
        self.low_rank = loadings.T @ self.basis
        # The shrunk factors soak up noise, and with them the fit would look all but perfect.
        wide = np.flatnonzero(self.slab)
        signal = fitted[wide].T @ self.basis[wide]
        signal += errors.predictable(working - signal)
        self.expected = np.where(self.missing, means, signal) + explained
        rates = self.prior.slab_rate + np.einsum("hj,hj->h", loadings[wide], loadings[wide]) / 2
        self.sizes[wide] = rates / generator.gamma(
            self.prior.slab_shape + len(working) / 2, size=len(wide)
        )
        errors.update(working + unshared - self.low_rank, generator)
        self._sweeps += 1
        if self._sweeps % 500 == 0:
            left, _, right = np.linalg.svd(self.basis)
            self.basis = left @ right

    def _precision_over_factors(self) -> Floats:
        if not self.errors.correlated:
            return np.diag(1 / (self.sizes + self.errors.shared_variance))
        noise = self.basis @ self.errors.covariance() @ self.basis.T
        inverse = np.linalg.inv(np.diag(self.sizes) + noise)
        return (inverse + inverse.T) / 2

    def _precision_over_periods(self) -> Floats:
        return self.basis.T @ self._precision_over_factors() @ self.basis

    def _draw_beta(self, data: Floats, precision: Floats) -> None:
        count = len(self.beta)
        weighted = (self.covariates @ precision).reshape(count, -1)
        information = weighted @ self.covariates.reshape(count, -1).T
        lower = np.linalg.cholesky(information + self.prior.beta_precision * np.eye(count))
        half = np.linalg.solve(lower, weighted @ data.ravel())
        self.beta = np.linalg.solve(lower.T, half + self.generator.standard_normal(count))

    def _move_factors(self, working: Floats, turn_seed: int, slab_seed: int) -> None:
        precision, rotated = self._precision_over_factors(), self.basis @ working.T
        if self.errors.correlated:
            scores = precision @ rotated
            bmc_moves.rotate_correlated(self.basis, precision, scores, self.sizes, turn_seed)
        else:
            noise = self.errors.shared_variance
            bmc_moves.rotate_isotropic(self.basis, rotated, self.sizes, noise, turn_seed)
            scores = precision @ rotated
        state = self.sizes, self.slab, self.sticks
        bmc_moves.choose_slabs(self.basis, precision, scores, *state, self._slab_prior, slab_seed)

    def _draw_loadings(self, working: Floats) -> tuple[Floats, Floats]:
        """A draw and the conditional mean, each factors by units."""
        rotated, noise = self.basis @ working.T, self.generator.standard_normal(working.T.shape)
        sizes = self.sizes[:, None]
        if not self.errors.correlated:
            share = sizes / (sizes + self.errors.shared_variance)
            fitted = share * rotated
            return fitted + np.sqrt(share * self.errors.shared_variance) * noise, fitted
        # Draw from the prior, and correct by the mean that a simulated data set would give.
        gain, loadings = sizes * self._precision_over_factors(), np.sqrt(sizes) * noise
        errors = np.linalg.cholesky(self.errors.covariance()) @ self.generator.standard_normal(
            noise.shape
        )
        fitted = gain @ rotated
        return fitted + loadings - gain @ (loadings + self.basis @ errors), fitted
