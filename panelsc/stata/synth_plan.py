"""A synth command's study while it is being read: who is treated when, and each window."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from panelsc.arrays import Ints
from panelsc.data.formula.parser import Formula, Term
from panelsc.data.frames import read_long
from panelsc.data.panel import Panel
from panelsc.data.reading.arguments import TreatmentArguments
from panelsc.data.reading.table import LongTable
from panelsc.data.specification import DesignOptions
from panelsc.errors import PanelSCError, show
from panelsc.stata.command import Command
from panelsc.stata.dataset import Dataset
from panelsc.stata.keys import Periods


@dataclass
class Plan:
    """Periods are positions on the calendar. synth_runner's and allsynth's options edit a plan.

    Attributes
    ----------
    table : the rows of the units in the study.
    starts : the treated units' first treated periods.
    predictors : each variable with its periods, its `Lags`, or None for the whole pre-period.
    design : the arguments of `DesignOptions`.
    """

    command: Command
    data: Dataset
    table: LongTable
    periods: Periods
    arguments: TreatmentArguments
    starts: Ints
    predictors: list[tuple[str, Any]] = field(default_factory=list)
    fit_periods: list[int] | None = None
    design: dict[str, Any] = field(default_factory=dict)
    weights: dict[Any, float] | None = None

    @property
    def outcome(self) -> str:
        return self.command.variables[0][0]

    @property
    def first_start(self) -> int:
        return int(self.starts.min())

    @property
    def is_staggered(self) -> bool:
        return bool(np.ptp(self.starts))

    @property
    def common_leads(self) -> int:
        """How many treated periods every treated unit has."""
        return len(self.periods.between(int(self.starts.max()), len(self.periods.axis)))

    def window(self, option: str) -> list[int] | None:
        text = self.command.options.get(option)
        return None if text is None else self.periods.several(text, option)

    def follow_for(self, leads: int) -> None:
        """Keep each unit's first so many treated periods, if the data have more."""
        after = self.periods.between(self.first_start, len(self.periods.axis))
        if leads < len(after):
            on_calendar = leads if self.is_staggered else after[leads - 1] + 1 - self.first_start
            self.design["horizon"] = min(on_calendar, self.design.get("horizon", on_calendar))

    def end_with(self, option: str) -> None:
        """The periods before treatment are always shown, since leaving them out moves no number."""
        if (listed := self.window(option)) is None:
            return
        if self.is_staggered:
            raise PanelSCError(
                f"{option}() needs one treatment date. With several, use synth_runner's max_lead() "
                "or allsynth's eventtime()."
            )
        after = [
            one for one in listed if one >= self.first_start and not self.periods.axis.absent[one]
        ]
        if not after or after != self.periods.between(self.first_start, after[-1] + 1):
            start = show(self.periods.axis.labels[self.first_start])
            raise PanelSCError(
                f"{option}() must run without a gap from trperiod(), {start}, on. Widen it: that "
                "moves no weight. The results' impact(first, last) averages any window."
            )
        self.design["horizon"] = after[-1] + 1 - self.first_start

    def keep_pre_periods(self, listed: list[int]) -> None:
        periods = self.table.cells % len(self.table.periods)
        is_kept = np.ones(len(self.data.frame), dtype=bool)
        is_kept[self.table.rows[(periods < self.first_start) & ~np.isin(periods, listed)]] = False
        self.data = Dataset(self.data.frame[is_kept])

    def read_panel(self) -> Panel:
        """Names go in as columns, and never as the text of a formula."""
        labels = self.periods.labels
        predictors: list[Any] = [
            Term.for_column(name)
            if window is None
            else (name, labels(window) if isinstance(window, list) else window)
            for name, window in self.predictors
        ]
        keys = self.table.units.name, self.table.periods.labels.name
        return read_long(
            Formula((Term.for_column(self.outcome),), *keys, tuple(predictors)),
            self.data.frame,
            self.arguments,
            DesignOptions(**self.design),
            {},
            fit_periods=None if self.fit_periods is None else labels(self.fit_periods),
            weights=self.weights,
        )
