"""Placebos of several outcomes that share their weights: fitted once, and applied to all."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from panelsc.arrays import Ints, Mask
from panelsc.data.panel import Panel
from panelsc.fitting.declarations import WeightsRule, weights_rule
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.refits import Refit, refit_each
from panelsc.fitting.route import apply_weights, fit_design
from panelsc.inference.placebos.runs import Placebos, cast_design, judge
from panelsc.inference.placebos.settings import Setting
from panelsc.progress import PLACEBOS
from panelsc.study.design import Design
from panelsc.study.roles import Cast


def rule_for(estimator: Estimator, design: Design) -> WeightsRule | None:
    has_predictors = estimator.capabilities.predictors and bool(design.variables.predictors)
    return weights_rule(estimator, has_predictors)


def can_follow(lead: Setting, other: Setting) -> bool:
    """Whether its placebos are the lead's, pass the same checks, and learn from the same values."""
    first, second = lead.stage.design, other.stage.design
    masks = [
        (lead.able, other.able),
        (lead.holes, other.holes),
        (np.isnan(first.outcomes), np.isnan(second.outcomes)),
        (first.has_base, _alone(second).has_base),
    ]
    if not all(np.array_equal(*pair) for pair in masks):
        return False
    # Each has its own effect taken out of the later periods, which no fit reads.
    end = max(first.periods[first.fit_cells.any(axis=0)].max() + 1, first.roles.starts.max())
    own, others = (one.variables.values[..., :end] for one in (first, second))
    return np.allclose(own, others, rtol=1e-13, atol=0, equal_nan=True)


def run_outcomes(
    settings: Sequence[Setting], rule: WeightsRule, limit: int | None, seed: int, n_jobs: int | None
) -> list[Placebos]:
    """Each of the others `can_follow` the first."""
    lead, draw = settings[0], settings[0].draw(limit, seed)
    panel, blanks = (
        lead.panel.with_design(lead.stage.design),
        lead.holes & lead.panel.design.fit_cells,
    )
    others = [_alone(one.stage.design) for one in settings[1:]]
    task = partial(_refit_all, lead.estimator, rule, panel, others, lead.pool, blanks)
    fits, remarks = refit_each(task, draw.casts, PLACEBOS, n_jobs)
    found = []
    for place, one in enumerate(settings):
        own = {
            at: fit._replace(counterfactual=fit.counterfactual[place]) for at, fit in fits.items()
        }
        found.append(one.gather(draw, judge(one.panel.design, one.stage, draw.casts, own), remarks))
    return found


def _alone(design: Design) -> Design:
    """So that applying weights to one outcome does not cost more when there are more of them."""
    return replace(design, variables=design.variables.outcome_alone())


def _refit_all(
    estimator: Estimator,
    rule: WeightsRule,
    panel: Panel,
    others: list[Design],
    pool: Ints,
    blanks: Mask,
    cast: Cast,
) -> Refit:
    """Its counterfactual has a layer for each outcome."""
    lead = fit_design(estimator, panel.with_design(cast_design(panel.design, pool, blanks, cast)))
    followers = (
        apply_weights(estimator, rule, lead, cast_design(one, pool, blanks, cast)) for one in others
    )
    return Refit(np.array([one.counterfactual for one in (lead, *followers)]), None, lead.warnings)
