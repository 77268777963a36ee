"""What can mislead when the effects on different treated units are compared."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from panelsc.errors import show, show_all
from panelsc.results.base.study import FittedStudy


def mean_event_time(study: FittedStudy) -> float:
    """Over the cells of the ATT, weighted as they are there."""
    design = study.design
    return float(study.timeline.att.mean(design.event_times + 0 * design.observed)[0])


def notes_on_groups(studies: Mapping[Any, FittedStudy]) -> list[str]:
    times = {name: mean_event_time(study) for name, study in studies.items()}
    first, last = min(times, key=times.__getitem__), max(times, key=times.__getitem__)
    notes = []
    if times[last] - times[first] > 1 + 1e-9:
        notes.append(
            f"The mean event time is {times[first]:.3g} for {show(first)} and {times[last]:.3g} "
            f"for {show(last)}, so an effect that grows would differ between them. Give the model "
            "a horizon= that all of them reach."
        )
    clusters = [
        set(study.panel.cluster_labels(np.arange(study.design.n_donors, len(study.design.units))))
        for study in studies.values()
    ]
    if both := set().union(*(one & other for one, other in combinations(clusters, 2))):
        notes.append(
            f"The groups share the clusters {show_all(sorted(both, key=str))}, and count as "
            "independent. A shock that moves a cluster's groups alike makes the test cautious."
        )
    return notes
