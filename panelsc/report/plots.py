"""The figures. Each is legible in greyscale, and returns its axes."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from panelsc.arrays import Floats
from panelsc.errors import PanelSCError
from panelsc.report.canvas import (
    ACCENT,
    FAINT,
    INK,
    add_legend,
    literal,
    mark_treatment,
    mark_zero,
    new_axes,
    time_axes,
    treated_name,
)

if TYPE_CHECKING:
    from panelsc.results.study import Study

_PLOTTED_WEIGHTS = 20


def plot_path(study: "Study", ax: Axes | None) -> Axes:
    return add_legend(_draw_paths(study, ax)[0])


def plot_gaps(study: "Study", ax: Axes | None) -> Axes:
    return _draw_gaps(study, ax)[0]


def plot_placebos(study: "Study", gaps: Floats, ax: Axes | None) -> Axes:
    ax, times = _draw_gaps(study, ax)
    _draw_faint(ax, times, gaps, f"Placebos ({gaps.shape[1]})")
    return add_legend(ax)


def plot_leave_one_out(study: "Study", counterfactuals: Floats, ax: Axes | None) -> Axes:
    ax, times = _draw_paths(study, ax)
    _draw_faint(ax, times, counterfactuals, "Without one donor")
    return add_legend(ax)


def plot_band(
    study: "Study", lower: pd.Series, upper: pd.Series, name: str, ax: Axes | None
) -> Axes:
    ax, times = _draw_paths(study, ax)
    _draw_band(ax, times[study.timeline.post], lower, upper, name)
    return add_legend(ax)


def plot_event_study(study: "Study", limits: Floats, name: str, ax: Axes | None) -> Axes:
    ax, timeline, gaps = new_axes(ax), study.timeline, study.effects.gaps
    times, pre, post = timeline.event_times, timeline.pre, timeline.post
    mark_zero(ax)
    mark_treatment(ax, -0.5)
    ax.plot(times[pre], gaps[pre], "o", color="0.4", mfc="white", ms=4, label="Pre-period gap")
    ax.plot(times[post], gaps[post], "o", color=ACCENT, ms=5, label="Effect")
    finite = np.where(np.isfinite(limits), limits, np.nan)
    if np.isinf(limits).any():
        name += ", unbounded where not drawn"
    ax.vlines(times[post], *finite, color=ACCENT, label=literal(name))
    ax.set(xlabel="Periods since treatment", ylabel=literal(f"Gap in {study.panel.outcome}"))
    ax.locator_params(axis="x", integer=True)
    return add_legend(ax)


def plot_singular_values(study: "Study", ax: Axes | None) -> Axes:
    fit = study.estimate.fits[0]
    if "singular_values" not in fit.details:
        raise PanelSCError(f"{study.estimator.name!r} has no singular values to plot.")
    sizes, rank = fit.details["singular_values"].values, fit.tuning["rank"]
    ax, places = new_axes(ax), np.arange(1, np.count_nonzero(sizes) + 1)
    ax.semilogy(places[:rank], sizes[:rank], "o", color=ACCENT, label="Kept")
    ax.semilogy(
        places[rank:], sizes[rank : len(places)], "o", color=INK, mfc="none", label="Dropped"
    )
    ax.set(xlabel="Component", ylabel="Singular value of the donors")
    ax.locator_params(axis="x", integer=True)
    return add_legend(ax)


def plot_weights(study: "Study", ax: Axes | None) -> Axes:
    if study.weights is None:
        raise PanelSCError(f"{study.estimator.name!r} has no donor weights to plot.")
    weights = pd.Series(study.weights, study.panel.donors)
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


def _draw_paths(study: "Study", ax: Axes | None) -> tuple[Axes, np.ndarray]:
    ax, times = time_axes(study, ax, study.panel.outcome)
    ax.plot(times, study.effects.observed, color=INK, label=treated_name(study))
    ax.plot(times, study.effects.counterfactual, "--", color=ACCENT, label="Counterfactual")
    return ax, times


def _draw_gaps(study: "Study", ax: Axes | None) -> tuple[Axes, np.ndarray]:
    ax, times = time_axes(study, ax, f"Gap in {study.panel.outcome}")
    mark_zero(ax)
    ax.plot(times, study.effects.gaps, color=INK, linewidth=1.8, label=treated_name(study))
    return ax, times


def _draw_faint(ax: Axes, times: np.ndarray, paths: Floats, name: str) -> None:
    ax.plot(times, paths, color=FAINT, linewidth=0.7, zorder=1)[0].set_label(name)


def _draw_band(ax: Axes, times: np.ndarray, lower: pd.Series, upper: pd.Series, name: str) -> None:
    if len(times) == 1:
        ax.vlines(times, lower, upper, color=ACCENT, alpha=0.3, linewidth=6, label=literal(name))
    else:
        ax.fill_between(times, lower, upper, color=ACCENT, alpha=0.15, lw=0, label=literal(name))
