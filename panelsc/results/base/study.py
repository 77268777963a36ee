"""One estimator run on one Panel, and the labels for its arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from panelsc.arrays import Floats, Ints
from panelsc.data.panel import Panel
from panelsc.errors import show_all, warn
from panelsc.fitting.checks import admit
from panelsc.fitting.declarations import settle
from panelsc.fitting.protocol import Detail, Estimator
from panelsc.fitting.route import DesignFit, estimate
from panelsc.inference.placebos.runs import SPARSE
from panelsc.inference.posterior import in_fit_order
from panelsc.report.paths import Paths
from panelsc.study.effects import Effects, Timeline, means_of_seen, measure_one
from panelsc.text import label


@dataclass(frozen=True, eq=False)
class FittedStudy:
    """Every labelled object made here is a fresh copy, so users cannot change a result."""

    estimator: Estimator
    panel: Panel
    estimate: DesignFit
    timeline: Timeline
    effects: Effects

    @classmethod
    def run(cls, estimator: Estimator, panel: Panel) -> "FittedStudy":
        """Fit a panel that has not yet been admitted. Its warnings are left to the caller."""
        estimator, panel = settle(estimator, panel)
        panel = admit(estimator, panel)
        fitted, timeline = estimate(estimator, panel), Timeline(panel.design)
        return cls(estimator, panel, fitted, timeline, measure_one(panel.design, fitted, timeline))

    @property
    def steps(self) -> pd.Index:
        """The labels of a path: periods, or event times if adoption is staggered."""
        if self.panel.design.is_staggered:
            return pd.Index(self.timeline.event_times, name="event_time")
        return self.panel.periods.labels.copy()

    @property
    def paths(self) -> Paths:
        panel, staggered = self.panel, self.panel.design.is_staggered
        units = panel.treated
        return Paths(
            self.timeline.event_times if staggered else panel.periods.points,
            self.timeline.post,
            self.effects.observed,
            self.effects.counterfactual,
            "Periods since treatment" if staggered else label(panel.periods.labels.name),
            panel.outcome,
            label(units[0]) if len(units) == 1 else f"Mean of {len(units)} treated units",
            []
            if staggered or panel.periods.kind == "calendar"
            else list(map(label, panel.periods.labels)),
        )

    @property
    def warnings(self) -> list[str]:
        return [*self.panel.cautions.values(), *self.messages("warnings").values()]

    @property
    def shares(self) -> Floats:
        """Each treated unit's share of the treated cells, and so of the ATT."""
        design = self.panel.design
        cells = np.sum(design.treated & ~np.isnan(design.observed), axis=1) * design.cell_sizes
        return cells / cells.sum()

    @property
    def unit_counts(self) -> Ints:
        return self.timeline.count(~np.isnan(self.panel.design.observed))

    @property
    def observed_mean(self) -> float:
        """The mean outcome over the treated cells."""
        design = self.panel.design
        cells = design.observed[design.treated]
        return float(means_of_seen(cells, self.timeline.att_weights(design.treated)))

    @property
    def cell_weights(self) -> csr_array:
        """Their columns are in the order of the posteriors' cells."""
        design = self.panel.design
        weights = self.timeline.cell_weights(design.treated, ~np.isnan(design.observed))
        return weights[:, in_fit_order(self.estimate, design.treated)]

    @property
    def weights(self) -> Floats | None:
        """One for each of the `donor_rows`."""
        return None if self.unit_weights is None else self.shares @ self.unit_weights

    @property
    def unit_weights(self) -> Floats | None:
        weights = self.estimate.weights
        return None if weights is None else weights[:, self.donor_rows]

    @property
    def donor_rows(self) -> Ints:
        """The rows that are a donor to some treated unit."""
        pools, weights, count = (
            self.estimate.pools,
            self.estimate.weights,
            self.panel.design.n_donors,
        )
        if pools is None:
            return np.arange(count)
        rows = np.unique(np.concatenate(pools))
        if self.estimator.capabilities.staggered and weights is not None:
            return rows[(rows < count) | (weights != 0).any(axis=0)]
        return rows

    def alert(self, remarks: Mapping[str, str]) -> None:
        """Warn of what refits met, unless the real fit has already told users as much."""
        for code, text in remarks.items():
            if code != SPARSE and code not in self.estimate.warnings:
                warn(text)

    def path(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, index=self.steps, name=name, copy=True)

    def label(self, detail: Detail, name: str | None = None) -> Any:
        """Label an array over the whole study, whose donors are the `donor_rows`."""
        return self._label(detail, self.donor_rows, np.arange(len(self.panel.design.treated)), name)

    def gather(self, kind: str) -> dict[str, Any]:
        """The fits' tuning or details. Separate fits are set side by side, by treated unit."""
        estimate = self.estimate
        found: list[Mapping[str, Any]] = [getattr(fit, kind) for fit in estimate.fits]
        gathered, pools = {}, estimate.pools or [self.donor_rows] * len(found)
        for name in dict.fromkeys(name for values in found for name in values):
            parts = {
                tuple(group): self._label(values[name], pool, group, name)
                for group, pool, values in zip(estimate.groups, pools, found, strict=True)
                if name in values
            }
            gathered[name] = self._by_unit(parts, name) if len(found) > 1 else parts.popitem()[1]
        return gathered

    def messages(self, kind: str) -> dict[str, str]:
        """The fits' notes or warnings. With separate fits, each says which units it concerns."""
        fits, groups, units = self.estimate.fits, self.estimate.groups, self.panel.treated
        messages: dict[str, str] = {}
        for code in dict.fromkeys(code for fit in fits for code in getattr(fit, kind)):
            hits = [index for index, fit in enumerate(fits) if code in getattr(fit, kind)]
            messages[code] = getattr(fits[hits[0]], kind)[code]
            if len(fits) > 1:
                messages[code] = f"For {show_all(units[groups[hits[0]]])}: {messages[code]}"
            if len(hits) > 1:
                others = np.concatenate([groups[index] for index in hits[1:]])
                messages[code] += f" Likewise for {show_all(units[others])}."
        return messages

    def _by_unit(self, parts: Mapping[tuple[int, ...], Any], name: str) -> Any:
        by_target = {target: value for group, value in parts.items() for target in group}
        rows = self.panel.design.rows[self.panel.design.n_donors :]
        targets = sorted(by_target, key=rows.__getitem__)
        units, values = self.panel.treated[targets], [by_target[target] for target in targets]
        if isinstance(values[0], pd.Series | pd.DataFrame):
            return pd.concat(values, axis=int(isinstance(values[0], pd.Series)), keys=units)
        return pd.Series(values, index=units, name=name)

    def _label(self, detail: Any, donors: Ints, targets: Ints, name: str | None) -> Any:
        if not isinstance(detail, Detail):
            return detail
        values, indexes = detail.values, []
        for dimension, axis in enumerate(detail.axes):
            order, index = self._axis(axis, values.shape[dimension], donors, targets)
            values = values.take(order, axis=dimension)
            indexes.append(index)
        if len(indexes) == 1:
            return pd.Series(values, index=indexes[0], name=name)
        if len(indexes) == 2:
            return pd.DataFrame(values, index=indexes[0], columns=indexes[1])
        return pd.Series(values.ravel(), index=pd.MultiIndex.from_product(indexes), name=name)

    def _axis(
        self, axis: str | list[str], size: int, pool: Ints, targets: Ints
    ) -> tuple[Ints, pd.Index]:
        """The order that sorts an axis by label, and its labels in that order."""
        panel, design = self.panel, self.panel.design
        if isinstance(axis, list):
            return np.arange(size), pd.Index(axis)
        if axis == "period":
            return np.arange(size), panel.periods.labels[:size].copy()
        donors, treated = design.rows[pool], design.rows[design.n_donors + targets]
        rows = {"donor": donors, "treated": treated, "unit": np.append(donors, treated)}.get(axis)
        if rows is None:
            return np.arange(size), pd.RangeIndex(size, name=axis)
        return np.argsort(rows), panel.units[np.sort(rows)]
