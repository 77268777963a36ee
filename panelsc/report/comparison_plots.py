"""Figures that set several methods or fits side by side."""

from collections.abc import Callable, Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from panelsc.errors import PanelSCError
from panelsc.report.canvas import ACCENT, INK, add_legend, literal, mark_zero, new_axes, time_axes
from panelsc.report.paths import Paths
from panelsc.text import label, level

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = (ACCENT, "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_DASHES: tuple[Any, ...] = ("--", "-.", ":", (0, (6, 1)), (0, (3, 1, 1, 1, 1, 1)))


def share_outcomes(named: Mapping[Any, Paths]) -> bool:
    """Whether each observed path is a part of the longest, as that of a shorter horizon is."""
    whole = max(named.values(), key=lambda paths: len(paths.times))
    return all(
        np.array_equal(whole.observed[np.isin(whole.times, paths.times)], paths.observed, True)
        for paths in named.values()
    )


def plot_overlay(named: Mapping[Any, Paths], kind: str, ax: Axes | None) -> Axes:
    first = max(named.values(), key=lambda paths: len(paths.times))
    have_one_time = all(paths.times.dtype == first.times.dtype for paths in named.values())
    if not (have_one_time and (kind == "gaps" or share_outcomes(named))):
        raise PanelSCError(
            "These results differ in their observed outcomes or kind of time, so they cannot "
            "share a plot of paths. If only the outcomes differ, use kind='gaps'."
        )
    ax, times = time_axes(first, ax, ("" if kind == "path" else "Gap in ") + first.outcome_name)
    if kind == "path":
        ax.plot(times, first.observed, color=INK, label=literal(first.treated_name))
    else:
        mark_zero(ax)
    for (name, paths), colour, dashes in zip(named.items(), cycle(COLOURS), cycle(_DASHES)):
        values = paths.counterfactual if kind == "path" else paths.gaps
        ax.plot(paths.times, values, color=colour, linestyle=dashes, label=literal(name))
    return add_legend(ax)


def plot_grid(panels: Mapping[str, Callable[..., Axes] | None]) -> Figure:
    """Titled panels, two abreast, each drawn by a function that takes `ax`."""
    import matplotlib.pyplot as plt

    rows = -(-len(panels) // 2)
    figure = plt.figure(figsize=(11, 3.9 * rows), layout="constrained")
    for place, (title, draw) in enumerate(panels.items(), 1):
        ax = figure.add_subplot(rows, 2, place)
        if draw is None:
            ax.set_axis_off()
        else:
            draw(ax=ax)
        ax.set_title(literal(title if draw else f"{title}: not available"))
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


def plot_groups(table: pd.DataFrame, measure: str, alpha: float, ax: Axes | None) -> Axes:
    ax, places = new_axes(ax, height=max(2.2, 1.2 + 0.32 * len(table))), -np.arange(len(table))
    ax.axvline(0, color="0.4", linewidth=0.8)
    ax.hlines(places, table["lower"], table["upper"], color=ACCENT)
    ax.plot(table["att"], places, "o", color=ACCENT)
    names = (
        f"{label(name)} ({count} unit{'s' * (count > 1)})" for name, count in table["units"].items()
    )
    ax.set_yticks(places, [literal(name) for name in names])
    ax.set_ylim(places[-1] - 0.6, 0.6)
    ax.set_xlabel(literal(f"ATT on {measure}, with a {level(alpha)} interval"))
    ax.set_ylabel(literal(table.index.name))
    return ax


def plot_difference(
    table: pd.DataFrame,
    paths: Paths | None,
    places: np.ndarray,
    name: str,
    alpha: float,
    ax: Axes | None,
) -> Axes:
    """The rows' `places` are among the steps of the `paths`, or else are event times."""
    if paths is None:
        ax, times = new_axes(ax), places
        ax.set(xlabel="Periods since treatment", ylabel=literal(name))
        ax.locator_params(axis="x", integer=True)
    else:
        ticks = [paths.tick_labels[place] for place in places] if paths.tick_labels else []
        shown = paths._replace(
            times=paths.times[places], post=paths.post[places], tick_labels=ticks
        )
        ax, times = time_axes(shown, ax, name)
        ax.lines[-1].remove()  # Every period here is treated.
    mark_zero(ax)
    ends = table[["lower", "upper"]].where(np.isfinite).to_numpy().T
    ax.plot(times, table["difference"], "o", color=ACCENT, ms=5, label="Difference")
    ax.vlines(times, *ends, color=ACCENT, lw=1.4, label=literal(f"{level(alpha)} interval"))
    ax.margins(x=0.04)
    return add_legend(ax)
