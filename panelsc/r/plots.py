"""Synth's path.plot() and gaps.plot()."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from panelsc.r.named_list import NamedList

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        What `synth` and `dataprep` returned.
    tr_intake : period, optional
        Where to draw a vertical line.
    Ylab, Xlab, Ylim, Legend, Main
        The axes' labels and limits, the two lines' names, and the title.
    ax : matplotlib Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib Axes
        Save it with ``ax.figure.savefig(path)``.

    Examples
    --------
    >>> from panelsc import datasets, r
    >>> prepared = r.dataprep(
    ...     datasets.texas(), ["income", "ur"], dependent="bmprison", unit_variable="statefip",
    ...     time_variable="year", treatment_identifier=48, controls_identifier=[6, 12, 17, 36],
    ...     time_predictors_prior=range(1985, 1993), time_optimize_ssr=range(1985, 1993),
    ... )
    >>> ax = r.path_plot(r.synth(prepared), prepared, tr_intake=1993)
    """
    from panelsc.report.canvas import ACCENT, INK, add_legend, literal

    ax = _axes(ax, tr_intake, Ylab, Xlab, Main)
    lines = ax.plot(dataprep_res.Y1plot.iloc[:, 0], color=INK)
    lines += ax.plot(_synthetic(synth_res, dataprep_res), "--", color=ACCENT)
    for line, name in zip(lines, Legend, strict=False):
        line.set_label(literal(name))
    ax.set_ylim(Ylim)
    return add_legend(ax)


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
        What `synth` and `dataprep` returned.
    tr_intake : period, optional
        Where to draw a vertical line.
    Ylab, Xlab, Ylim, Main
        The axes' labels and limits, and the title.
    ax : matplotlib Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib Axes
        Save it with ``ax.figure.savefig(path)``.

    Examples
    --------
    >>> from panelsc import datasets, r
    >>> prepared = r.dataprep(
    ...     datasets.texas(), ["income", "ur"], dependent="bmprison", unit_variable="statefip",
    ...     time_variable="year", treatment_identifier=48, controls_identifier=[6, 12, 17, 36],
    ...     time_predictors_prior=range(1985, 1993), time_optimize_ssr=range(1985, 1993),
    ... )
    >>> ax = r.gaps_plot(r.synth(prepared), prepared, tr_intake=1993)
    """
    from panelsc.report.canvas import INK, mark_zero

    ax = _axes(ax, tr_intake, Ylab, Xlab, Main)
    mark_zero(ax)
    ax.plot(dataprep_res.Y1plot.iloc[:, 0] - _synthetic(synth_res, dataprep_res), color=INK)
    ax.set_ylim(Ylim)
    return ax


def _synthetic(synth_res: NamedList, dataprep_res: NamedList) -> pd.Series:
    return dataprep_res.Y0plot @ synth_res.solution_w["w.weight"]


def _axes(ax: "Axes | None", intake: Any, ylabel: str, xlabel: str, title: str) -> "Axes":
    from panelsc.report.canvas import literal, mark_treatment, new_axes

    ax = new_axes(ax)
    ax.set(ylabel=literal(ylabel), xlabel=literal(xlabel), title=literal(title))
    if intake is not None:
        mark_treatment(ax, intake)
    return ax
