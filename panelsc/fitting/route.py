"""The one route of every fit: check, hide the treated cells, and fit by unit or cohort."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints, any_along, group_rows
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError
from panelsc.fitting.checks import check
from panelsc.fitting.declarations import share
from panelsc.fitting.problems import fit_design, make_problem
from panelsc.fitting.protocol import Capabilities, Estimator, Fit
from panelsc.study.design import Design


class DesignFit(NamedTuple):
    """The fits of a Design. `groups` lists the treated units of each; the arrays join them up.

    `pools` lists each fit's donors, if they are not simply the Design's. `weights` then has a
    column for every row of the Design.
    """

    groups: tuple[Ints, ...]
    fits: tuple[Fit, ...]
    counterfactual: Floats
    weights: Floats | None
    gap_scale: Floats | None
    pools: tuple[Ints, ...] | None = None

    @property
    def warnings(self) -> dict[str, str]:
        return {code: text for fit in self.fits for code, text in fit.warnings.items()}


def estimate(estimator: Estimator, panel: Panel) -> DesignFit:
    check(estimator, panel)
    estimator = share(estimator, partial(make_problem, panel.design, estimator.capabilities))
    design, groups = panel.design, _group_targets(panel.design, estimator.capabilities)
    if len(groups) == 1 and design.beyond is None and design.pools is None:
        fits: tuple[Fit, ...] = (fit_design(estimator, design),)
    else:
        fits = tuple(_fit_group(estimator, panel, group) for group in groups)
    if not all(np.isfinite(fit.counterfactual).all() for fit in fits):
        raise PanelSCError(f"{estimator.name} gave a counterfactual that is not finite.")
    return _join(estimator.capabilities, design, groups, fits)


def _fit_group(estimator: Estimator, panel: Panel, group: Ints) -> Fit:
    design = panel.design
    part = panel.with_design(
        design if estimator.capabilities.staggered else design.with_targets(group)
    )
    if part.design.beyond is not None:
        part = part.with_periods(np.arange(part.design.ends.max()))
    # A term can vary over all the units and not over these, and borrowed donors can have holes.
    if part.design.covariates.predictors or not part.design.shares_donors:
        check(estimator, part)
    return fit_design(estimator, part.design)


def _join(
    can: Capabilities, design: Design, groups: tuple[Ints, ...], fits: tuple[Fit, ...]
) -> DesignFit:
    """The fits' arrays by treated unit, with NaN in the cells that have no estimate."""
    unknown = design.beyond
    if can.covariates and not can.predictors and design.covariates.bare:
        lacking = any_along(np.isnan(design.covariates.varying()[:, design.n_donors :]), 0)
        unknown = lacking if unknown is None else lacking | unknown

    def by_period(arrays: list[Any]) -> Any:
        if any(array is None for array in arrays):
            return None
        cells = np.full(design.treated.shape, np.nan)
        for group, array in zip(groups, arrays, strict=True):
            cells[group, : array.shape[1]] = array
        return cells if unknown is None else np.where(unknown, np.nan, cells)

    pools = (
        tuple(design.donors_of(group[0]) for group in groups) if not design.shares_donors else None
    )
    if can.staggered:
        pools = (np.arange(len(design.outcomes)),)
    weights = None
    if all(fit.weights is not None for fit in fits):
        weights = np.zeros(
            (len(design.treated), len(design.outcomes) if pools else design.n_donors)
        )
        for index, (group, fit) in enumerate(zip(groups, fits, strict=True)):
            weights[np.ix_(group, pools[index]) if pools else group] = fit.weights
    counterfactual = by_period([fit.counterfactual for fit in fits])
    return DesignFit(
        groups, fits, counterfactual, weights, by_period([fit.gap_scale for fit in fits]), pools
    )


def _group_targets(design: Design, can: Capabilities) -> tuple[Ints, ...]:
    targets = np.arange(len(design.treated))
    is_joint = can.any_pattern and design.shares_donors and not design.pooled
    if len(targets) == 1 or is_joint or can.staggered:
        return (targets,)
    if not (can.several_treated or can.any_pattern or design.pooled):
        return tuple(targets[:, None])
    keys: np.ndarray = design.treated if design.pooled else design.onsets[:, None]
    if design.pools is not None:
        keys = np.hstack([keys, design.pools])
    return tuple(np.array(members) for _, members in group_rows(keys))
