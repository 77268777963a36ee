"""The error models of Bayesian matrix completion: normal, Student-t and AR(1).

Each offers the sampler a noise covariance that all units share, so that the loadings can be
integrated out. `shape` and `rate` are the gamma prior of the precision.
"""

import math

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import gammaln

from panelsc.arrays import Floats

DEGREES = np.array([3.0, 4, 6, 9, 15, 30])


class NormalErrors:
    correlated = False

    def __init__(self, shape: float, rate: float, variance: float, cells: tuple[int, int]) -> None:
        self.shape, self.rate, self.variance, self.cells = shape, rate, variance, cells

    @property
    def shared_variance(self) -> float:
        return self.variance

    def covariance(self) -> Floats:
        """The shared covariance over periods."""
        return self.shared_variance * np.eye(self.cells[1])

    def unshared(self, residuals: Floats, generator: np.random.Generator) -> Floats | float:
        """A draw of the part of the residuals that the shared covariance leaves out."""
        return 0.0

    def update_collapsed(
        self, data: Floats, signal: Floats, generator: np.random.Generator
    ) -> None:
        """Any move made with the loadings integrated out; `signal` is their covariance."""

    def predictable(self, residuals: Floats) -> Floats | float:
        """The part of each residual that its neighbour in time foretells."""
        return 0.0

    def update(self, residuals: Floats, generator: np.random.Generator) -> None:
        self._draw_variance(np.vdot(residuals, residuals), generator)

    def parameters(self) -> dict[str, float]:
        return {"noise_sd": math.sqrt(self.variance)}

    def _draw_variance(self, squares: float | np.floating, generator: np.random.Generator) -> None:
        shape = self.shape + math.prod(self.cells) / 2
        self.variance = (self.rate + float(squares) / 2) / generator.gamma(shape)


class StudentErrors(NormalErrors):
    """A scale mixture. Each error is split into the least variance of any cell, and a rest."""

    def __init__(self, shape: float, rate: float, variance: float, cells: tuple[int, int]) -> None:
        super().__init__(shape, rate, variance, cells)
        self.degrees, self.precisions = float(DEGREES[-1]), np.ones(cells)

    @property
    def shared_variance(self) -> float:
        return self.variance / float(self.precisions.max())

    def unshared(self, residuals: Floats, generator: np.random.Generator) -> Floats:
        share = 1 - self.precisions / self.precisions.max()
        noise = generator.standard_normal(self.cells)
        return share * residuals + np.sqrt(share * self.shared_variance) * noise

    def update(self, residuals: Floats, generator: np.random.Generator) -> None:
        squares = residuals**2 / self.variance
        constants = gammaln((DEGREES + 1) / 2) - gammaln(DEGREES / 2) - np.log(DEGREES) / 2
        tails = np.log1p(squares.ravel() / DEGREES[:, None]).sum(axis=1)
        evidence = squares.size * constants - (DEGREES + 1) / 2 * tails
        self.degrees = float(DEGREES[np.argmax(evidence + generator.gumbel(size=len(DEGREES)))])
        draws = generator.standard_gamma((self.degrees + 1) / 2, self.cells)
        self.precisions = 2 * draws / (self.degrees + squares)
        self._draw_variance(np.vdot(self.precisions, squares) * self.variance, generator)

    def parameters(self) -> dict[str, float]:
        return super().parameters() | {"degrees_of_freedom": self.degrees}


class AutoregressiveErrors(NormalErrors):
    """Correlation rho to the power of the lag, with rho uniform on (-1, 1)."""

    correlated = True

    def __init__(self, shape: float, rate: float, variance: float, cells: tuple[int, int]) -> None:
        super().__init__(shape, rate, variance, cells)
        steps = np.arange(cells[1])
        self.rho, self._lags = 0.0, np.abs(steps - steps[:, None])

    def covariance(self) -> Floats:
        return self._covariance(self.variance, self.rho)

    def predictable(self, residuals: Floats) -> Floats:
        return self.rho * np.column_stack([residuals[:, 1], residuals[:, :-1]])

    def update_collapsed(
        self, data: Floats, signal: Floats, generator: np.random.Generator
    ) -> None:
        """Metropolis steps in log variance and atanh(rho): given the loadings, both are stuck."""
        moments = data.T @ data

        def log_density(variance: float, rho: float) -> float:
            factor = cho_factor(signal + self._covariance(variance, rho), check_finite=False)
            fit = cho_solve(factor, moments, check_finite=False).trace() / 2
            prior = math.log1p(-rho * rho) - self.shape * math.log(variance) - self.rate / variance
            return prior - fit - len(data) * np.log(factor[0].diagonal()).sum()

        current = log_density(self.variance, self.rho)
        for _ in range(2):
            steps = generator.standard_normal(2) * 10 ** generator.uniform(-1.3, 0)
            variance = self.variance * math.exp(steps[0])
            rho = math.tanh(math.atanh(self.rho) + steps[1])
            if abs(rho) < 1 - 1e-9:
                proposed = log_density(variance, rho)
                if proposed - current > -generator.exponential():
                    self.variance, self.rho, current = variance, rho, proposed

    def update(self, residuals: Floats, generator: np.random.Generator) -> None:
        shocks = residuals[:, 1:] - self.rho * residuals[:, :-1]
        squares = np.sum(residuals[:, 0] ** 2) + np.sum(shocks**2) / (1 - self.rho**2)
        self._draw_variance(squares, generator)

    def parameters(self) -> dict[str, float]:
        return super().parameters() | {"rho": self.rho}

    def _covariance(self, variance: float, rho: float) -> Floats:
        return (variance * rho ** self._lags[0])[self._lags]


ERRORS = {"normal": NormalErrors, "t": StudentErrors, "ar1": AutoregressiveErrors}
