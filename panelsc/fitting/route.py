"""The one route of every fit: check, hide the treated cells, and fit each comparison."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from panelsc.arrays import Floats
from panelsc.data.panel import Panel
from panelsc.fitting.checks import check
from panelsc.fitting.declarations import WeightsRule, grouping, takes_covariates, with_shared_work
from panelsc.fitting.problems import fit_comparison, whole_problem
from panelsc.fitting.protocol import Capabilities, Estimator, Fit, Problem
from panelsc.progress import FitWatch
from panelsc.study.comparisons import Comparison, make_comparisons
from panelsc.study.design import Design

_FEW_CELLS = 2_000


class DesignFit(NamedTuple):
    """A fit for each comparison, and their arrays joined up by treated unit.

    `weights` has a column for every row of the Design.
    """

    comparisons: tuple[Comparison, ...]
    fits: tuple[Fit, ...]
    counterfactual: Floats
    weights: Floats | None
    gap_scale: Floats | None

    @property
    def warnings(self) -> dict[str, str]:
        return {code: text for fit in self.fits for code, text in fit.warnings.items()}


@contextmanager
def notice_if_long(estimator: Estimator, panel: Panel) -> Iterator[Callable[[int, int], None]]:
    """Around a user's own fit. It gives the `report` for `fit_design`."""
    watch, variables = FitWatch(), panel.design.variables
    has_search = bool(variables.predictors) or estimator.capabilities.slow
    # Starting a thread would be a good part of the cost of so small a fit.
    is_small = variables.values.size <= _FEW_CELLS and not has_search
    with nullcontext() if is_small else watch.timing():
        yield watch.record


def fit_design(
    estimator: Estimator,
    panel: Panel,
    covariates_vary: bool = False,
    report: Callable[[int, int], None] = lambda done, total: None,
) -> DesignFit:
    """`covariates_vary` says that the checks of their variation are known to pass.

    `report` is told how many comparisons are fitted, and of how many.
    """
    check(estimator, panel, covariates_vary=covariates_vary)
    design, can, fits = panel.design, estimator.capabilities, []
    estimator = with_shared_work(estimator, lambda: whole_problem(design, can))
    comparisons = tuple(make_comparisons(design, grouping(can)))
    for comparison in comparisons:
        part = comparison.as_design(design)
        # A term can vary over all the units and not over these, and so can a period's holes.
        if part is not design and (design.variables.predictors or not design.roles.share_donors):
            check(estimator, panel.with_design(part), covariates_vary=covariates_vary)
        fits.append(fit_comparison(estimator, part))
        report(len(fits), len(comparisons))
    return _join(can, design, comparisons, tuple(fits))


def apply_weights(
    estimator: Estimator, rule: WeightsRule, found: DesignFit, design: Design
) -> DesignFit:
    """The weights that were `found`, on another outcome with the same rows, roles and holes."""
    can = replace(estimator.capabilities, ignored_periods=True)
    fits = tuple(
        fit_comparison(
            cast("Estimator", _GivenWeights(estimator.name, can, rule, fit)),
            comparison.as_design(design),
        )
        for comparison, fit in zip(found.comparisons, found.fits, strict=True)
    )
    return _join(can, design, found.comparisons, fits)


class _GivenWeights(NamedTuple):
    name: str
    capabilities: Capabilities
    rule: WeightsRule
    found: Fit

    def fit(self, problem: Problem) -> Fit:
        assert self.found.weights is not None
        weights = self.found.weights[: len(problem.targets)]  # A pooled cohort has one target.
        return Fit(self.rule(problem, weights), warnings=self.found.warnings)


def _join(
    can: Capabilities, design: Design, comparisons: tuple[Comparison, ...], fits: tuple[Fit, ...]
) -> DesignFit:
    """The fits' arrays by treated unit, with NaN in the cells that have no estimate."""
    unknown = design.past_horizon
    if takes_covariates(can, design):
        unknown |= design.lacks_covariate[design.n_donors :]

    def by_period(arrays: list[Any]) -> Any:
        if any(array is None for array in arrays):
            return None
        cells = np.full(unknown.shape, np.nan)
        for (targets, _, n_periods), array in zip(comparisons, arrays, strict=True):
            cells[targets, :n_periods] = array
        return np.where(unknown, np.nan, cells)

    weights = None
    if all(fit.weights is not None for fit in fits):
        weights = np.zeros((len(design.roles), len(design.units)))
        for (targets, donors, _), fit in zip(comparisons, fits, strict=True):
            weights[targets[:, None], donors] = fit.weights
    counterfactual = by_period([fit.counterfactual for fit in fits])
    return DesignFit(
        comparisons, fits, counterfactual, weights, by_period([fit.gap_scale for fit in fits])
    )
