"""The balance of the predictors: shown in a table, and corrected for by regression."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from panelsc.arrays import Floats
from panelsc.errors import PanelSCError
from panelsc.fitting.declarations import Section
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
        balance, title = (
            balance.groupby(level=1, sort=False).mean(),
            f"{title} (mean over the treated units)",
        )
        v = None if v is None else v.mean(axis=1)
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
