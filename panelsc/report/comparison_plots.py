"""Figures that set several methods or fits side by side."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from panelsc.report.canvas import ACCENT, add_legend, literal, new_axes


def plot_validation(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax, places = new_axes(ax, height=max(2.5, 1.2 + 0.32 * len(table))), -np.arange(len(table))
    for kind, name, shift, style in [
        ("placebo", "Donors as placebos", 0.15, {"color": ACCENT}),
        ("backdated", "Treated, backdated", -0.15, {"color": "0.4", "mfc": "white"}),
    ]:
        errors = table[f"{kind}_se"].fillna(0)
        ax.errorbar(
            table[f"{kind}_rmse"], places + shift, xerr=errors, fmt="o", label=name, **style
        )  # type: ignore[arg-type]
    ax.set_yticks(places, [literal(method) for method in table.index])
    ax.set_xlim(left=0)
    ax.set_xlabel("Held-out RMSE, with one standard error")
    return add_legend(ax)
