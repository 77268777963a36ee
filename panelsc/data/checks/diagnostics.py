"""What users should know about a panel, whatever the method."""

import numpy as np

from panelsc.arrays import means_of_seen
from panelsc.data.calendar.spacing import regular_steps
from panelsc.data.panel import Panel
from panelsc.errors import listing, show
from panelsc.study.design import Design
from panelsc.study.effects import ROUNDING

_UNEQUAL = 10
_RANDOM_SETS, _TOGETHER = 199, 0.01


def panel_notes(panel: Panel) -> dict[str, str]:
    notes = _holes_note(panel) | _size_note(panel) | _spacing_note(panel)
    return notes | _comovement_note(panel) | dict(panel.remarks)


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
    if design.roles.are_indexed or (early < 0).any():
        return {}
    sizes = np.nansum(early, axis=1) / np.maximum(np.sum(~np.isnan(early), axis=1), 1)
    own, usual = np.median(sizes[design.n_donors :]), np.median(sizes[: design.n_donors])
    if max(own, usual) <= _UNEQUAL * min(own, usual):
        return {}
    return {
        "unequal_sizes": f"Before treatment {panel.outcome} is about {own:.3g} for the treated "
        f"and {usual:.3g} for a typical donor. Placebos of such other sizes give poor "
        "intervals. Consider logs, a rate per head, or index=-1."
    }


def _comovement_note(panel: Panel) -> dict[str, str]:
    if panel.specification.clusters is not None or len(panel.design.roles) < 3:
        return {}
    if comovement_pvalue(panel.design) > _TOGETHER:
        return {}
    return {
        "treated_move_together": "Before treatment, the treated units moved together more than "
        f"{1 - _TOGETHER:.0%} of random sets of units do. If treatment was assigned to groups of "
        "units, such as states, name them in cluster=, or the intervals will be too narrow."
    }


def comovement_pvalue(design: Design) -> float:
    """Each unit's own changes make a vector of length one. How long is the treated units' sum?"""
    outcomes = design.early_outcomes
    changes = np.diff(outcomes)
    changes = changes[:, ~np.isnan(changes).all(axis=0)]
    if changes.shape[1] < 2:
        return 1.0
    changes = changes - np.nanmedian(changes, axis=0)
    changes = np.nan_to_num(changes - means_of_seen(changes)[:, None])
    lengths = np.linalg.norm(changes, axis=1, keepdims=True)
    changes /= np.where(lengths > ROUNDING * np.nanmax(np.abs(outcomes)), lengths, np.inf)
    treated = np.arange(len(changes)) >= design.n_donors
    sets = np.random.default_rng(0).permuted(np.tile(treated, (_RANDOM_SETS, 1)), axis=1)
    sizes = np.sum((np.vstack([treated, sets]) @ changes) ** 2, axis=1)
    return float(np.mean(sizes >= sizes[0] * (1 - 1e-9)))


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
