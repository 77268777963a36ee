"""What all figures share: axes, the time scale, the treatment line, and literal text."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from panelsc.errors import PanelSCError
from panelsc.report.paths import Paths
from panelsc.text import escape_latex, label

INK, ACCENT, FAINT = "black", "#0b62a4", "0.75"
# In inches, at the default font size: the ticks and label of an axis, and a row of a legend.
_LABELS_DEPTH, _ROW_DEPTH, _CHARACTERS_AN_INCH = 0.48, 0.25, 15
_TICK_CHARACTERS = 64


def literal(value: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    text = label(value)
    # Legends skip labels that start with an underscore.
    text = f" {text}" if text.startswith("_") else text
    return escape_latex(text) if mpl.rcParams["text.usetex"] else text.replace("$", r"\$")


def new_axes(ax: Axes | None, height: float = 4.2) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(6.5, height), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise PanelSCError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def mark_zero(ax: Axes) -> None:
    ax.axhline(0, color="0.4", linewidth=0.8)


def mark_treatment(ax: Axes, time: Any) -> None:
    ax.axvline(time, color="0.4", linestyle=":", linewidth=1)


def time_axes(paths: Paths, ax: Axes | None, ylabel: str) -> tuple[Axes, np.ndarray]:
    """Axes with a line at the first treated period, and each step's place along them."""
    ax, times = new_axes(ax), paths.times
    mark_treatment(ax, times[paths.post][0])
    if paths.tick_labels:
        step = -(-len(times) * (max(map(len, paths.tick_labels)) + 3) // _TICK_CHARACTERS)
        ax.set_xticks(times[::step], map(literal, paths.tick_labels[::step]))
    elif times.dtype.kind == "M":
        locator = AutoDateLocator()
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    else:
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    ax.set_xlabel(literal(paths.time_name))
    ax.set_ylabel(literal(ylabel))
    ax.margins(x=0.01)
    return ax, times


def add_legend(ax: Axes) -> Axes:
    """Under the axes, where it can cover neither data nor a title."""
    figure: Any = ax.figure
    labels, box = ax.get_legend_handles_labels()[1], ax.get_position()
    room = ax.bbox.width / figure.dpi * _CHARACTERS_AN_INCH
    widths = sorted((len(text) + 7 for text in labels), reverse=True)
    columns = max(int(np.sum(np.cumsum(widths) <= room)), 1)
    below = ax.transAxes + ScaledTranslation(0, -_LABELS_DEPTH, figure.dpi_scale_trans)
    place: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    ax.legend(frameon=False, ncols=columns, borderaxespad=0, columnspacing=1.2, **place)
    if figure.get_layout_engine() is None:
        rise = min(
            _ROW_DEPTH * -(-len(labels) // columns) * figure.dpi / figure.bbox.height,
            box.height / 3,
        )
        ax.set_position((box.x0, box.y0 + rise, box.width, box.height - rise))
        ax.set_in_layout(True)
    return ax
