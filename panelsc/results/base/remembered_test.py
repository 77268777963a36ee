"""The adaptive test of a study's own placebos, with each contrast made once.

Contrasts are small, so a pickle keeps them even where it has no room for the gaps behind them.
"""

import hashlib
from dataclasses import replace
from functools import cached_property

import numpy as np

from panelsc.inference.placebos.adaptive import AdaptiveTest, Contrast, Contrasts
from panelsc.inference.placebos.runs import Placebos
from panelsc.results.base.placebo_cache import Kind, PlaceboCache, PlaceboOptions
from panelsc.study.averages import Average


class RememberedTest(Contrasts):
    def __init__(
        self,
        cache: PlaceboCache,
        options: PlaceboOptions,
        kind: Kind | None = None,
        by_spread: bool = False,
    ) -> None:
        self._cache, self._options, self._by_spread = cache, options, by_spread
        self._kind, self.timeline = kind or cache.usual_kind(), cache.study.timeline

    @property
    def placebos(self) -> Placebos:
        """Their outline."""
        return self._cache.outline(self._kind, self._options)

    @cached_property
    def in_full(self) -> AdaptiveTest:
        """It needs every stand-in's gaps, which may take refits."""
        test = self._cache.test(self._cache.placebos(self._kind, self._options))
        return replace(test, by_spread=self._by_spread)

    def contrast(self, average: Average, is_early: bool = False) -> Contrast:
        choices = *self._kind, *self._options.key, self._by_spread, is_early
        key = ("contrast", *choices, _fingerprint(average))
        return self._cache.remember(key, lambda: self.in_full.contrast(average, is_early))


def _fingerprint(average: Average) -> bytes:
    cells = np.array([average.labels[average.numbers], average.roles, average.columns], "<i8")
    weights = np.append(average.unit_weights, average.by_unit).astype("<f8")
    return hashlib.sha256(cells.tobytes() + weights.tobytes()).digest()
