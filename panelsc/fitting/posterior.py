"""What a model believes about the untreated outcomes in the treated cells, taken row by row."""

from dataclasses import dataclass

from panelsc.arrays import Floats
from panelsc.solvers.sampling.mcmc import convergence

POOR_MIXING = "not_converged"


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
        is_poor = rhat > 1.05 or ess < 100
        return {"rhat": rhat, "ess": ess}, {POOR_MIXING: warning} if is_poor else {}
