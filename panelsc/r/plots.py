"""Synth's path.plot() and gaps.plot()."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from panelsc.errors import PanelSCError, show
from panelsc.options import as_list
from panelsc.r.named_list import NamedList, read_list
from panelsc.report.docstrings import draws_on_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
) -> "Axes":
    """The treated unit and its synthetic control over `time_plot`.

    Parameters
    ----------
    synth_res, dataprep_res : NamedList
        What `synth` and `dataprep` returned. See the latter's example for `prepared`.
    tr_intake : period, optional
        Where to draw a vertical line.
    Ylab, Xlab, Ylim, Legend, Main
        The axes' labels and limits, the two lines' names, and the title.

    Examples
    --------
    >>> from panelsc import r
    >>> ax = r.path_plot(r.synth(prepared), prepared, tr_intake=1993)
    """
    from panelsc.report.canvas import ACCENT, INK, add_legend, literal

    observed, synthetic = _paths(synth_res, dataprep_res)
    ax = _axes(ax, tr_intake, Ylab, Xlab, Main)
    lines = ax.plot(observed, color=INK) + ax.plot(synthetic, "--", color=ACCENT)
    for line, name in zip(lines, as_list(Legend), strict=False):
        line.set_label(literal(name))
    _apply("Ylim", ax.set_ylim, Ylim)
    return add_legend(ax)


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
) -> "Axes":
    """The treated unit less its synthetic control over `time_plot`.

    Parameters
    ----------
    synth_res, dataprep_res : NamedList
        What `synth` and `dataprep` returned. See the latter's example for `prepared`.
    tr_intake : period, optional
        Where to draw a vertical line.
    Ylab, Xlab, Ylim, Main
        The axes' labels and limits, and the title.

    Examples
    --------
    >>> from panelsc import r
    >>> ax = r.gaps_plot(r.synth(prepared), prepared, tr_intake=1993)
    """
    from panelsc.report.canvas import INK, mark_zero

    observed, synthetic = _paths(synth_res, dataprep_res)
    ax = _axes(ax, tr_intake, Ylab, Xlab, Main)
    mark_zero(ax)
    ax.plot(observed - synthetic, color=INK)
    _apply("Ylim", ax.set_ylim, Ylim)
    return ax


def _paths(synth_res: NamedList, dataprep_res: NamedList) -> tuple[pd.Series, pd.Series]:
    weights = read_list("synth_res", synth_res, "synth", "solution_w").solution_w["w.weight"]
    prepared = read_list("dataprep_res", dataprep_res, "dataprep", "Y0plot", "Y1plot")
    return prepared.Y1plot.iloc[:, 0], prepared.Y0plot @ weights


def _apply(name: str, draw: Callable[[Any], Any], value: Any) -> None:
    try:
        draw(value)
    except (TypeError, ValueError, OverflowError) as error:
        raise PanelSCError(f"{name}={show(value)} cannot be drawn: {error}") from None


def _axes(ax: "Axes | None", intake: Any, ylabel: str, xlabel: str, title: str) -> "Axes":
    from panelsc.report.canvas import literal, mark_treatment, new_axes

    ax = new_axes(ax)
    ax.set(ylabel=literal(ylabel), xlabel=literal(xlabel), title=literal(title))
    if intake is not None:
        _apply("tr_intake", partial(mark_treatment, ax), intake)
    return ax
