"""A plan's forecast, beside the candidates of its best size and length."""

import textwrap
from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from panelsc.report.canvas import FAINT, INK, add_legend, literal, new_axes
from panelsc.report.comparison_plots import COLOURS
from panelsc.text import label


def plot_plan(forecast: pd.DataFrame, sets: pd.DataFrame, outcome: str, relative: bool) -> Figure:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    left, right = map(new_axes, axes)
    for (size, rows), colour, marker in zip(
        forecast.groupby("size"), cycle(COLOURS), cycle("osD^v")
    ):
        name = f"{size} unit{'s' * (size > 1)}"
        left.plot(rows["periods"], rows["mde"], marker=marker, color=colour, label=name)
    left.set_xticks(forecast["periods"].unique())
    left.set(xlabel="Periods of treatment", ylabel=literal(f"Detectable effect on {outcome}"))
    left.set_title("Forecast")
    _draw_sets(right, sets)
    for ax in (left, right):
        ax.set_ylim(0, 1.08 * max(ax.dataLim.ymax, 0) or 1)
        if relative:
            ax.yaxis.set_major_formatter(PercentFormatter(1))
        add_legend(ax)
    return figure


def _draw_sets(ax: Axes, sets: pd.DataFrame) -> None:
    best, has_shares = sets.iloc[0], sets["share"].notna().all()
    places = sets["share"].to_numpy() if has_shares else sets.index.to_numpy()
    name = textwrap.shorten(f"Best: {', '.join(map(label, best['units']))}", 48, placeholder="...")
    ax.plot(places[1:], sets["score"].iloc[1:], ".", color=FAINT, label="Other sets")
    ax.plot(places[0], best["score"], "*", ms=11, color=INK, label=literal(name))
    ax.set(xlabel="Share of the total" if has_shares else "Rank", ylabel="Score in the backtests")
    ax.set_title(f"Sets of {best['size']}, for {best['periods']} periods")
    if has_shares:
        ax.xaxis.set_major_formatter(PercentFormatter(1))
