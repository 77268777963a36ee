"""Figures that set several methods or fits side by side."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from panelsc.errors import PanelSCError
from panelsc.report.canvas import (
    ACCENT,
    INK,
    add_legend,
    literal,
    mark_zero,
    new_axes,
    time_axes,
    treated_name,
)

if TYPE_CHECKING:
    from panelsc.results.fitted import Results
    from panelsc.results.robustness import Robustness
    from panelsc.results.study import Study

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = (ACCENT, "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_DASHES: tuple[Any, ...] = ("--", "-.", ":", (0, (6, 1)), (0, (3, 1, 1, 1, 1, 1)))


def plot_overlay(studies: Mapping[Any, "Study"], kind: str, ax: Axes | None) -> Axes:
    first = next(iter(studies.values()))
    for study in studies.values():
        same_outcomes = kind == "gaps" or study.path(study.effects.observed, "").equals(
            first.path(first.effects.observed, "")
        )
        if not (same_outcomes and study.times.dtype == first.times.dtype):
            raise PanelSCError(
                "These results differ in their observed outcomes or kind of time, so they cannot "
                "share a plot of paths. If only the outcomes differ, use kind='gaps'."
            )
    ax, times = time_axes(first, ax, ("" if kind == "path" else "Gap in ") + first.panel.outcome)
    if kind == "path":
        ax.plot(times, first.effects.observed, color=INK, label=treated_name(first))
    else:
        mark_zero(ax)
    for (name, study), colour, dashes in zip(studies.items(), cycle(_COLOURS), cycle(_DASHES)):
        values = study.effects.counterfactual if kind == "path" else study.effects.gaps
        ax.plot(study.times, values, color=colour, linestyle=dashes, label=literal(name))
    return add_legend(ax)


def plot_robustness(checks: "Robustness", results: "Results") -> Figure:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(2, 2, figsize=(11, 7), layout="constrained")
    space, time, donors, methods = axes.flat
    for check, ax, title in [
        (checks.placebo, space, "Placebos in space"),
        (checks.backdated, time, "Placebo in time"),
        (checks.leave_one_out, donors, "Leave one donor out"),
    ]:
        ax.set_title(title if check else f"{title}: not available")
        if check is None:
            ax.set_axis_off()
        else:
            check.plot(ax=ax)
    studies = {results.method: results._study}
    for name, rival in checks.rivals.items():
        studies[f"{name} (other)" if name in studies else name] = rival._study
    plot_overlay(studies, "path", methods).set_title("Other estimators")
    return figure


def plot_validation(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax, places = new_axes(ax, height=max(2.5, 1.2 + 0.32 * len(table))), -np.arange(len(table))
    for kind, name, shift, colour, face in [
        ("placebo", "Donors as placebos", 0.15, ACCENT, ACCENT),
        ("backdated", "Treated, backdated", -0.15, "0.4", "white"),
    ]:
        means, errors = table[f"{kind}_rmse"], table[f"{kind}_se"].fillna(0)
        ax.errorbar(means, places + shift, xerr=errors, fmt="o", color=colour, mfc=face, label=name)
    ax.set_yticks(places, [literal(method) for method in table.index])
    ax.set_xlim(left=0)
    ax.set_xlabel("Held-out RMSE, with one standard error")
    return add_legend(ax)
