"""A study's placebo refits, each run once."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from panelsc.errors import PanelSCError
from panelsc.fitting.declarations import for_placebos
from panelsc.fitting.protocol import Estimator
from panelsc.inference.placebos.adaptive import AdaptiveTest
from panelsc.inference.placebos.runs import Placebos, run_permutations, run_placebos
from panelsc.inference.placebos.untreated import Stage, as_untreated
from panelsc.options import read_count
from panelsc.parallel import check_n_jobs
from panelsc.results.base.study import FittedStudy

_Value = TypeVar("_Value")


class PlaceboOptions(NamedTuple):
    """How many placebos to run, which ones, and on how many workers."""

    limit: int | None = None
    seed: int = 0
    n_jobs: int | None = None

    @classmethod
    def read(cls, max_placebos: Any, seed: Any, n_jobs: Any) -> "PlaceboOptions":
        check_n_jobs(n_jobs)
        limit = None if max_placebos is None else read_count("max_placebos", max_placebos)
        return cls(limit, read_count("seed", seed, 0), n_jobs)

    @property
    def key(self) -> tuple[int | None, int]:
        """What decides the numbers."""
        return self.limit, self.seed


@dataclass(frozen=True, eq=False)
class PlaceboCache:
    study: FittedStudy
    known: dict[Any, Any] = field(default_factory=dict)

    def remember(self, key: Any, compute: Callable[[], _Value]) -> _Value:
        if key not in self.known:
            self.known[key] = compute()
        return self.known[key]

    def of_donors(self, options: PlaceboOptions, include_treated: bool = False) -> Placebos:
        def run() -> Placebos:
            stage = self._with_treated_donors() if include_treated else None
            return run_placebos(self._estimator, self.study.panel, stage, *options)

        return self._run(("placebos", include_treated, *options.key), run)

    def of_all_units(self, options: PlaceboOptions, net_of_effect: bool) -> Placebos:
        def run() -> Placebos:
            stage = self._stage(net_of_effect)
            found = run_permutations(self._estimator, self.study.panel, stage, *options)
            return found._replace(is_net=net_of_effect)

        return self._run(("permutations", net_of_effect, *options.key), run)

    def usual(self, options: PlaceboOptions, net_of_effect: bool = True) -> Placebos:
        """Donors alone would be too few for several treated clusters, and would be reused."""
        if self.study.design.clusters.n_treated == 1:
            return self.of_donors(options)
        return self.of_all_units(options, net_of_effect)

    def test(self, placebos: Placebos) -> AdaptiveTest:
        return AdaptiveTest.prepare(
            self.study.design, self.study.gaps, self.study.effects, placebos
        )

    @property
    def _estimator(self) -> Estimator:
        return for_placebos(self.study.estimator) or self.study.estimator

    def _stage(self, net_of_effect: bool) -> Stage:
        study = self.study
        return as_untreated(self._estimator, study.panel, study.fit.counterfactual, net_of_effect)

    def _with_treated_donors(self) -> Stage:
        design, estimator = self.study.design, self.study.estimator
        holes = np.isnan(design.observed) & design.used & ~design.past_horizon
        if holes.any() and not estimator.capabilities.holes:
            raise PanelSCError(
                f"include_treated=True would give {estimator.name!r} a donor with missing outcomes."
            )
        return self._stage(False) if design.past_horizon.any() else Stage(design, design.outcomes)

    def _run(self, key: Any, run: Callable[[], Placebos]) -> Placebos:
        def run_and_warn() -> Placebos:
            found = run()
            self.study.warn_of_refits(found.remarks)
            return found

        return self.remember(key, run_and_warn)
