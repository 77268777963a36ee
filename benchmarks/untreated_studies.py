"""Made-up studies on real panels in which nothing was treated, so that the truth is known."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from panelsc import SyntheticControl

SHORT_CHAIN = {"chains": 1, "draws": 300, "burn": 150}


class Study(NamedTuple):
    """`starts` has each treated unit's first treated period, and `effects` its true effect.

    `options` are the model's other arguments.
    """

    wide: pd.DataFrame
    starts: dict
    effects: dict
    options: dict | None = None

    def model(self):
        warnings.simplefilter("ignore")
        wide = self.wide.astype(float)
        for unit, effect in self.effects.items():
            wide.loc[self.starts[unit] :, unit] += effect
        return SyntheticControl(wide, treated=self.starts, **self.options or {})

    def fit(self, method):
        return self.model().fit(method, **SHORT_CHAIN if method in ("bmc", "horseshoe") else {})

    def given(self, **options):
        return self._replace(options=options)

    @property
    def truth(self):
        """The true effect at each event time, and the true ATT."""
        paths = pd.DataFrame(
            pd.Series(self.effects.get(unit, 0.0), range(len(self.wide) - start))
            for unit, start in self.starts.items()
        )
        return paths.mean().to_numpy(), np.nanmean(paths)


def volatility_ranks(wide, t0):
    """Each unit's place, from 0 to 1, by the size of its pre-period changes beyond the median."""
    changes = wide.loc[: t0 - 1].diff()
    sizes = (changes.sub(changes.median(axis=1), axis=0) ** 2).mean()
    return (sizes.rank(method="first") - 0.5) / len(sizes)


def typical_error(wide, t0):
    """A robust standard deviation of SDID's ATT for one untreated unit."""
    atts = np.array([Study(wide, {unit: t0}, {}).fit("sdid").att for unit in wide])
    return 1.4826 * np.median(np.abs(atts - np.median(atts)))


def draw(wide, t0, generator, treated, units=None, staggered=False, spread=0.0, volatile=False):
    """`spread` is that of the units' effects. Volatile units come from the most volatile third."""
    if units is not None:
        wide = wide[generator.choice(wide.columns, min(units, wide.shape[1]), replace=False)]
    pool = wide.columns[volatility_ranks(wide, t0) > 2 / 3] if volatile else wide.columns
    chosen = generator.choice(pool, treated, replace=False).tolist()
    step = staggered * max((len(wide) - t0) // 3, 1)
    starts = {unit: t0 + index % 3 * step for index, unit in enumerate(chosen)}
    return Study(wide, starts, {unit: spread * generator.normal() for unit in chosen})
