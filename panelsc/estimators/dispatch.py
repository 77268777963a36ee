"""Run any estimator on any Design: hide the treated cells, and fit by unit or cohort."""

from dataclasses import dataclass

import numpy as np

from panelsc.arrays import Floats, Ints, read_only
from panelsc.data.covariates import Predictor
from panelsc.data.design import Design
from panelsc.errors import PanelSCError
from panelsc.estimators.base import Capabilities, Estimator, Fit, Problem


@dataclass(frozen=True, eq=False)
class Estimate:
    """The fits of a Design. `groups` lists the treated units of each, which are in order."""

    groups: tuple[Ints, ...]
    fits: tuple[Fit, ...]

    @property
    def counterfactual(self) -> Floats:
        return np.concatenate([fit.counterfactual for fit in self.fits])

    @property
    def weights(self) -> Floats | None:
        return _stack([fit.weights for fit in self.fits])

    @property
    def gap_scale(self) -> Floats | None:
        return _stack([fit.gap_scale for fit in self.fits])


def estimate(estimator: Estimator, design: Design) -> Estimate:
    groups = _group_targets(design, estimator.capabilities)
    parts = [design] if len(groups) == 1 else map(design.with_targets, groups)
    fits = tuple(estimator.fit(make_problem(part, estimator.capabilities)) for part in parts)
    if not all(np.isfinite(fit.counterfactual).all() for fit in fits):
        raise PanelSCError(f"{estimator.name} gave a counterfactual that is not finite.")
    return Estimate(groups, fits)


def make_problem(design: Design, can: Capabilities) -> Problem:
    covariates = design.covariates

    def aggregate(terms: tuple[Predictor, ...]) -> Floats | None:
        if not (can.predictors and terms):
            return None
        return read_only(covariates.aggregate(terms, design.starts.min()))

    return Problem(
        # A copy, since a view would keep the treated outcomes within reach.
        donors=read_only(design.donors.copy()),
        targets=read_only(np.where(design.usable, design.observed, np.nan)),
        treated=read_only(design.treated.copy()),
        predictors=aggregate(covariates.predictors),
        training=aggregate(covariates.training),
        predictor_names=[predictor.name for predictor in covariates.predictors],
        covariates=read_only(covariates.varying()) if can.covariates and covariates.bare else None,
        covariate_names=[term.name for term in covariates.bare],
    )


def _group_targets(design: Design, can: Capabilities) -> tuple[Ints, ...]:
    targets = np.arange(len(design.treated))
    if can.any_pattern or len(targets) == 1:
        return (targets,)
    if can.several_treated:
        return tuple(np.split(targets, np.flatnonzero(np.diff(design.starts)) + 1))
    return tuple(targets[:, None])


def _stack(arrays: list[Floats | None]) -> Floats | None:
    given = [array for array in arrays if array is not None]
    return np.concatenate(given) if len(given) == len(arrays) else None
