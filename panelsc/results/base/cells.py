"""The treated units' cells as a long frame, and effects averaged over groups of them."""

import numpy as np
import pandas as pd

from panelsc.results.base.study import FittedStudy

GROUPS = ("unit", "cohort", "event_time", "time")


def tidy(study: FittedStudy) -> pd.DataFrame:
    panel, design = study.panel, study.panel.design
    targets, periods = np.divmod(np.arange(design.treated.size), len(panel.periods))
    targets = np.argsort(design.rows[design.n_donors :])[targets]
    kept = periods < design.ends[targets]
    targets, periods = targets[kept], periods[kept]
    observed = design.observed[targets, periods]
    counterfactual = study.estimate.counterfactual[targets, periods]
    return pd.DataFrame(
        {
            "unit": panel.treated[targets],
            "time": panel.periods.labels[periods],
            "cohort": panel.covariate_periods.labels[design.onsets[targets]],
            "event_time": design.event_times[targets, periods],
            "treated": design.treated[targets, periods],
            "observed": observed,
            "counterfactual": counterfactual,
            "gap": observed - counterfactual,
        }
    )


def effects_by(study: FittedStudy, by: str) -> pd.DataFrame:
    cells = tidy(study).dropna(subset="gap")
    design = study.panel.design
    sizes = design.cell_sizes if by in ("unit", "cohort") else design.unit_sizes
    cells["weight"] = sizes[study.panel.treated.get_indexer(cells["unit"])]
    cells["gap"] *= cells["weight"]
    groups = cells[cells["treated"]].groupby(by, sort=by == "event_time")
    table = groups.agg(att=("gap", "sum"), units=("unit", "nunique"), cells=("gap", "size"))
    table["att"] /= groups["weight"].sum()
    if by in ("cohort", "time"):
        # Text labels would sort by the alphabet.
        table = table.iloc[
            np.argsort(study.panel.covariate_periods.labels.get_indexer(table.index))
        ]
    return table
