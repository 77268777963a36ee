"""What the estimators that run Markov chains share."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from panelsc.fitting.declarations import Description, freeze
from panelsc.fitting.posterior import POOR_MIXING
from panelsc.fitting.protocol import Fit, Problem
from panelsc.options import read_counts
from panelsc.parallel import check_n_jobs

_SHORT_CHAIN = 100


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """The options of every sampler. `draws` and `burn` count for each chain."""

    draws: int = 1500
    burn: int = 500
    chains: int = 4
    seed: int = 0
    n_jobs: int | None = None

    def __post_init__(self) -> None:
        read_counts(self, draws=4, burn=0, chains=1, seed=0)
        check_n_jobs(self.n_jobs)

    @property
    def chain_seeds(self) -> list[np.random.SeedSequence]:
        return np.random.SeedSequence(self.seed).spawn(self.chains)

    def for_placebos(self) -> Any:
        """A short chain will do: the error in its mean is small beside that of the forecast."""
        draws, burn = min(self.draws, _SHORT_CHAIN), min(self.burn, _SHORT_CHAIN)
        short = copy(self)  # A subclass may have a constructor of its own, so none is called.
        vars(short).update(draws=draws, burn=burn, chains=1, n_jobs=1)
        return _ShortChain(short)

    def describe(self, details: Mapping[str, Any]) -> Description:
        return Description(
            [
                ("R-hat of the ATT", f"{np.max(details['rhat']):.3f}"),
                ("Effective sample size of the ATT", f"{np.min(details['ess']):.0f}"),
            ]
        )


@dataclass(frozen=True)
class _ShortChain:
    """A sampler that is not told off for too few draws. In all else it is that sampler."""

    sampler: Any

    def fit(self, problem: Problem) -> Fit:
        fit = self.sampler.fit(problem)
        warnings = {code: text for code, text in fit.warnings.items() if code != POOR_MIXING}
        return replace(fit, warnings=warnings)

    def freeze(self, tuning: Mapping[str, Any]) -> "_ShortChain":
        return _ShortChain(freeze(self.sampler, tuning))

    def __getattr__(self, name: str) -> Any:
        if name == "sampler":  # Asked for by pickle, before it is set.
            raise AttributeError(name)
        return getattr(self.sampler, name)
