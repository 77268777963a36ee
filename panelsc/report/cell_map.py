"""A panel's cells, coloured by kind."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap

from panelsc.arrays import Ints
from panelsc.report.canvas import ACCENT, add_legend, literal, new_axes

KINDS = {
    "Treated": ACCENT,
    "Untreated": "#8fbce0",
    "Donor": "0.85",
    "Not used": "0.55",
    "Missing": "#d95f02",
}
_MOST_UNITS, _TICK_CHARACTERS = 60, 56
# With more rows or columns, a cell can fall between two pixels.
_SAFE, _FINEST = 150, 800
# In points. A treated unit is thicker, so that it shows beside a neighbour's holes.
_THICKNESS = {"Untreated": 2.4, "Treated": 2.4, "Missing": 0.8}


def plot_cells(cells: Ints, units: pd.Index, periods: pd.Index, ax: Axes | None) -> Axes:
    """`cells` is units by periods, and holds positions in KINDS."""
    is_named = len(units) <= _MOST_UNITS
    ax = new_axes(ax, height=max(3.0, 1.4 + 0.115 * len(units)) if is_named else 6.0)
    colours = ListedColormap(list(KINDS.values()))
    ax.imshow(
        cells, colours, aspect="auto", interpolation="nearest", vmin=-0.5, vmax=len(KINDS) - 0.5
    )
    if max(cells.shape) > _SAFE:
        _outline(ax, cells)
    for code, (kind, colour) in enumerate(KINDS.items()):
        if (cells == code).any():
            ax.plot([], [], "s", color=colour, mec="0.4", mew=0.5, ms=9, label=kind)
    names = list(map(literal, periods))
    step = -(-len(names) * (max(map(len, names)) + 3) // _TICK_CHARACTERS)
    ax.set_xticks(np.arange(len(names))[::step], names[::step])
    if is_named:
        ax.set_yticks(np.arange(len(units)), map(literal, units), fontsize="x-small")
    ax.set_xlabel(literal(periods.name))
    ax.set_ylabel(
        literal(units.name if is_named else f"{units.name}, counted from the first treated")
    )
    return add_legend(ax)


def _outline(ax: Axes, cells: Ints) -> None:
    """Draw the treated units and the holes again, with edges that no resolution can lose."""
    rows, columns = (
        np.unique(np.linspace(0, size, _FINEST + 1).astype(int)) for size in cells.shape
    )
    for kind, thickness in _THICKNESS.items():
        blocks = np.logical_or.reduceat(cells == list(KINDS).index(kind), rows[:-1], 0)
        blocks = np.logical_or.reduceat(blocks, columns[:-1], 1)
        row, edges = np.nonzero(np.diff(blocks, axis=1, prepend=False, append=False))
        left, right = columns[edges[::2]] - 0.5, columns[edges[1::2]] - 0.5
        top, bottom = rows[row[::2]] - 0.5, rows[row[::2] + 1] - 0.5
        corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)])
        style: dict[str, Any] = {"color": KINDS[kind], "linewidth": thickness, "joinstyle": "miter"}
        marks = PolyCollection(list(corners.transpose(2, 0, 1)), clip_on=False, zorder=3, **style)
        marks.set_in_layout(False)
        ax.add_collection(marks, autolim=False)
