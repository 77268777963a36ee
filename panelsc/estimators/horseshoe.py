"""Bayesian regression on the donors under the horseshoe prior."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from scipy.linalg import helmert

from panelsc.arrays import Floats, to_unit_scale
from panelsc.estimators.parts.sampling import Sampling
from panelsc.fitting.posterior import SampledPosterior
from panelsc.fitting.protocol import Capabilities, Fit, Problem
from panelsc.parallel import advance, run_tasks

_NOISE_PRIOR, _THIN, _BATCH = 0.001, 4, 250


@dataclass(frozen=True)
class Horseshoe(Sampling):
    """Weights of any sign, shrunk towards a sparse set, and a free intercept.

    Parameters
    ----------
    draws, burn, chains, seed, n_jobs
        Draws kept and discarded in each chain, the number of chains, and their workers.

    References
    ----------
    Kim, Lee and Gupta (2020), Journal of Marketing Research 57.

    Examples
    --------
    >>> draws = model.fit("horseshoe").posterior().att_draws
    >>> len(draws)
    6000
    """

    name: ClassVar[str] = "horseshoe"
    title: ClassVar[str] = "Bayesian synthetic control with a horseshoe prior"
    capabilities: ClassVar[Capabilities] = Capabilities(
        min_fit_periods=3, slow=True, ignored_periods=True
    )

    def fit(self, problem: Problem) -> Fit:
        known, target = problem.known, problem.targets[0, problem.known]
        levels = problem.donors[:, known].mean(axis=1)
        donors = problem.donors - levels[:, None]
        scale = donors[:, known].std() or target.std() or 1.0
        # Contrasts integrate out the intercept, and keep the errors independent.
        contrasts = helmert(len(target)).T
        columns = to_unit_scale(donors[:, known] @ contrasts, scale)
        task = partial(
            self._chain,
            columns,
            to_unit_scale(target @ contrasts, scale),
            donors[:, problem.treated[0]] / scale,
        )
        runs = run_tasks(task, self.chain_seeds, self.n_jobs, "Sampling")
        weights = np.mean([run[0] for run in runs], axis=0)
        posterior = SampledPosterior(target.mean() + scale * np.array([run[1] for run in runs]))
        measures, warnings = posterior.assess("Raise draws= and burn=.")
        intercept = float(target.mean() - weights @ levels)
        return Fit(
            (intercept + weights @ problem.donors)[None],
            weights[None],
            posterior=posterior,
            details={"intercept": intercept, **measures},
            warnings=warnings,
        )

    def _chain(
        self, columns: Floats, target: Floats, after: Floats, seed: np.random.SeedSequence
    ) -> tuple[Floats, Floats]:
        """The mean weights, and draws of the centred outcomes in the treated cells."""
        from panelsc.solvers.compiled import private_random_state
        from panelsc.solvers.sampling.horseshoe import sweep

        generator, total = np.random.default_rng(seed), self.burn + self.draws
        scales = np.exp(generator.normal(size=len(columns) + 1))
        weights, variances = np.empty((total, len(columns))), np.empty(total)
        for first in range(0, total, _BATCH):
            batch = slice(first, first + _BATCH)
            state = generator.integers(2**32), scales, _THIN
            with private_random_state():
                sweep(columns, target, _NOISE_PRIOR, *state, weights[batch], variances[batch])
            advance(_BATCH / total)
        weights, spread = weights[self.burn :], np.sqrt(variances[self.burn :, None])
        intercepts = generator.standard_normal(spread.shape) / np.sqrt(len(target) + 1)
        noise = generator.standard_normal((self.draws, after.shape[1]))
        return weights.mean(axis=0), weights @ after + spread * (intercepts + noise)
