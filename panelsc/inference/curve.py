"""One test over many specifications, from their default tests on the same placebos.

The formulas and their letters are those of docs/specifications.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from panelsc.arrays import Floats, Ints
from panelsc.inference.placebos.adaptive import Contrast
from panelsc.inference.placebos.ranking import share_as_extreme

_ALIKE = 1e-7


@dataclass(frozen=True, eq=False)
class CurveTest:
    """`atts` has a column for each specification, and the same placebos in its rows."""

    atts: Contrast

    @classmethod
    def of(cls, pairs: Sequence[tuple[Contrast, Ints]]) -> "CurveTest":
        """From each specification's ATT, and the places of the shared placebos among its own."""
        return cls(Contrast.beside([one.of_placebos(own) for one, own in pairs]))

    @cached_property
    def scores(self) -> Floats:
        """z. The real row counts in the root mean square, or the test would not be exact."""
        errors = np.vstack([self.atts.estimates, self.atts.errors])
        return errors / np.sqrt(np.mean(errors**2, axis=0))

    @cached_property
    def originals(self) -> Ints:
        """For each specification, the first one with the same scores."""
        columns = self.scores.T
        found = np.arange(len(columns))
        for place, column in enumerate(columns):
            found[place] = found[np.argmax(np.abs(columns - column).max(axis=1) <= _ALIKE)]
        return found

    @property
    def min_pvalue(self) -> float:
        """Placebos that share their stand-ins count as fewer than they are."""
        return 1 / (1 + float(self.atts.counts.min()))

    @property
    def pvalue(self) -> float:
        means = self.scores[:, np.unique(self.originals)].mean(axis=1)
        sizes = np.where(np.abs(means) > _ALIKE, np.abs(means), 0)  # Opposite outcomes can cancel.
        return max(float(share_as_extreme(sizes)), self.min_pvalue)

    @property
    def adjusted_pvalues(self) -> Floats:
        """Westfall and Young's step-down, by the largest |z|."""
        sizes = np.abs(self.scores)
        order = np.argsort(-sizes[0], kind="stable")
        largest = np.maximum.accumulate(sizes[:, order[::-1]], axis=1)[:, ::-1]
        pvalues = np.maximum.accumulate(share_as_extreme(largest))
        return np.maximum(pvalues, self.min_pvalue)[np.argsort(order)]

    def average(self, columns: Ints) -> Contrast:
        means, scales, rounding, worth = self.atts
        means, scales = (one[:, columns].mean(axis=1, keepdims=True) for one in (means, scales))
        return Contrast(means, scales, rounding, worth.min(keepdims=True))
