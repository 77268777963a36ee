"""The estimator protocol: a Problem in, a Fit out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Protocol, runtime_checkable

import numpy as np

from panelsc.arrays import Floats, Ints, Mask, any_along
from panelsc.fitting.posterior import NormalPosterior, SampledPosterior


@dataclass(frozen=True)
class Capabilities:
    """What an estimator can be handed. It is never handed anything else.

    Attributes
    ----------
    holes
        Missing donor outcomes, and missing pre-period outcomes of treated units.
    several_treated
        Units that start together, in one Problem. Otherwise each is fitted alone.
    any_pattern
        Staggered or reversed treatment, in one Problem. Otherwise cohorts are fitted apart, and
        treatment that switches off is refused.
    predictors
        The terms after the bar, each aggregated to one number a unit.
    covariates
        The bare terms after the bar, as they vary over time.
    conformal
        A Problem with no treated cells, once its tuning is given as options. Its residuals must
        then treat all periods alike.
    simplex
        Without predictors, its weights are least squares on the simplex.
    min_fit_periods
        The fewest periods in which a treated unit's outcome must be given.
    ignored_periods
        Periods outside fit_periods, which it promises not to learn from. Otherwise it is fitted
        without them, and once more with them, for their counterfactuals alone.
    training
        The training predictors.
    intercept
        Whether a `simplex` fit has one. If this is not said, it is read off the fit.
    staggered
        All cohorts in one Problem, where it may take later ones as donors. Its weights then
        have a column for each donor and each treated unit.
    pools
        It fits the treated units' mean path by itself, so pool=True changes nothing.
    conformal_predictors
        `conformal` holds with predictors too.
    several_outcomes
        It fits `Problem.features`, which then combines them.
    slow
        Its refits take too long to run unasked, so tables report its posterior instead, unless it
        has a quicker estimator `for_placebos`.

    Examples
    --------
    >>> from panelsc.estimators import Robust
    >>> Robust.capabilities.holes
    True
    """

    holes: bool = False
    several_treated: bool = False
    any_pattern: bool = False
    predictors: bool = False
    covariates: bool = False
    conformal: bool = False
    simplex: bool = False
    min_fit_periods: int = 1
    ignored_periods: bool = False
    training: bool = False
    intercept: bool | None = None
    slow: bool = False
    staggered: bool = False
    pools: bool = False
    conformal_predictors: bool = False
    several_outcomes: bool = False


@dataclass(frozen=True, eq=False)
class Problem:
    """All that an estimator sees. The arrays are read-only.

    Attributes
    ----------
    donors
        (donors, periods).
    targets
        (treated units, periods). NaN in treated cells, in holes, and outside fit_periods.
    treated
        (treated units, periods), true in treated cells.
    predictors, training
        (predictors, donors then treated units), if the study has any.
    covariates
        (covariates, donors then treated units, periods), if the study has any. One that is
        missing where the outcome is too has a stand-in.
    sizes
        (treated units,), their weights in a mean, which average one. None if they are equal.
    outcomes
        (outcomes, donors then treated units, periods), hidden as `targets` is, if the study has
        several. `pooling` is the weight of their mean against them side by side.
    event_times
        (treated units, periods), the time since each start, in which missing periods count.
    pre_treatment
        (treated units, periods), for a `staggered` method: the outcomes before each start, those
        outside fit_periods too. Weights may be applied to these, and not learnt from them.
    """

    donors: Floats
    targets: Floats
    treated: Mask
    predictors: Floats | None = None
    training: Floats | None = None
    predictor_names: list[str] = field(default_factory=list)
    covariates: Floats | None = None
    covariate_names: list[str] = field(default_factory=list)
    sizes: Floats | None = None
    outcomes: Floats | None = None
    pooling: float = 1.0
    event_times: Ints | None = None
    pre_treatment: Floats | None = None

    def features(self, demean: bool = False) -> Floats:
        """What weights should match: a row for each donor and target, over the known periods.

        Several outcomes are each divided by their spread over the donors, as in augsynth.
        """
        stack = (self.matrix[None] if self.outcomes is None else self.outcomes)[:, :, self.known]
        if demean:
            stack = stack - stack.mean(axis=2, keepdims=True)
        if self.outcomes is None:
            return stack[0]
        stack = np.array([one / (_spread(one[: len(self.donors)]) or 1.0) for one in stack])
        if self.pooling == 1:
            return stack.mean(axis=0)
        if self.pooling == 0:
            return np.hstack(list(stack)) / np.sqrt(stack.shape[2])
        apart = np.sqrt((1 - self.pooling) / len(stack)) * stack
        return np.hstack([np.sqrt(self.pooling) * stack.mean(axis=0), *apart])

    @property
    def matrix(self) -> Floats:
        """The donors, then the targets."""
        return np.concatenate([self.donors, self.targets])

    @property
    def start(self) -> int:
        """The first period in which any unit is treated."""
        return int(self.treated.any(axis=0).argmax())

    @property
    def known(self) -> Mask:
        """The periods in which every target's outcome is given."""
        return np.isfinite(self.targets.sum(axis=0))

    @property
    def used(self) -> Mask:
        """The periods in which some target is given or treated."""
        return any_along(self.treated | ~np.isnan(self.targets), 0)


def _spread(values: Floats) -> float:
    return float(values.std(ddof=1)) if values.size > 1 else 0.0


class Detail(NamedTuple):
    """An array for users. `axes` names its dimensions, so that Results can label them.

    "period", "donor", "treated" and "unit" (donors, then treated units) get the panel's labels,
    and any other name is numbered. A list gives the labels itself.
    """

    values: np.ndarray
    axes: tuple[str | list[str], ...]


@dataclass(frozen=True, eq=False)
class Fit:
    """All that an estimator reports.

    Attributes
    ----------
    counterfactual
        (treated units, periods).
    weights
        (treated units, donors), if the method has any.
    gap_scale
        (treated units, periods). A method that fits the pre-period exactly gives the size by
        which its gaps are to be judged, since its pre-period error cannot say.
    posterior
        The predictive distribution of the treated cells, if the method has one.
    tuning
        Each value that was chosen for the user.
    details
        Anything else of use: numbers, or a `Detail` for an array.
    notes, warnings
        Messages by code. Both go into the diagnostics; warnings are also raised.
    baseline
        (periods,), if the counterfactual is shifted to the weighted mean gap over these.
    explained
        (donors then treated units, periods), the covariates' part, if `weights` apply to the
        outcomes without it.
    """

    counterfactual: Floats
    weights: Floats | None = None
    gap_scale: Floats | None = None
    posterior: NormalPosterior | SampledPosterior | None = None
    tuning: Mapping[str, Any] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)
    notes: Mapping[str, str] = field(default_factory=dict)
    warnings: Mapping[str, str] = field(default_factory=dict)
    baseline: Floats | None = None
    explained: Floats | None = None


def tuning_donors(count: int, limit: int = 50) -> list[int]:
    """The donors that stand in for the treated unit in tuning, evenly spread if there are many."""
    return [index * count // min(count, limit) for index in range(min(count, limit))]


@runtime_checkable
class Estimator(Protocol):
    """The least that an estimator has. `declarations` lists what else it may have."""

    name: ClassVar[str]
    title: ClassVar[str]
    capabilities: ClassVar[Capabilities]

    def fit(self, problem: Problem) -> Fit: ...
