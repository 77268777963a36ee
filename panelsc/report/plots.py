"""The figures. Each is legible in greyscale, and returns its axes."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from panelsc.arrays import Floats, Mask
from panelsc.report.canvas import (
    ACCENT,
    FAINT,
    INK,
    add_legend,
    literal,
    mark_zero,
    new_axes,
    time_axes,
)
from panelsc.report.paths import Paths
from panelsc.text import number

_PLOTTED_WEIGHTS = 20
# A placebo this many times as far out as most of them and the real gaps would flatten those.
_WILD = 2.5


def plot_path(paths: Paths, ax: Axes | None) -> Axes:
    return add_legend(_draw_paths(paths, ax)[0])


def plot_gaps(paths: Paths, ax: Axes | None) -> Axes:
    return _draw_gaps(paths, ax)[0]


def plot_placebos(paths: Paths, gaps: Floats, ax: Axes | None) -> Axes:
    ax, times = _draw_gaps(paths, ax)
    name, peaks = f"Placebos ({gaps.shape[1]})", np.nan_to_num(np.fmax.reduce(np.abs(gaps)))
    own = np.nanmax(np.abs(paths.gaps))
    usual = max(own, np.median(peaks))
    if usual > 0 and (wild := peaks > _WILD * usual).any():
        reach = min(1.05 * max(own, peaks[~wild].max()), _WILD * usual)
        ax.set_ylim(-reach, reach)
        name += f": {np.sum(peaks > reach)} off the scale, as far as {number(peaks.max(), 3)}"
    _draw_faint(ax, times, gaps, name)
    return add_legend(ax)


def plot_leave_one_out(paths: Paths, counterfactuals: Floats, what: str, ax: Axes | None) -> Axes:
    ax, times = _draw_paths(paths, ax)
    _draw_faint(ax, times, counterfactuals, f"Without one {what}")
    return add_legend(ax)


def plot_band(paths: Paths, lower: pd.Series, upper: pd.Series, name: str, ax: Axes | None) -> Axes:
    ax, times = _draw_paths(paths, ax)
    _draw_band(ax, times[paths.post], lower, upper, name)
    return add_legend(ax)


def plot_cumulative(paths: Paths, steps: Mask, totals: Floats, name: str, ax: Axes | None) -> Axes:
    """`totals` has a row for each of the `steps`: the estimate, and its limits."""
    ax, times = time_axes(paths, ax, f"Cumulative effect on {paths.outcome_name}")
    mark_zero(ax)
    ax.plot(times[steps], totals[:, 0], ".-", color=INK, label="Running total")
    _draw_band(ax, times[steps], totals[:, 1], totals[:, 2], name)
    return add_legend(ax)


def plot_power(
    effects: Floats,
    power: Floats,
    mde: float,
    target: float,
    att: float,
    outcome: str,
    ax: Axes | None,
) -> Axes:
    ax = new_axes(ax)
    ax.plot(effects, power, color=INK, label="Power")
    ax.axhline(target, color="0.4", linewidth=0.8)
    ax.plot(
        [-mde, mde], [target, target], "o", color=ACCENT, label=f"Detectable: ±{number(mde, 3)}"
    )
    ax.axvline(att, color=ACCENT, linestyle="--", label=f"Estimate: {number(att, 3)}")
    ax.set(
        xlabel=literal(f"True effect on {outcome}"), ylabel="Chance of finding it", ylim=(0, 1.02)
    )
    return add_legend(ax)


def plot_spillovers(paths: Paths, own: Floats, others: Floats, ax: Axes | None) -> Axes:
    ax, times = time_axes(paths, ax, f"Effect on {paths.outcome_name}")
    mark_zero(ax)
    ax.plot(times, own, color=INK, linewidth=1.8, label=literal(paths.treated_name))
    ax.plot(times, paths.gaps, "--", color=ACCENT, label="Without spillovers")
    if others.size:
        _draw_faint(ax, times, others, f"Spillovers ({others.shape[1]})")
    return add_legend(ax)


def plot_singular_values(sizes: Floats, rank: int, ax: Axes | None) -> Axes:
    ax, places = new_axes(ax), np.arange(1, np.count_nonzero(sizes) + 1)
    rank = min(rank, len(places))
    ax.semilogy(places[:rank], sizes[:rank], "o", color=ACCENT, label="Kept")
    ax.semilogy(
        places[rank:], sizes[rank : len(places)], "o", color=INK, mfc="none", label="Dropped"
    )
    ax.set(xlabel="Component", ylabel="Singular value")
    ax.locator_params(axis="x", integer=True)
    return add_legend(ax)


def plot_weights(weights: pd.Series, ax: Axes | None) -> Axes:
    ranked = weights.sort_values(key=np.abs, ascending=False, kind="stable")
    weighted = ranked[ranked.abs() >= 1e-3 * ranked.abs().max()]
    shown = weighted.iloc[:_PLOTTED_WEIGHTS]
    ax = new_axes(ax, height=max(2.0, 0.9 + 0.25 * len(shown)))
    places = -np.arange(len(shown))
    ax.bar_label(ax.barh(places, shown, color=ACCENT), fmt="%.3f", padding=3, fontsize="small")
    ax.set_yticks(places, [literal(donor) for donor in shown.index])
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.margins(x=0.12)
    ax.set_xlabel(f"Weight (largest {len(shown)} of {len(weights)} donors)")
    return ax


def _draw_paths(paths: Paths, ax: Axes | None) -> tuple[Axes, np.ndarray]:
    ax, times = time_axes(paths, ax, paths.outcome_name)
    ax.plot(times, paths.observed, color=INK, label=literal(paths.treated_name))
    ax.plot(times, paths.counterfactual, "--", color=ACCENT, label="Counterfactual")
    return ax, times


def _draw_gaps(paths: Paths, ax: Axes | None) -> tuple[Axes, np.ndarray]:
    ax, times = time_axes(paths, ax, f"Gap in {paths.outcome_name}")
    mark_zero(ax)
    ax.plot(times, paths.gaps, color=INK, linewidth=1.8, label=literal(paths.treated_name))
    return ax, times


def _draw_faint(ax: Axes, times: np.ndarray, paths: Floats, name: str) -> None:
    ax.plot(times, paths, color=FAINT, linewidth=0.7, zorder=1)[0].set_label(name)


def _draw_band(ax: Axes, times: np.ndarray, lower: Floats, upper: Floats, name: str) -> None:
    if len(times) == 1:
        ax.vlines(times, lower, upper, color=ACCENT, alpha=0.3, linewidth=6, label=literal(name))
    else:
        ax.fill_between(times, lower, upper, color=ACCENT, alpha=0.15, lw=0, label=literal(name))
