"""A panel's cells, coloured by kind."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator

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
# Shares of the picture: for a few treated units, and for holes that are drawn at full strength.
_BAND, _SPARSE = 0.12, 0.02
# In points. A treated unit is thicker, so that it shows beside a neighbour's holes.
_THICKNESS = {"Untreated": 2.4, "Treated": 2.4, "Missing": 0.8}


def plot_cells(cells: Ints, units: pd.Index, periods: pd.Index, ax: Axes | None) -> Axes:
    """`cells` is units by periods, and holds positions in KINDS."""
    is_named = len(units) <= _MOST_UNITS
    ax = new_axes(ax, height=max(3.0, 1.4 + 0.115 * len(units)) if is_named else 6.0)
    _draw(ax, cells, -0.5, len(cells) - 0.5)
    count = int(np.sum((cells == list(KINDS).index("Treated")).any(axis=1)))
    if len(cells) > _SAFE and 2 * count < (band := _BAND * len(cells)):
        _draw(ax, cells[:count], -1.1 * band, -0.1 * band)
        ticks = [
            tick for tick in MaxNLocator().tick_values(0, len(cells)) if 0 <= tick < len(cells)
        ]
        ax.set_yticks(
            [-0.6 * band, *ticks], ["treated,\nenlarged", *(f"{tick:.0f}" for tick in ticks)]
        )
        ax.set_ylim(len(cells) - 0.5, -1.1 * band)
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


def _draw(ax: Axes, cells: Ints, top: float, bottom: float) -> None:
    """The treated units and the holes are drawn again, with edges that no resolution can lose."""
    style: dict[str, Any] = {"aspect": "auto", "interpolation": "nearest"}
    style |= {"vmin": -0.5, "vmax": len(KINDS) - 0.5}
    extent = -0.5, cells.shape[1] - 0.5, bottom, top
    show = partial(ax.imshow, cmap=ListedColormap(list(KINDS.values())), extent=extent, **style)
    show(X=cells)
    if len(cells) <= (_SAFE if top == -0.5 else _BAND * _SAFE) and cells.shape[1] <= _SAFE:
        return
    # On top, the holes that fall on a pixel show what share of the cells they are.
    show(X=np.ma.masked_not_equal(cells, list(KINDS).index("Missing")), zorder=4)
    rows, columns = (
        np.unique(np.linspace(0, size, _FINEST + 1).astype(int)) for size in cells.shape
    )
    heights = top + (bottom - top) * rows / len(cells)
    for kind, thickness in _THICKNESS.items():
        blocks = np.logical_or.reduceat(cells == list(KINDS).index(kind), rows[:-1], 0)
        blocks = np.logical_or.reduceat(blocks, columns[:-1], 1)
        row, edges = np.nonzero(np.diff(blocks, axis=1, prepend=False, append=False))
        left, right = columns[edges[::2]] - 0.5, columns[edges[1::2]] - 0.5
        upper, lower = heights[row[::2]], heights[row[::2] + 1]
        corners = np.array([(left, upper), (right, upper), (right, lower), (left, lower)])
        style = {"color": KINDS[kind], "linewidth": thickness, "joinstyle": "miter"}
        if kind == "Missing":  # Many holes at full strength would cover all else.
            style["alpha"] = np.clip(_SPARSE / max(blocks.mean(), 1e-9), 0.04, 1)
        marks = PolyCollection(list(corners.transpose(2, 0, 1)), clip_on=False, zorder=3, **style)
        marks.set_in_layout(False)
        ax.add_collection(marks, autolim=False)
