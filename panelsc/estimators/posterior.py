"""What a model believes about the untreated outcomes in the treated cells, taken row by row."""

from dataclasses import dataclass

import numpy as np

from panelsc.arrays import Floats
from panelsc.options import check_count
from panelsc.parallel import check_n_jobs
from panelsc.solvers.sampling.mcmc import convergence


@dataclass(frozen=True, eq=False)
class NormalPosterior:
    """Normal about the counterfactual, with covariance ``roots @ roots.T + diag(noise)``.

    A `plug_in` distribution takes its fitted parameters as known, so summaries leave it out.
    """

    roots: Floats
    noise: Floats
    plug_in: bool = False


@dataclass(frozen=True, eq=False)
class SampledPosterior:
    """`draws` is (chains, draws, treated cells)."""

    draws: Floats

    def assess(self, remedy: str) -> tuple[dict[str, float], dict[str, str]]:
        """R-hat and the effective sample size of the ATT, and a warning if they are poor."""
        rhat, ess = convergence(self.draws.mean(axis=2))
        warning = (
            f"The chains have not mixed well: the ATT has R-hat {rhat:.3f} and {ess:.0f} effective "
            f"draws, where under 1.05 and over 100 are the least to ask. {remedy}"
        )
        return {"rhat": rhat, "ess": ess}, {
            "not_converged": warning
        } if rhat > 1.05 or ess < 100 else {}


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """The options of every sampler. `draws` and `burn` count for each chain."""

    draws: int = 1500
    burn: int = 500
    chains: int = 4
    seed: int = 0
    n_jobs: int | None = None

    def __post_init__(self) -> None:
        check_count("draws", self.draws, 4)
        check_count("burn", self.burn, 0)
        check_count("chains", self.chains)
        check_count("seed", self.seed, 0)
        check_n_jobs(self.n_jobs)

    @property
    def chain_seeds(self) -> list[np.random.SeedSequence]:
        return np.random.SeedSequence(self.seed).spawn(self.chains)
