"""One estimate as a row of a table that has many."""

from typing import Any

import numpy as np

from panelsc.errors import PanelSCError
from panelsc.inference.placebos.adaptive import Contrast
from panelsc.text import interval, level, number, pvalue

COLUMNS = ("att", "se", "lower", "upper", "pvalue")


def estimate_row(contrast: Contrast, alpha: float) -> tuple[dict[str, float], list[str]]:
    """The `COLUMNS` of one estimate, and the reason if it has no interval."""
    found, notes = contrast.limits(alpha), []
    ends = found.lower, found.upper
    try:
        contrast.check_alpha(alpha)
    except PanelSCError as error:
        ends, notes = (np.nan * found.lower, np.nan * found.upper), [f"No interval. {error}"]
    numbers = np.hstack([contrast.estimates, found.errors, *ends, found.pvalues])  # type: ignore[list-item]
    return dict(zip(COLUMNS, numbers.tolist(), strict=True)), notes


def estimate_header(alpha: float) -> list[str]:
    return ["ATT", "Std. error", f"{level(alpha)} interval", "p-value"]


def estimate_cells(row: Any) -> list[str]:
    ends = "n/a" if np.isnan(row.lower) else interval((row.lower, row.upper), 4)
    return [number(row.att, 4), number(row.se, 4), ends, pvalue(row.pvalue)]
