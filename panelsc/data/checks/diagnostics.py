"""What users should know about a panel, whatever the method."""

import numpy as np

from panelsc.data.calendar.spacing import regular_steps
from panelsc.data.panel import Panel
from panelsc.errors import listing, show

_UNEQUAL = 10


def panel_notes(panel: Panel) -> dict[str, str]:
    return _holes_note(panel) | _size_note(panel) | _spacing_note(panel) | dict(panel.remarks)


def _holes_note(panel: Panel) -> dict[str, str]:
    holes = panel.design.holes
    if not holes.any():
        return {}
    return {
        "holes": f"{panel.outcome} is missing in {holes.sum():,} of {holes.size:,} cells, and the "
        f"fit uses the others. The holes are {panel.name_cells(holes)}."
    }


def _size_note(panel: Panel) -> dict[str, str]:
    design = panel.design
    early = design.outcomes[:, : design.starts.min()]
    if (early < 0).any():
        return {}
    sizes = np.nansum(early, axis=1) / np.maximum(np.sum(~np.isnan(early), axis=1), 1)
    own, usual = np.median(sizes[design.n_donors :]), np.median(sizes[: design.n_donors])
    if max(own, usual) <= _UNEQUAL * min(own, usual):
        return {}
    return {
        "unequal_sizes": f"Before treatment {panel.outcome} is about {own:.3g} for the treated "
        f"and {usual:.3g} for a typical donor. Placebos of such other sizes give poor "
        "intervals. Consider logs, or a rate per head."
    }


def _spacing_note(panel: Panel) -> dict[str, str]:
    labels, absent = panel.calendar.labels, panel.calendar.absent
    if not absent.any() and regular_steps(panel.calendar) is None:
        return {
            "uneven_periods": "The periods are unevenly spaced. Each counts as one step, in event "
            "time too."
        }
    if not absent.any():
        return {}
    edges = np.flatnonzero(np.diff(absent)).reshape(-1, 2)
    places = (f"between {show(labels[last])} and {show(labels[end + 1])}" for last, end in edges)
    return {
        "missing_periods": f"No unit has a row {listing(places, len(edges))}. Event time counts "
        "the missing periods, and the ATT averages the others."
    }
