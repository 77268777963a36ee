"""What an estimator may declare beyond the protocol, and what holds if it does not.

Generic code asks these functions, and so needs no name of an estimator, option or detail. Each
calls the estimator's own member, if there is one.
"""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from panelsc.arrays import Floats
from panelsc.data.panel import Panel
from panelsc.fitting.batch import Batch, Pool
from panelsc.fitting.protocol import Capabilities, Estimator, Fit, Problem
from panelsc.study.comparisons import Grouping
from panelsc.study.design import Design
from panelsc.text import label, span

# From a Problem and weights, (targets, donors), to the counterfactuals.
WeightsRule = Callable[[Problem, Floats], Floats]


class Section(NamedTuple):
    """A table for the summary: rows of text, the first cell of each its name."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


class Description(NamedTuple):
    """What a method adds to a summary: rows under its posterior and its tuning, and tables."""

    posterior: Sequence[tuple[str, str]] = ()
    tuning: Sequence[tuple[str, str]] = ()
    sections: Sequence[Section] = ()


class UnitDetails(dict[str, Any]):
    """A fit's labelled details, which know how to average over its treated units."""

    def __init__(self, details: Mapping[str, Any], mean: Callable[[Any], Any]) -> None:
        super().__init__(details)
        self.mean = mean


def mean_over_units(details: Mapping[str, Any], by_unit: Any) -> Any:
    """The mean of a frame that has a column for each treated unit, with the study's weights."""
    return details.mean(by_unit) if isinstance(details, UnitDetails) else by_unit.mean(axis=1)


def grouping(can: Capabilities) -> Grouping:
    if can.staggered:
        return "all"
    return "shared_donors" if can.any_pattern else "cohort" if can.several_treated else "unit"


def takes_covariates(can: Capabilities, design: Design) -> bool:
    """Whether the study's bare terms are fitted as they vary over time."""
    return can.covariates and not can.predictors and bool(design.variables.bare)


def freeze(estimator: Any, tuning: Mapping[str, Any]) -> Estimator:
    """The estimator with the values that it chose for itself now given as options."""
    if hasattr(estimator, "freeze"):
        return estimator.freeze(tuning)
    return fill_options(estimator, tuning)


def fill_options(estimator: Any, values: Mapping[str, Any]) -> Estimator:
    """Set each option that was left as None and has a value of its name."""
    fields = dataclasses.fields(estimator) if dataclasses.is_dataclass(estimator) else ()
    unset = [one.name for one in fields if getattr(estimator, one.name) is None]
    chosen = {name: values[name] for name in unset if name in values}
    return dataclasses.replace(estimator, **chosen) if chosen else estimator


def describe(estimator: Any, details: Mapping[str, Any]) -> Description:
    """`details` are as users see them: labelled, and by treated unit if those are fitted apart."""
    if hasattr(estimator, "describe"):
        return estimator.describe(details)
    return Description(sections=coefficient_sections(details))


def coefficient_sections(details: Mapping[str, Any]) -> list[Section]:
    if (coefficients := details.get("coefficients")) is None:
        return []
    rows = [(label(name), span(coefficients.loc[name])) for name in coefficients.index]
    return [Section("Covariates", ("Covariate", "Coefficient"), rows)]


def spectrum(estimator: Any, fit: Fit) -> tuple[Floats, int] | None:
    """The singular values behind a fit, largest first, and how many of them it kept."""
    return estimator.spectrum(fit) if hasattr(estimator, "spectrum") else None


def ellipsoid_penalty(estimator: Any) -> float | None:
    """The penalty that the user gave to a method which is itself the centre of the bounds."""
    return getattr(estimator, "ellipsoid_penalty", None)


def needs_predictors(estimator: Any) -> bool:
    """Whether the options that it was given mean nothing without predictors."""
    return getattr(estimator, "needs_predictors", False)


def with_study_defaults(estimator: Any, panel: Panel) -> tuple[Estimator, Panel]:
    """The estimator and the study, once any defaults that depend on the whole study are set.

    It is asked once for each study. Placebos keep what it decided, and users never see it.
    """
    return estimator.settle(panel) if hasattr(estimator, "settle") else (estimator, panel)


def with_shared_work(estimator: Any, whole: Callable[[], Problem]) -> Estimator:
    """The estimator, given what its fits of all cohorts have in common. `whole` has every unit."""
    return estimator.share(whole) if hasattr(estimator, "share") else estimator


def for_placebos(estimator: Any) -> Estimator | None:
    """A cheaper estimator for placebo refits, if a slow one has any."""
    return estimator.for_placebos() if hasattr(estimator, "for_placebos") else None


def placebo_statistic(estimator: Any) -> str | None:
    """How to rank one treated unit, if its pre-period gaps say too little of its fit."""
    return getattr(estimator, "placebo_statistic", None)


def weights_rule(estimator: Any, has_predictors: bool) -> WeightsRule | None:
    """How weights give any outcome's counterfactual, so that several outcomes can share a refit.

    None unless the weights are the same whichever outcome is estimated, and in whatever order the
    donors come. A subclass that changes how it fits does not inherit its parent's rule.
    """
    is_declared = "weights_rule" in vars(type(estimator))
    return estimator.weights_rule(has_predictors) if is_declared else None


def can_batch(estimator: Any) -> bool:
    """A subclass that changes how it fits does not inherit its parent's way to refit."""
    return "batch" in vars(type(estimator))


def batch(estimator: Any, pool: Pool) -> Batch | None:
    """A way to do many placebo refits at once, or None if these must be done one by one."""
    return estimator.batch(pool) if can_batch(estimator) else None
