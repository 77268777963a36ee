"""A panel's cells, coloured by kind."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from panelsc.arrays import Ints
from panelsc.report.canvas import ACCENT, add_legend, literal, new_axes

KINDS = {
    "Treated": ACCENT,
    "Untreated": "#8fbce0",
    "Donor": "0.85",
    "Not used": "0.55",
    "Missing": "white",
}
_MOST_UNITS, _TICK_CHARACTERS = 60, 56


def plot_cells(cells: Ints, units: pd.Index, periods: pd.Index, ax: Axes | None) -> Axes:
    """`cells` is units by periods, and holds positions in KINDS."""
    is_named = len(units) <= _MOST_UNITS
    ax = new_axes(ax, height=max(3.0, 1.4 + 0.115 * len(units)) if is_named else 6.0)
    colours = ListedColormap(list(KINDS.values()))
    ax.imshow(
        cells, colours, aspect="auto", interpolation="nearest", vmin=-0.5, vmax=len(KINDS) - 0.5
    )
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
