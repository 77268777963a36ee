"""The specification curve: sorted estimates, over a grid of dots for their choices."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from panelsc.report.canvas import ACCENT, INK, literal, mark_zero, new_axes
from panelsc.text import level

# In inches: the estimates' panel, and a row of the grid.
_CURVE_HEIGHT, _ROW_HEIGHT, _WIDTH = 3.0, 0.17, 6.5
_LONGEST_LABEL = 34


def plot_curve(
    table: pd.DataFrame,
    choices: pd.DataFrame,
    measure: str | None,
    average: float | None,
    alpha: float,
    can_reject: bool,
) -> Figure:
    """Without a common `measure`, each estimate is drawn in its own standard errors.

    Adjusted p-values are marked only if the placebos are enough to reach alpha.
    """
    import matplotlib.pyplot as plt

    values = table[["att", "lower", "upper"]].div(1.0 if measure else table["se"], axis=0)
    order = np.argsort(values["att"].to_numpy(), kind="stable")[: values["att"].notna().sum()]
    choices = choices.loc[:, choices.nunique() > 1] if (choices.nunique() > 1).any() else choices
    n_rows = int((choices.nunique() + (choices.columns != "")).sum())
    heights = [_CURVE_HEIGHT, _ROW_HEIGHT * (n_rows + 1)]
    size = _WIDTH, sum(heights) + 0.7
    figure, (top, bottom) = plt.subplots(
        2, sharex=True, figsize=size, height_ratios=heights, layout="constrained"
    )
    dot = float(np.clip(330 / len(order), 1.6, 5.5))
    is_significant = (table["adjusted_pvalue"].to_numpy()[order] <= alpha) | (not can_reject)
    _draw_estimates(new_axes(top), values.to_numpy()[order], is_significant, dot, alpha)
    if not can_reject:
        top.lines[-1].set_label("Estimate")
    if average is not None and measure:
        top.axhline(average, color=INK, linestyle="--", linewidth=0.9, label="Average")
    top.set_ylabel(literal(f"ATT on {measure}" if measure else "ATT, in standard errors"))
    _draw_choices(bottom, choices, order, is_significant, dot)
    left_out = len(table) - len(order)
    more = f" ({left_out} more failed)" * bool(left_out)
    bottom.set_xlabel(f"{len(order)} specifications, sorted by estimate{more}")
    bottom.set_xlim(-0.6 - len(order) / 100, len(order) - 0.4 + len(order) / 100)
    legend = {"frameon": False, "ncols": 2, "fontsize": "small", "markerscale": 5 / dot}
    figure.legend(*top.get_legend_handles_labels(), loc="outside upper right", **legend)
    return figure


def _draw_estimates(
    ax: Axes, values: np.ndarray, is_significant: np.ndarray, dot: float, alpha: float
) -> None:
    places, (atts, lower, upper) = np.arange(len(values)), values.T
    mark_zero(ax)
    for shown, sign, colour in ((is_significant, r"\leq", ACCENT), (~is_significant, ">", "0.45")):
        if shown.any():
            face = "white" if colour != ACCENT and dot > 2.5 else colour
            style: Any = {"color": colour, "mfc": face, "ms": dot, "mew": min(dot / 4, 1)}
            ax.plot(
                places[shown], atts[shown], "o", label=f"Adjusted p ${sign}$ {alpha:g}", **style
            )
    name = literal(f"{level(alpha)} interval, not adjusted")
    ax.vlines(places, lower, upper, color="0.72", lw=min(dot / 2, 1.5), zorder=1, label=name)
    ax.tick_params(axis="x", length=0)


def _draw_choices(
    ax: Axes, choices: pd.DataFrame, order: np.ndarray, is_significant: np.ndarray, dot: float
) -> None:
    texts, headings = list[str](), []
    # Dots that must be small to stay apart are hard to see, and strokes are not.
    marks: Any = {"s": min(dot, 4.5) ** 2, "linewidths": 0}
    marks = marks if dot > 3.5 else {"s": 36, "marker": "|", "linewidths": 0.7 * dot}
    for name, column in choices.items():
        if name:
            headings.append(len(texts))
            texts.append(name)
        for choice in column.unique():
            places, row = np.flatnonzero(column.to_numpy()[order] == choice), len(texts)
            colours = np.where(is_significant[places], ACCENT, "0.45")
            ax.axhline(row, color="0.92", linewidth=0.6, zorder=0)
            ax.scatter(places, np.full(len(places), row), c=colours, **marks)
            texts.append(choice)
    ax.set_yticks(range(len(texts)), map(literal, _shortened(texts)), fontsize="small")
    for row in headings:
        ax.get_yticklabels()[row].set_fontweight("bold")
    ax.set(ylim=(len(texts) - 0.4, -0.6), xticks=[])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


def _shortened(texts: list[str]) -> list[str]:
    """Long labels lose their middle, unless that would make two alike."""
    half = _LONGEST_LABEL // 2
    short = [
        one if len(one) <= _LONGEST_LABEL else f"{one[: half - 2]}...{one[-half:]}" for one in texts
    ]
    return short if len(set(short)) == len(set(texts)) else texts
