"""Choose V by any of the offered rules, then W for it."""

from dataclasses import dataclass

import numpy as np

from panelsc.arrays import Floats, data_order
from panelsc.errors import PanelSCError
from panelsc.solvers.predictor_weights.global_search import global_v
from panelsc.solvers.predictor_weights.matching import Matching
from panelsc.solvers.predictor_weights.synth_search import (
    Search,
    SynthSettings,
    search_v,
    synth_weights,
)

V_RULES = ("synth", "global", "regression", "equal")


@dataclass(frozen=True, eq=False)
class NestedSolution:
    """`exact_weights` solve the inner problem for `v`; `fell_back` says Synth's solver failed."""

    v: Floats
    weights: Floats
    loss_v: float
    loss_w: float
    exact_weights: Floats
    exact_loss_w: float
    unique: bool
    spread: float
    lower_bound: float
    training_loss_v: float | None
    fell_back: bool


def solve_nested(
    predictors: Floats,
    outcomes: Floats,
    v: str | Floats,
    exact: bool,
    *,
    training: Floats | None = None,
    seed: int = 0,
    settings: SynthSettings | None = None,
) -> NestedSolution:
    """The arrays have a column for each donor, then one for the treated unit.

    If `training` predictors are given, V is chosen on them and then applied to `predictors`.
    """
    settings = settings or SynthSettings()
    order = data_order(np.vstack([outcomes, predictors]).T[:-1])
    columns, restore = np.append(order, len(order)), np.argsort(order)
    final = Matching.standardize(predictors[:, columns], outcomes[:, columns])
    first = final
    if training is not None:
        first = Matching.standardize(training[:, columns], outcomes[:, columns])
    search = _choose_v(first, v, exact, seed, settings)
    fell_back = search is None
    if search is None:
        search, exact = _choose_v(first, v, True, seed, settings), True
        assert search is not None
    chosen = search.v
    best, unique = final.exact_weights(chosen)
    loose = None if exact else synth_weights(final, chosen, settings)
    weights = best if loose is None else loose
    training_loss = None
    if training is not None:
        trained = None if exact else synth_weights(first, chosen, settings)
        trained = first.exact_weights(chosen).weights if trained is None else trained
        training_loss = first.loss_v(trained)
    return NestedSolution(
        v=chosen,
        weights=weights[restore],
        loss_v=final.loss_v(weights),
        loss_w=final.loss_w(chosen, weights),
        exact_weights=best[restore],
        exact_loss_w=final.loss_w(chosen, best),
        unique=unique,
        spread=search.spread,
        lower_bound=final.loss_v(final.outcome_weights()),
        training_loss_v=training_loss,
        fell_back=fell_back or (loose is None and not exact),
    )


def _choose_v(
    matching: Matching, rule: str | Floats, exact: bool, seed: int, settings: SynthSettings
) -> Search | None:
    if not isinstance(rule, str):
        return Search(rule / rule.sum())
    if rule == "synth":
        return search_v(matching, settings, exact)
    if rule == "global":
        return Search(global_v(matching, seed))
    if rule == "equal":
        return Search(np.full(len(matching.target), 1 / len(matching.target)))
    v = matching.regression_v()
    if v is None:
        raise PanelSCError(
            "v='regression' is not defined: the predictors are collinear or outnumber the "
            "donors. Drop some, or choose another v."
        )
    return Search(v)
