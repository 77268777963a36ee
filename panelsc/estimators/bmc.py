"""Bayesian matrix completion with a cumulative shrinkage prior."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints, Mask, to_unit_scale
from panelsc.errors import PanelSCError
from panelsc.estimators.base import Capabilities, Detail, Fit, Problem
from panelsc.estimators.covariate_effects import coefficient_details
from panelsc.estimators.declarations import Description, coefficient_sections
from panelsc.estimators.posterior import SampledPosterior
from panelsc.estimators.sampling import Sampling
from panelsc.options import check_choice, settle_counts
from panelsc.parallel import advance, run_tasks
from panelsc.solvers.sampling.bmc_errors import ERRORS


class _Run(NamedTuple):
    expected: Floats
    cells: Floats
    ranks: Ints
    betas: Floats
    errors: list[dict[str, float]]


@dataclass(frozen=True)
class BMC(Sampling):
    """A low-rank matrix of unknown rank, plus covariates, with the treated cells as missing data.

    Parameters
    ----------
    max_rank : int, optional
        The number of factors, of which the last is always shrunk. By default, the smaller of the
        numbers of units and periods.
    errors : {"normal", "t", "ar1"}
    draws, burn, chains, seed, n_jobs
        Draws kept and discarded in each chain, the number of chains, and their workers.

    References
    ----------
    Tanaka (2020), Bayesian matrix completion approach to causal inference with panel data.
    """

    max_rank: int | None = None
    errors: str = "normal"

    name: ClassVar[str] = "bmc"
    title: ClassVar[str] = "Bayesian matrix completion"
    capabilities: ClassVar[Capabilities] = Capabilities(
        holes=True, any_pattern=True, covariates=True, slow=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("errors", self.errors, ERRORS)
        settle_counts(self, max_rank=2)

    def fit(self, problem: Problem) -> Fit:
        matrix, scale = problem.matrix, float(np.nanstd(problem.donors))
        if scale == 0:
            raise PanelSCError("'bmc' needs donor outcomes that vary.")
        max_rank = min(self.max_rank or np.inf, *matrix.shape)
        covariates, spreads = _standard_covariates(problem)
        task = partial(
            self._chain, to_unit_scale(matrix, scale), covariates, int(max_rank), problem.treated
        )
        runs = run_tasks(task, self.chain_seeds, self.n_jobs, "Sampling")
        posterior = SampledPosterior(scale * np.array([run.cells for run in runs]))
        measures, warnings = posterior.assess("Raise draws= and burn=, or lower max_rank=.")
        ranks = np.concatenate([run.ranks for run in runs])
        details = {**measures, "rank_posterior": Detail(np.bincount(ranks) / len(ranks), ("rank",))}
        for name in runs[0].errors[0]:
            mean = float(np.mean([draw[name] for run in runs for draw in run.errors]))
            details[name] = mean * scale if name == "noise_sd" else mean
        if len(covariates):
            betas = np.concatenate([run.betas for run in runs]) * scale / spreads
            details |= coefficient_details(problem, betas.mean(axis=0))
            details["coefficient_draws"] = Detail(betas, ("draw", problem.covariate_names))
        return Fit(
            scale * np.mean([run.expected for run in runs], axis=0),
            posterior=posterior,
            tuning={"max_rank": int(max_rank), "errors": self.errors},
            details=details,
            warnings=warnings,
        )

    def describe(self, details: Mapping[str, Any]) -> Description:
        shares = details["rank_posterior"]
        likely = (shares if shares.ndim == 1 else shares.fillna(0).mean(axis=1)).nlargest(3).items()
        ranks = (
            "Posterior of the rank",
            ", ".join(f"{rank}: {share:.2f}" for rank, share in likely),
        )
        rows = [*super().describe(details).posterior, ranks]
        return Description(rows, sections=coefficient_sections(details))

    def _chain(
        self,
        data: Floats,
        covariates: Floats,
        max_rank: int,
        treated: Mask,
        seed: np.random.SeedSequence,
    ) -> _Run:
        from panelsc.solvers.compiled import private_random_state
        from panelsc.solvers.sampling.bmc_chain import Chain

        chain = Chain(data, covariates, max_rank, self.errors, np.random.default_rng(seed))
        targets, expected = slice(-len(treated), None), np.zeros(treated.shape)
        cells, ranks, betas, errors = [], [], [], []
        with private_random_state():
            for step in range(self.burn + self.draws):
                chain.sweep()
                advance(1 / (self.burn + self.draws))
                if step >= self.burn:
                    expected += chain.expected[targets]
                    cells.append(chain.data[targets][treated])
                    ranks.append(np.count_nonzero(chain.slab))
                    betas.append(chain.beta)
                    errors.append(chain.errors.parameters())
        return _Run(
            expected / self.draws, np.array(cells), np.array(ranks), np.array(betas), errors
        )


def _standard_covariates(problem: Problem) -> tuple[Floats, Floats]:
    if problem.covariates is None:
        return np.empty((0, *problem.matrix.shape)), np.empty(0)
    centred = problem.covariates - problem.covariates.mean(axis=(1, 2), keepdims=True)
    spreads = np.array([values.std() or 1.0 for values in centred])
    return to_unit_scale(centred / spreads[:, None, None], 1.0), spreads
