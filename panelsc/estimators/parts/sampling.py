"""What the estimators that run Markov chains share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from panelsc.fitting.declarations import Description
from panelsc.options import read_counts
from panelsc.parallel import check_n_jobs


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

    def describe(self, details: Mapping[str, Any]) -> Description:
        return Description(
            [
                ("R-hat of the ATT", f"{np.max(details['rhat']):.3f}"),
                ("Effective sample size of the ATT", f"{np.min(details['ess']):.0f}"),
            ]
        )
