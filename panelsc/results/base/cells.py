"""The treated units' cells as a long frame, and effects averaged over groups of them."""

import numpy as np
import pandas as pd

from panelsc.results.base.study import FittedStudy
from panelsc.study.averages import Average

GROUPS = ("unit", "cohort", "event_time", "time")


def tidy(study: FittedStudy) -> pd.DataFrame:
    panel, design = study.panel, study.design
    by_label = np.argsort(design.assignment.treated)
    places, periods = np.nonzero(~design.past_horizon[by_label])
    cells = (targets := by_label[places]), periods
    return pd.DataFrame(
        {
            "unit": panel.treated[targets],
            "time": panel.periods.labels[periods],
            "cohort": panel.calendar.take(design.roles.starts).labels[targets],
            "event_time": design.event_times[cells],
            "treated": design.treated[cells],
            "observed": design.observed[cells],
            "counterfactual": study.fit.counterfactual[cells],
            "gap": study.gaps[cells],
        }
    )


def effects_by(study: FittedStudy, by: str) -> pd.DataFrame:
    design, spec = study.design, study.panel.specification
    cells = design.treated & ~np.isnan(study.gaps)
    if by == "unit":
        average = Average.like_att(design, cells, design.assignment.treated[:, None])
        labels = spec.units[average.labels]
    elif by == "event_time":
        average = Average.over(design, cells, design.event_times)
        labels = pd.Index(average.labels, dtype="int64")
    elif by == "cohort":
        average = Average.like_att(design, cells, design.roles.starts[:, None])
        labels = spec.calendar.take(average.labels).labels
    else:
        average = Average.over(design, cells, design.periods)
        labels = spec.calendar.take(average.labels).labels
    columns = {"att": average.mean(study.gaps), "units": average.n_units(cells)}
    return pd.DataFrame(columns | {"cells": average.n_cells(cells)}, labels.rename(by))
