"""One estimator run on one Panel, and the studies that derive from it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from panelsc.arrays import Floats, Ints
from panelsc.data.backdating import backdate
from panelsc.data.build import with_usable_units
from panelsc.data.checks.diagnostics import panel_notes
from panelsc.data.panel import Panel
from panelsc.data.specification import Specification
from panelsc.errors import show_all, warn
from panelsc.fitting.checks import screen
from panelsc.fitting.declarations import with_study_defaults
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.route import DesignFit, fit_design, notice_if_long
from panelsc.inference.placebos.runs import SHUFFLED, SPARSE
from panelsc.report.paths import Paths
from panelsc.study.averages import Timeline
from panelsc.study.design import Design
from panelsc.study.effects import Effects, measure
from panelsc.text import label


@dataclass(frozen=True, eq=False)
class FittedStudy:
    """`chosen` is the user's estimator. Placebos use `estimator`, which has this study's defaults.

    Every labelled object made here is a fresh copy, so users cannot change a result.
    """

    chosen: Estimator
    estimator: Estimator
    panel: Panel
    fit: DesignFit

    @classmethod
    def run(cls, chosen: Estimator, panel: Panel) -> "FittedStudy":
        """Its warnings are left to the caller."""
        estimator, panel = with_study_defaults(chosen, panel)
        panel = screen(estimator, panel)
        with notice_if_long(estimator, panel) as report:
            return cls(chosen, estimator, panel, fit_design(estimator, panel, report=report))

    def derive(self, chosen: Estimator, specification: Specification) -> "FittedStudy":
        """Another study, which does not repeat this one's cautions about the data."""

        def run(panel: Panel) -> FittedStudy:
            told = self.panel.cautions.items()
            cautions = dict(one for one in panel.cautions.items() if one not in told)
            return FittedStudy.run(chosen, replace(panel, cautions=cautions))

        return with_usable_units(specification, run)

    def backdated(self, shift: int, leads: int = 0, keep_post: bool = False) -> "FittedStudy":
        has_predictors = self.chosen.capabilities.predictors
        earlier = backdate(self.panel, shift, leads, has_predictors, keep_post)
        return self.derive(self.chosen, earlier)

    @property
    def design(self) -> Design:
        return self.panel.design

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.design)

    @cached_property
    def effects(self) -> Effects:
        return measure(self.timeline, self.design.observed, [self.fit])[0]

    @property
    def gaps(self) -> Floats:
        """Treated units by periods."""
        return self.design.observed - self.fit.counterfactual

    @property
    def steps(self) -> pd.Index:
        """The labels of a path: periods, or event times if adoption is staggered."""
        if self.design.is_staggered:
            return pd.Index(self.timeline.path.labels, "int64", copy=True, name="event_time")
        return self.panel.periods.labels.copy()

    @property
    def treated_span(self) -> str:
        """In words, what the ATT covers."""
        steps = self.steps[self.timeline.post & ~np.isnan(self.effects.gaps)]
        span = " to ".join(map(label, steps[[0, -1]].unique()))
        return f"event time{'s' * (len(steps) > 1)} {span}" if self.design.is_staggered else span

    @property
    def clustering(self) -> str | None:
        """In words, the clusters that the user gave."""
        if (given := self.panel.specification.clusters) is None:
            return None
        clusters = self.design.clusters
        return f"{label(given.labels.name)} ({clusters.n_treated} treated of {clusters.count})"

    @property
    def paths(self) -> Paths:
        periods, units, staggered = self.panel.periods, self.panel.treated, self.design.is_staggered
        return Paths(
            self.timeline.path.labels if staggered else periods.points,
            self.timeline.post,
            self.effects.observed,
            self.effects.counterfactual,
            "Periods since treatment" if staggered else label(periods.labels.name),
            self.panel.measure,
            label(units[0]) if len(units) == 1 else f"Mean of {len(units)} treated units",
            [] if staggered or periods.kind == "calendar" else list(map(label, periods.labels)),
        )

    @property
    def shares(self) -> Floats:
        """Each treated unit's share of the ATT."""
        return self.timeline.att.unit_shares(~np.isnan(self.design.observed))[0]

    @property
    def unit_counts(self) -> Ints:
        """How many units stand behind each step."""
        return self.timeline.path.n_cells(~np.isnan(self.gaps))

    @property
    def observed_mean(self) -> float:
        """The mean outcome over the treated cells."""
        return float(self.timeline.att.mean(self.design.observed)[0])

    @property
    def weights(self) -> Floats | None:
        """One for each of the `donor_rows`."""
        return (
            None if self.fit.weights is None else self.shares @ self.fit.weights[:, self.donor_rows]
        )

    @cached_property
    def donor_rows(self) -> Ints:
        """The rows that are a donor to some treated unit."""
        serves = np.zeros(len(self.design.units), dtype=bool)
        for comparison in self.fit.comparisons:
            serves[comparison.donors] = True
        if self.estimator.capabilities.staggered and self.fit.weights is not None:
            serves[self.design.n_donors :] = self.fit.weights[:, self.design.n_donors :].any(axis=0)
        return np.flatnonzero(serves)

    @property
    def warnings(self) -> list[str]:
        return [*self.panel.cautions.values(), *self._messages("warnings").values()]

    @property
    def diagnostics(self) -> dict[str, str]:
        found = {**panel_notes(self.panel), **self.panel.cautions}
        return found | self._messages("warnings") | self._messages("notes")

    def warn_of_refits(self, remarks: Mapping[str, str]) -> None:
        """Unless the real fit has already told users as much."""
        for code, text in remarks.items():
            if code not in (SPARSE, SHUFFLED) and code not in self.fit.warnings:
                warn(text)

    def _messages(self, kind: str) -> dict[str, str]:
        """The fits' notes or warnings. With separate fits, each says which units it concerns."""
        if len(fits := self.fit.fits) == 1:
            return dict(getattr(fits[0], kind))
        units, messages = self.panel.treated, dict[str, str]()
        groups = [comparison.targets for comparison in self.fit.comparisons]
        for code in dict.fromkeys(code for fit in fits for code in getattr(fit, kind)):
            hits = [index for index, fit in enumerate(fits) if code in getattr(fit, kind)]
            messages[code] = getattr(fits[hits[0]], kind)[code]
            messages[code] = f"For {show_all(units[groups[hits[0]]])}: {messages[code]}"
            if len(hits) > 1:
                others = np.concatenate([groups[index] for index in hits[1:]])
                messages[code] += f" Likewise for {show_all(units[others])}."
        return messages
