"""The balance of the predictors: shown in a table, and corrected for by regression."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Floats
from panelsc.errors import PanelSCError
from panelsc.fitting.declarations import Section, mean_over_units
from panelsc.fitting.protocol import Detail, Problem
from panelsc.text import label, number


def balance_detail(problem: Problem, weights: Floats) -> Detail:
    assert problem.predictors is not None
    donors, own = problem.predictors[:, :-1], problem.predictors[:, -1]
    columns = np.column_stack([own, donors @ weights, donors.mean(axis=1)])
    return Detail(columns, (problem.predictor_names, ["treated", "synthetic", "donor_mean"]))


def balance_sections(details: Mapping[str, Any]) -> list[Section]:
    if "balance" not in details:
        return []
    title, balance, v = "Predictor balance", details["balance"], details.get("v")
    if balance.index.nlevels == 2:
        names, title = balance.index.unique(1), f"{title} (mean over the treated units)"
        by_unit = {column: balance[column].unstack(0).loc[names] for column in balance}
        balance = pd.DataFrame({key: mean_over_units(details, one) for key, one in by_unit.items()})
        v = None if v is None else mean_over_units(details, v)
    rows = [
        (label(name), *([] if v is None else [f"{v[name]:.4f}"]), *map(number, row))
        for name, row in balance.iterrows()
    ]
    header = ("Predictor", *([] if v is None else ["V"]), "Treated", "Synthetic", "Donor mean")
    return [Section(title, header, rows)]


def bias(problem: Problem, weights: Floats) -> Floats:
    """By period, the part of the gap that the predictors' imbalance explains (Abadie and L'Hour).

    The slopes are from an unweighted regression of the donors' outcomes on their predictors.
    """
    if problem.predictors is None:
        raise PanelSCError(
            "bias_correction=True needs predictors. Put them after a bar in the formula."
        )
    donors, own = problem.predictors[:, :-1], problem.predictors[:, -1]
    scales = problem.predictors.std(axis=1)
    design = (donors.T - donors.mean(axis=1)) / scales
    if len(design) <= len(own) + 1 or np.linalg.matrix_rank(design, 1e-9) < len(own):
        raise PanelSCError(
            f"bias_correction=True needs more than {len(own) + 1} donors, and predictors that are "
            "not collinear over them."
        )
    return (
        (own - donors @ weights) / scales @ np.linalg.lstsq(design, problem.donors, rcond=None)[0]
    )


def statistic_after_correction(is_corrected: bool) -> str | None:
    """A corrected gap is zero wherever the outcome is a predictor, which flatters the fit."""
    return "post_rmspe" if is_corrected else None
