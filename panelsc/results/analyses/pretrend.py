"""A test that the treated units had not begun to part from their counterfactual."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from panelsc.arrays import Ints, Mask
from panelsc.errors import PanelSCError
from panelsc.inference.placebos import calibration
from panelsc.inference.placebos.adaptive import Contrast
from panelsc.results.analyses.notes import note_on_largest
from panelsc.results.base.display import TableDisplay
from panelsc.results.base.placebo_cache import PlaceboCache, PlaceboOptions
from panelsc.text import p_equals

_METHODS = {
    "backdated": "the last pre-periods, predicted from the earlier ones",
    "leads": "the fit's own pre-period gaps",
}


@dataclass(frozen=True, eq=False, repr=False)
class PretrendTest(TableDisplay):
    """The treated units' largest scaled error before treatment, ranked among the placebos'.

    A small `pvalue` says that the method would have found an effect before there was one.

    Attributes
    ----------
    method
        "backdated" if the errors are out of sample, or "leads" if they are the fit's gaps.
    notes
        What a reader of the p-value should know.

    Examples
    --------
    >>> list(res.pretrend_test(leads=3).table.index)
    [-3, -2, -1]
    """

    _table: pd.DataFrame
    method: str
    notes: tuple[str, ...]

    @classmethod
    def run(cls, cache: PlaceboCache, leads: int | None, options: PlaceboOptions) -> "PretrendTest":
        study, periods = cache.study, cache.study.design.periods
        start, reported = study.design.roles.starts.min(), study.design.starts.min()
        if leads is not None and leads >= start - periods[0]:
            raise PanelSCError(
                f"leads={leads} leaves nothing of the {start - periods[0]} pre-periods to fit on."
            )
        usual = max(min(reported // 3, study.timeline.post.sum()), 1)
        shift = leads or int(start - periods[reported - usual])
        try:
            earlier = PlaceboCache(study.backdated(shift, leads=shift))
        except PanelSCError as error:
            if leads is not None or study.effects.fits_perfectly:
                raise
            placebos, times = cache.usual(options), study.timeline.before.labels
            notes = [f"The study cannot be backdated. {error}", *placebos.remarks.values()]
            is_lead = ~np.isin(times, study.design.event_times[study.design.at_base])
            return cls._of(cache.test(placebos).before, times, is_lead, "leads", notes)
        placebos = earlier.usual(options, net_of_effect=False)
        notes = [*earlier.study.warnings, *placebos.remarks.values()]
        times = earlier.study.timeline.after.labels - shift
        return cls._of(earlier.test(placebos).after, times, times < 0, "backdated", notes)

    @classmethod
    def _of(
        cls, contrast: Contrast, times: Ints, is_lead: Mask, method: str, notes: list[str]
    ) -> "PretrendTest":
        gaps, errors = contrast.estimates[is_lead], contrast.errors[:, is_lead]
        worth = contrast.worth[is_lead]
        notes += note_on_largest(len(errors), worth, "p-value")
        columns = {"gap": gaps, "pvalue": calibration.band(gaps, errors, 0.5, worth)[1]}
        index = pd.Index(times[is_lead], "int64", name="event_time")
        return cls(pd.DataFrame(columns, index), method, tuple(notes))

    @property
    def pvalue(self) -> float:
        """For the null of no effect in any of the periods tested."""
        return float(self._table["pvalue"].min())

    @property
    def table(self) -> pd.DataFrame:
        """By event time: the `gap`, and a `pvalue` that allows for testing all of them."""
        return self._table.copy()

    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        heading = f"Pre-trend test: {p_equals(self.pvalue)}, from {_METHODS[self.method]}"
        return [heading], self.table, list(self.notes)
