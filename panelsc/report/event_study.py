"""Gaps by time since treatment, with their intervals and the units behind them."""

import numpy as np
from matplotlib.axes import Axes

from panelsc.arrays import Floats, Ints
from panelsc.report.canvas import ACCENT, add_legend, literal, mark_treatment, mark_zero, new_axes
from panelsc.report.paths import Paths

_MOST_MARKERS, _MOST_COUNTS = 60, 20


def plot_event_study(
    paths: Paths, times: Ints, limits: Floats, units: Ints, name: str, ax: Axes | None
) -> Axes:
    """`limits` has a lower and an upper column, with NaN where there is no interval."""
    ax, gaps, pre, post = new_axes(ax), paths.gaps, times < 0, paths.post
    mark_zero(ax)
    mark_treatment(ax, -0.5)
    size = 1.0 if len(times) <= _MOST_MARKERS else 0.5
    ax.plot(
        times[pre], gaps[pre], "o", color="0.4", mfc="white", ms=4 * size, label="Pre-period gap"
    )
    ax.plot(times[post], gaps[post], "o", color=ACCENT, ms=5 * size, label="Effect")
    finite = np.where(np.isfinite(limits), limits, np.nan)
    if np.isinf(limits).any():
        name += ", unbounded where not drawn"
    for steps, colour, label in ((post, ACCENT, literal(name)), (pre, "0.6", "")):
        lower, upper = finite[steps].T
        ax.vlines(times[steps], lower, upper, color=colour, lw=1.4 * size, zorder=1, label=label)
    each = f" ({units[0]} treated units)" if units[0] > 1 and not np.ptp(units) else ""
    ax.set(xlabel=f"Periods since treatment{each}", ylabel=literal(f"Gap in {paths.outcome_name}"))
    ax.locator_params(axis="x", integer=True)
    if np.ptp(units) > 0:
        _show_units(ax, times, units)
    return add_legend(ax)


def _show_units(ax: Axes, times: Ints, units: Ints) -> None:
    shown = times % -(-len(times) // _MOST_COUNTS) == 0
    top = ax.secondary_xaxis("top")
    top.set_xticks(times[shown], map(str, units[shown]), fontsize="x-small", color="0.3")
    top.set_xlabel("Treated units", fontsize="small", color="0.3")
    top.tick_params(length=0)
    top.spines["top"].set_visible(False)
