"""A study's placebo refits, each run once."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from panelsc.arrays import Floats
from panelsc.errors import PanelSCError
from panelsc.fitting.declarations import for_placebos
from panelsc.fitting.protocol import Estimator
from panelsc.inference.placebos.adaptive import AdaptiveTest
from panelsc.inference.placebos.runs import Placebos
from panelsc.inference.placebos.settings import Setting
from panelsc.inference.placebos.untreated import Stage, as_untreated
from panelsc.options import read_count
from panelsc.parallel import check_n_jobs
from panelsc.results.base.study import FittedStudy

_Value = TypeVar("_Value")
# "placebos", and whether the treated are donors; or "permutations", and whether net of the effect.
Kind = tuple[str, bool]
# The most gaps of single stand-ins that a pickle holds for one run: 8 MB.
_MOST_STORED_GAPS = 1_000_000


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
        """Their outline, which is all that a test of their mean paths reads."""
        return self.outline(("placebos", include_treated), options)

    def usual(self, options: PlaceboOptions, net_of_effect: bool = True) -> Placebos:
        return self.placebos(self.usual_kind(net_of_effect), options)

    def usual_kind(self, net_of_effect: bool = True) -> Kind:
        """Donors alone would be too few for several treated clusters, and would be reused."""
        if self.study.design.clusters.n_treated == 1:
            return "placebos", False
        return "permutations", net_of_effect

    def setting(self, kind: Kind, other_outcomes: dict[int, Floats] | None = None) -> Setting:
        (name, flag), panel = kind, self.study.panel
        if name == "permutations":
            found = Setting.among_all(
                self._estimator, panel, self._stage(flag, other_outcomes), flag
            )
        else:
            stage = self._with_treated_donors() if flag else None
            found = Setting.among_donors(self._estimator, panel, stage)
        return replace(found, may_share=self.study.fit.gap_scale is None)

    def has_run(self, kind: Kind, options: PlaceboOptions) -> bool:
        return any((*prefix, *kind, *options.key) in self.known for prefix in ((), ("outline",)))

    def outline(self, kind: Kind, options: PlaceboOptions) -> Placebos:
        """The placebos without their stand-ins' own gaps. Any pickle has room for these."""
        key = ("outline", *kind, *options.key)
        return self.remember(key, lambda: _outline(self.placebos(kind, options)))

    def worth_storing(self) -> "PlaceboCache":
        """With every number that was computed, but only the outline of a very large run."""
        known = {}
        for key, value in self.known.items():
            is_run = isinstance(value, Placebos)
            if is_run and sum(run.gaps.size for run in value.runs) > _MOST_STORED_GAPS:
                known[("outline", *key)] = self.known.get(("outline", *key)) or _outline(value)
            else:
                known[key] = value
        return PlaceboCache(self.study, known)

    def keep(self, key: Any, placebos: Placebos) -> None:
        self.study.warn_of_refits(placebos.remarks)
        self.known[key] = placebos

    def test(self, placebos: Placebos) -> AdaptiveTest:
        return AdaptiveTest.prepare(
            self.study.design, self.study.gaps, self.study.effects, placebos
        )

    @property
    def _estimator(self) -> Estimator:
        return for_placebos(self.study.estimator) or self.study.estimator

    def _stage(self, net_of_effect: bool, other_outcomes: dict[int, Floats] | None = None) -> Stage:
        panel, counterfactual = self.study.panel, self.study.fit.counterfactual
        return as_untreated(self._estimator, panel, counterfactual, net_of_effect, other_outcomes)

    def _with_treated_donors(self) -> Stage:
        design, estimator = self.study.design, self.study.estimator
        holes = np.isnan(design.observed) & design.used & ~design.past_horizon
        if holes.any() and not estimator.capabilities.holes:
            raise PanelSCError(
                f"include_treated=True would give {estimator.name!r} a donor with missing outcomes."
            )
        return self._stage(False) if design.past_horizon.any() else Stage(design, design.outcomes)

    def placebos(self, kind: Kind, options: PlaceboOptions) -> Placebos:
        if (key := (*kind, *options.key)) not in self.known:
            self.keep(key, self.setting(kind).placebos(*options))
        return self.known[key]


def _outline(placebos: Placebos) -> Placebos:
    return placebos._replace(runs=[run.without_gaps() for run in placebos.runs])
