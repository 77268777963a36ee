"""What an estimator is shown, and gives back, when it does many placebo refits at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints, Mask


class Pool(NamedTuple):
    """The units from which placebos are drawn, for one cohort of treated units.

    Attributes
    ----------
    outcomes
        (units, periods), with 0 in any hole, which no fit reads. A refit's donors keep this order.
    known, treated
        (periods,), those to fit on, and those of treatment.
    sizes
        (the cohort's units,), their weights in a mean.
    n_fits
        How many units will be fitted in all, by which to judge what is worth preparing.
    """

    outcomes: Floats
    known: Mask
    treated: Mask
    sizes: Floats
    n_fits: int

    def present(self, absent: Ints) -> Mask:
        """(refits, units): true for each refit's donors."""
        present = np.ones((len(absent), len(self.outcomes)), dtype=bool)
        np.put_along_axis(present, absent, False, axis=1)
        return present

    def room(self, cells_each: int, most: int = 64) -> int:
        """How many refits to take at a time, if each needs so many numbers for each target."""
        return max(min(most, 2_000_000 // cells_each) // len(self.sizes), 1)


class Batch(NamedTuple):
    """A way to refit that gives the counterfactuals that `fit` would, and no warnings.

    Attributes
    ----------
    refit
        Takes rows of the pool: those that are no donors, (refits, any number), and those
        to fit, (refits, the cohort's units). Returns (refits, the cohort's units, periods).
    size
        The most refits to hand it at once.
    threads
        Whether it spends its time outside Python, so that threads can share the work.
    """

    refit: Callable[[Ints, Ints], Floats]
    size: int
    threads: bool = False


class UnorderedBatch(Batch):
    """A Batch to which the order of the donors makes no difference."""
