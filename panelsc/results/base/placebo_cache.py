"""A study's placebo refits, each run once."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from panelsc.inference.placebos.adaptive import AdaptiveTest
from panelsc.inference.placebos.runs import Placebos, run_permutations, run_placebos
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
        study = self.study
        return self._run(
            ("placebos", include_treated, *options.key),
            lambda: run_placebos(study.estimator, study.panel, include_treated, *options),
        )

    def of_all_units(self, options: PlaceboOptions, net_of_effect: bool) -> Placebos:
        study, cells = self.study, self.study.fit.counterfactual
        return self._run(
            ("permutations", net_of_effect, *options.key),
            lambda: run_permutations(study.estimator, study.panel, cells, net_of_effect, *options),
        )

    def usual(self, options: PlaceboOptions, net_of_effect: bool = True) -> Placebos:
        """Donors alone would be too few for several treated units, and would be reused."""
        if len(self.study.design.treated) == 1:
            return self.of_donors(options)
        return self.of_all_units(options, net_of_effect)

    def test(self, placebos: Placebos) -> AdaptiveTest:
        return AdaptiveTest.prepare(
            self.study.design, self.study.gaps, self.study.effects, placebos
        )

    def _run(self, key: Any, run: Callable[[], Placebos]) -> Placebos:
        def run_and_warn() -> Placebos:
            found = run()
            self.study.warn_of_refits(found.remarks)
            return found

        return self.remember(key, run_and_warn)
