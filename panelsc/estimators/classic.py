"""The classical synthetic control."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from panelsc.arrays import Floats, Ints
from panelsc.errors import PanelSCError, show, show_all
from panelsc.estimators.parts.balance import (
    balance_detail,
    balance_sections,
    bias,
    statistic_after_correction,
)
from panelsc.estimators.parts.nested_notes import FELL_BACK, nested_notes
from panelsc.fitting.batch import Batch, Pool, UnorderedBatch
from panelsc.fitting.declarations import Description, WeightsRule
from panelsc.fitting.protocol import Capabilities, Detail, Fit, Problem
from panelsc.options import check_choice, check_flag, check_positive, read_counts
from panelsc.solvers.predictor_weights.nested import V_RULES, solve_nested
from panelsc.solvers.simplex.least_squares import simplex_least_squares
from panelsc.solvers.simplex.many_targets import NearestPoints
from panelsc.text import span

NOT_UNIQUE = (
    "The weights are not unique: other weights fit equally well and may give another effect. "
    "These are the most even of them (least sum of squares)."
)


@dataclass(frozen=True)
class Classic:
    """Non-negative donor weights that sum to one and best match the predictors.

    With no predictors they best match the outcomes over the fit periods, and are exact.

    Parameters
    ----------
    v : {"synth", "global", "regression", "equal"} or numbers, optional
        The predictors' weights. "synth", the default, follows R Synth's search; "global" looks
        for the optimum. Numbers are in the predictors' order, or a mapping by their names.
    solver : {"synth", "exact"}, optional
        How W is found for a V. By default Synth's way for "synth" and for numbers, else exactly.
    seed : int
        For ``v="global"``.
    bias_correction : bool
        Subtract from each gap what a regression on the predictors expects from their imbalance.
    round_weights : bool
        Round the weights to three decimals before they are applied, as Stata does.

    References
    ----------
    Abadie, Diamond and Hainmueller (2010), Journal of the American Statistical Association 105.

    Examples
    --------
    >>> round(model.fit("classic").att, 1)
    -19.5
    """

    v: Any = None
    solver: str | None = None
    seed: int = 0
    bias_correction: bool = False
    round_weights: bool = False

    name: ClassVar[str] = "classic"
    title: ClassVar[str] = "Classical synthetic control"
    capabilities: ClassVar[Capabilities] = Capabilities(
        predictors=True,
        conformal=True,
        simplex=True,
        training=True,
        intercept=False,
        ignored_periods=True,
        several_outcomes=True,
    )

    def __post_init__(self) -> None:
        read_counts(self, seed=0)
        check_flag("bias_correction", self.bias_correction)
        check_flag("round_weights", self.round_weights)
        if self.solver is not None:
            check_choice("solver", self.solver, ("synth", "exact"))
        if isinstance(self.v, str):
            check_choice("v", self.v, V_RULES)
        elif self.v is not None:
            object.__setattr__(self, "v", read_v(self.v))
        if self.v == "global" and self.solver == "synth":
            raise PanelSCError("v='global' is defined by the exact solver. Leave out solver=.")

    @property
    def is_exact(self) -> bool:
        """Whether a fit with predictors uses the exact solver."""
        by_default = self.v in ("global", "regression", "equal")
        return by_default if self.solver is None else self.solver == "exact"

    @property
    def needs_predictors(self) -> bool:
        return self.v is not None or self.solver == "synth" or self.bias_correction

    @property
    def placebo_statistic(self) -> str | None:
        return statistic_after_correction(self.bias_correction)

    def describe(self, details: Mapping[str, Any]) -> Description:
        losses = [
            (name, span(one)) for name, one in details.items() if "loss_" in name or "rmspe" in name
        ]
        return Description(tuning=losses, sections=balance_sections(details))

    def fit(self, problem: Problem) -> Fit:
        known = problem.known
        donors, target = problem.donors.compress(known, 1), problem.targets[0][known]
        notes = _range_note(donors, target)
        if problem.predictors is not None:
            return self._fit_predictors(problem, problem.predictors, notes)
        if self.needs_predictors:
            raise PanelSCError(
                "v=, solver='synth' and bias_correction= need predictors. Put them after a bar in "
                "the formula, as in 'y ~ unit + time | x + at(y, 1980)'."
            )
        features = problem.features()
        weights, unique = simplex_least_squares(features[:-1].T, features[-1])
        weights = self._rounded(weights)
        notes |= {} if unique else {"not_unique": NOT_UNIQUE}
        return Fit((weights @ problem.donors)[None], weights[None], notes=notes)

    def weights_rule(self, has_predictors: bool) -> WeightsRule | None:
        """A search for V can end elsewhere when the donors come in another order."""
        return None if has_predictors else _weighted_donors

    def batch(self, pool: Pool) -> Batch | None:
        if self.round_weights:
            return None
        solver = NearestPoints(pool.outcomes[:, pool.known], pool.n_fits)
        # Threads start at once, but ties are broken in Python, so long runs use processes.
        threads = solver.is_compiled and pool.n_fits <= 10_000
        return UnorderedBatch(partial(_refit, pool, solver), pool.room(len(pool.outcomes)), threads)

    def _fit_predictors(self, problem: Problem, predictors: Floats, notes: dict[str, str]) -> Fit:
        rule = self._rule(problem.predictor_names)
        outcomes = problem.features().T
        found = solve_nested(
            predictors, outcomes, rule, self.is_exact, training=problem.training, seed=self.seed
        )
        exact = self.is_exact or found.fell_back
        weights = self._rounded(found.weights)
        details: dict[str, Any] = {
            "v": Detail(found.v, (problem.predictor_names,)),
            "balance": balance_detail(problem, weights),
            "loss_v": found.loss_v,
            "loss_w": found.loss_w,
            "loss_v_lower_bound": found.lower_bound,
        }
        if found.training_loss_v is not None:
            details["training_loss_v"] = found.training_loss_v
        if problem.outcomes is not None:
            details = _own_losses(problem, found.weights, details)
        if self.round_weights:
            details["rmspe_before_rounding"] = details["loss_v"] ** 0.5
        loss_name = "loss_v" if problem.outcomes is None else "combined_loss_v"
        could_do_better = self.v != "global" and problem.training is None
        notes |= nested_notes(found, exact, loss_name if could_do_better else None)
        correction = bias(problem, weights) if self.bias_correction else 0
        return Fit(
            (weights @ problem.donors + correction)[None],
            weights[None],
            tuning={
                "v": rule if isinstance(rule, str) else "given",
                "solver": "exact" if exact else "synth",
            },
            details=details,
            notes=notes,
            warnings={"fell_back": FELL_BACK} if found.fell_back else {},
        )

    def _rounded(self, weights: Floats) -> Floats:
        return weights.round(3) if self.round_weights else weights

    def _rule(self, names: list[str]) -> str | Floats:
        if self.v is None or isinstance(self.v, str):
            return self.v or "synth"
        if isinstance(self.v[0], tuple):
            given = dict(self.v)
            if set(given) == set(names):
                return np.array([given[name] for name in names])
        elif len(self.v) == len(names):
            return np.array(self.v)
        raise PanelSCError(
            f"v needs one weight for each of {len(names)} predictors: {show_all(names)}."
        )


def _weighted_donors(problem: Problem, weights: Floats) -> Floats:
    return weights @ problem.donors


def _own_losses(problem: Problem, weights: Floats, details: dict[str, Any]) -> dict[str, Any]:
    """V was chosen on a standardised mix of several outcomes, whose losses are named as such."""
    donors, target = problem.donors[:, problem.known].T, problem.targets[0, problem.known]
    best = simplex_least_squares(donors, target).weights
    own, least = (float(np.mean((target - donors @ one) ** 2)) for one in (weights, best))
    mixed = {f"combined_{name}" if "loss_v" in name else name: one for name, one in details.items()}
    return mixed | {"loss_v": own, "loss_v_lower_bound": least}


def _refit(pool: Pool, solver: NearestPoints, absent: Ints, targets: Ints) -> Floats:
    present = pool.present(absent).repeat(targets.shape[1], axis=0)
    weights = solver.weights(pool.outcomes[targets.ravel()][:, pool.known], present)
    return (weights @ pool.outcomes).reshape(*targets.shape, -1)


def read_v(v: Any, role: str = "v") -> tuple[Any, ...]:
    """Predictor weights as a tuple of numbers, or of (name, number) pairs if they have names."""
    items = list(v.items()) if hasattr(v, "items") else list(v) if np.iterable(v) else [v]
    paired = all(isinstance(item, tuple) and len(item) == 2 for item in items)
    numbers = [item[1] for item in items] if paired else items
    for weight in numbers:
        check_positive(f"Each weight in {role}", weight, or_zero=True)
    if not any(numbers):
        raise PanelSCError(f"{role} needs a positive weight, but is {show(v)}.")
    if paired and (isinstance(v, Mapping) or isinstance(items[0][0], str)):
        return tuple((name, float(weight)) for name, weight in items)
    return tuple(map(float, numbers))


def _range_note(donors: Floats, target: Floats) -> dict[str, str]:
    lowest, highest = donors.min(axis=0), donors.max(axis=0)
    outside = np.count_nonzero((target < lowest) | (target > highest))
    if not outside:
        return {}
    return {
        "outside_range": f"The treated unit lies outside the donors' range in {outside} of "
        f"{len(target)} fit periods, where no average of donors can reach it. Consider a method "
        "with an intercept, such as 'demeaned'."
    }
