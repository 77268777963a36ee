"""Synth's path.plot() and gaps.plot()."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from panelsc.errors import PanelSCError, show, show_all, warn
from panelsc.options import check_choice
from panelsc.r.matrix import Matrix
from panelsc.r.named_list import NamedList, read_list
from panelsc.r.plot_order import (
    GAPS_ORDER,
    LEGEND_POSITIONS,
    PATH_ORDER,
    is_gaps_order,
    is_path_order,
    locate_time,
    takes_r_order,
)
from panelsc.r.vectors import is_na, read_flag, read_vector, unwrap
from panelsc.report.docstrings import draws_on_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@takes_r_order(PATH_ORDER, is_path_order)
@draws_on_axes
def path_plot(
    synth_res: NamedList,
    dataprep_res: NamedList,
    tr_intake: Any = None,
    Ylab: str = "Y Axis",
    Xlab: str = "Time",
    Ylim: Any = None,
    Legend: Any = ("Treated", "Synthetic"),
    Main: str = "",
    ax: "Axes | None" = None,
    Z_plot: bool = False,
    *,
    Legend_position: str | None = None,
) -> "Axes":
    """The treated unit and its synthetic control over `time_plot`.

    Unnamed arguments may also come in R's order, which has `Legend_position` before `Main`.

    Parameters
    ----------
    synth_res, dataprep_res : NamedList
        What `synth` and `dataprep` returned. See the latter's example for `prepared`.
    tr_intake : period, optional
        Where to draw a vertical line.
    Ylab, Xlab, Ylim, Legend, Main
        The axes' labels and limits, the two lines' names, and the title.
    Legend_position : str, optional
        One of R's keywords, such as "bottomright". By default the legend is under the axes.
    Z_plot : bool
        Draw the periods of `time_optimize_ssr` instead.

    Examples
    --------
    >>> from panelsc import r
    >>> ax = r.path_plot(r.synth(prepared), prepared, tr_intake=1993)
    """
    from panelsc.report.canvas import ACCENT, INK, add_legend, literal

    observed, synthetic = _paths(synth_res, dataprep_res, Z_plot)
    names = [] if is_na(Legend) else read_vector("Legend", Legend)
    if len(names) > 2:
        warn(f"There are two lines, so Legend's {show_all(names[2:])} is not shown.")
    position = None if is_na(Legend_position) else unwrap(Legend_position)
    if position is not None:
        check_choice("Legend_position", position, LEGEND_POSITIONS)
    ax = _axes(ax, observed.index, tr_intake, Ylab, Xlab, Main)
    lines = ax.plot(observed, color=INK) + ax.plot(synthetic, "--", color=ACCENT)
    for line, name in zip(lines, names, strict=False):
        line.set_label(literal(name))
    _set_limits(ax, Ylim)
    if names and position:
        ax.legend(loc=LEGEND_POSITIONS[position])
    elif names:
        add_legend(ax)
    return ax


@takes_r_order(GAPS_ORDER, is_gaps_order)
@draws_on_axes
def gaps_plot(
    synth_res: NamedList,
    dataprep_res: NamedList,
    tr_intake: Any = None,
    Ylab: str = "Gap",
    Xlab: str = "Time",
    Ylim: Any = None,
    Main: str = "",
    ax: "Axes | None" = None,
    *,
    Z_plot: bool = False,
) -> "Axes":
    """The treated unit less its synthetic control over `time_plot`.

    Unnamed arguments may also come in R's order: Ylab, Xlab, Main, tr_intake, Ylim, Z_plot.

    Parameters
    ----------
    synth_res, dataprep_res : NamedList
        What `synth` and `dataprep` returned. See the latter's example for `prepared`.
    tr_intake : period, optional
        Where to draw a vertical line.
    Ylab, Xlab, Ylim, Main
        The axes' labels and limits, and the title.
    Z_plot : bool
        Draw the periods of `time_optimize_ssr` instead.

    Examples
    --------
    >>> from panelsc import r
    >>> ax = r.gaps_plot(r.synth(prepared), prepared, tr_intake=1993)
    """
    from panelsc.report.canvas import INK, mark_zero

    observed, synthetic = _paths(synth_res, dataprep_res, Z_plot)
    ax = _axes(ax, observed.index, tr_intake, Ylab, Xlab, Main)
    mark_zero(ax)
    ax.plot(observed - synthetic, color=INK)
    _set_limits(ax, Ylim)
    return ax


def _paths(synth_res: Any, dataprep_res: Any, Z_plot: Any) -> tuple[pd.Series, pd.Series]:
    treated, donors = ("Z1", "Z0") if read_flag("Z_plot", Z_plot) else ("Y1plot", "Y0plot")
    weights = read_list("synth_res", synth_res, "synth", "solution_w").solution_w["w.weight"]
    prepared = read_list("dataprep_res", dataprep_res, "dataprep", donors, treated)
    observed, outcomes = pd.DataFrame(prepared[treated]).iloc[:, 0], Matrix(prepared[donors])
    if set(observed.index) != set(outcomes.index):
        raise PanelSCError(f"dataprep_res has different periods in {treated} and {donors}.")
    try:
        synthetic = outcomes @ weights
    except PanelSCError:
        raise PanelSCError("synth_res and dataprep_res have different controls.") from None
    if isinstance(observed.index, pd.PeriodIndex):
        return observed.to_timestamp(), synthetic.to_timestamp()
    return observed, synthetic


def _apply(name: str, draw: Callable[[Any], Any], value: Any) -> None:
    try:
        draw(value)
    except (TypeError, ValueError, OverflowError) as error:
        raise PanelSCError(f"{name}={show(value)} cannot be drawn: {error}") from None


def _set_limits(ax: "Axes", Ylim: Any) -> None:
    limits = [None] if is_na(Ylim) else read_vector("Ylim", Ylim)
    _apply("Ylim", ax.set_ylim, unwrap(limits))


def _axes(
    ax: "Axes | None", periods: pd.Index, intake: Any, Ylab: Any, Xlab: Any, Main: Any
) -> "Axes":
    from matplotlib.ticker import MaxNLocator

    from panelsc.report.canvas import mark_treatment, new_axes

    texts = {"ylabel": _text("Ylab", Ylab), "xlabel": _text("Xlab", Xlab)}
    ax = new_axes(ax)
    ax.set(**texts, title=_text("Main", Main))
    # Periods that are text take their places in the order that the axis first meets them.
    ax.xaxis.update_units(periods.to_numpy())
    if pd.api.types.is_integer_dtype(periods):
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    for time in [] if is_na(intake) else read_vector("tr_intake", intake):
        place = locate_time(periods, time)
        if place is None:
            raise PanelSCError(f"tr_intake={show(time)} is not a time on the plot's axis.")
        _apply("tr_intake", partial(mark_treatment, ax), place)
    return ax


def _text(name: str, value: Any) -> str:
    """R draws a vector of labels one under another."""
    from panelsc.report.canvas import literal

    return "" if is_na(value) else "\n".join(map(literal, read_vector(name, value)))
