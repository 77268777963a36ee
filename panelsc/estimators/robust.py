"""Robust synthetic control: de-noise the donors, then regress on them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints
from panelsc.errors import PanelSCError
from panelsc.estimators.parts.option_and_method import OptionAndMethod
from panelsc.fitting.batch import Batch, Pool
from panelsc.fitting.declarations import fill_options
from panelsc.fitting.protocol import Capabilities, Detail, Estimator, Fit, Problem
from panelsc.options import check_choice, check_flag, check_positive, read_counts
from panelsc.solvers.low_rank.filling import fill_holes, spectrum
from panelsc.solvers.regression.denoised import UNPENALISED, Choice, DenoisedRegression
from panelsc.solvers.regression.denoised_stack import predict_stack

_MAX_RANK, _MAX_STACKED = 20, 10_000_000
# The paper allows any value between 0.1 and 1.
_OMEGA = 0.5


class Denoised(NamedTuple):
    """A fit in rescaled units. `features` covers all periods, and `fit` the outcome's units."""

    regression: DenoisedRegression
    features: Floats
    choice: Choice
    scale: float
    fit: Fit


@dataclass(frozen=True)
class Robust:
    """Regression on a low-rank approximation of the donors, who may have holes.

    Parameters
    ----------
    rank : int, optional
        How many singular values to keep.
    threshold : float or "universal", optional
        Keep the singular values of at least this size. With neither `rank` nor `threshold`, the
        rank is chosen by forward chaining.
    regression : {"ridge", "ols", "lasso", "simplex"}
        "simplex" asks for non-negative weights that sum to one.
    penalty : float, optional
        By default chosen by forward chaining. Like `threshold`, it is in rescaled units.
    rescale : bool
        Map the data to [-1, 1] first.
    impute : {"iterate", "zero"}
        Refill holes from a low-rank fit until they settle, or set them to zero as the paper does.
    blocks : int, optional
        Learn the weights from the fit periods averaged in this many blocks.
    denoise : {"all", "pre"}
        With "pre", decompose the fit periods only, and apply the weights to the raw donors.

    References
    ----------
    Amjad, Shah and Shen (2018), Journal of Machine Learning Research 19.

    Examples
    --------
    >>> round(model.fit("robust", rank=2).att, 1)
    -16.2
    """

    rank: int | None = None
    threshold: float | str | None = None
    regression: str = "ridge"
    penalty: float | None = None
    rescale: bool = True
    impute: str = "iterate"
    blocks: int | None = None
    denoise: str = field(default="all", kw_only=True)

    name: ClassVar[str] = "robust"
    title: ClassVar[str] = "Robust synthetic control"
    capabilities: ClassVar[Capabilities] = Capabilities(
        holes=True, conformal=True, min_fit_periods=2
    )

    def __post_init__(self) -> None:
        check_choice("regression", self.regression, ("ridge", "ols", "lasso", "simplex"))
        check_choice("denoise", self.denoise, ("all", "pre"))
        check_choice("impute", self.impute, ("iterate", "zero"))
        check_flag("rescale", self.rescale)
        read_counts(self, rank=1, blocks=2)
        if isinstance(self.threshold, str):
            check_choice("threshold", self.threshold, ("universal",))
        elif self.threshold is not None:
            check_positive("threshold", self.threshold, or_zero=True)
        if self.rank is not None and self.threshold is not None:
            raise PanelSCError("Give rank or threshold, but not both.")
        if self.penalty is not None:
            check_positive("penalty", self.penalty, or_zero=self.regression != "lasso")
            if self.regression in UNPENALISED and self.penalty:
                raise PanelSCError(f"regression={self.regression!r} takes no penalty.")

    def fit(self, problem: Problem) -> Fit:
        return self._dispatch_denoise(problem, need_error=False).fit

    def batch(self, pool: Pool) -> Batch | None:
        is_plain = self.threshold is None and self.blocks is None and self.denoise == "all"
        is_plain &= self.regression in ("ridge", "ols")
        # Each unit of a cohort gets its own copy of the donors.
        if not is_plain or len(pool.sizes) * pool.outcomes.size > _MAX_STACKED:
            return None
        return Batch(partial(self._refit, pool), pool.room(pool.outcomes.size))

    def _refit(self, pool: Pool, absent: Ints, targets: Ints) -> Floats:
        places = pool.present(absent).nonzero()[1].reshape(len(absent), -1)
        donors = pool.outcomes[places.repeat(targets.shape[1], axis=0)]
        before = pool.outcomes[targets.ravel()][:, pool.known]
        centre, scale = np.zeros((len(before), 1)), np.ones((len(before), 1))
        if self.rescale:
            low = np.minimum(donors.min(axis=(1, 2)), before.min(axis=1))[:, None]
            high = np.maximum(donors.max(axis=(1, 2)), before.max(axis=1))[:, None]
            centre, scale = (high + low) / 2, np.where(high > low, (high - low) / 2, 1.0)
        scaled = (donors - centre[..., None]) / scale[..., None]
        penalty = 0.0 if self.regression == "ols" else self.penalty
        ranks = range(
            self.rank or 1, (self.rank or min(*donors.shape[1:], before.shape[1], _MAX_RANK)) + 1
        )
        paths = centre + scale * predict_stack(
            scaled, (before - centre) / scale, pool.known, ranks, penalty
        )
        for fit in np.flatnonzero(np.isnan(paths[:, 0])):
            target = np.full((1, len(pool.known)), np.nan)
            target[0, pool.known] = before[fit]
            paths[fit] = self.fit(Problem(donors[fit], target, pool.treated[None])).counterfactual[
                0
            ]
        return paths.reshape(*targets.shape, -1)

    def freeze(self, tuning: Mapping[str, Any]) -> Estimator:
        """A threshold goes on deciding the rank."""
        kept = ["penalty"] if self.threshold is not None else ["penalty", "rank"]
        return fill_options(self, {name: tuning[name] for name in kept})

    def spectrum(self, fit: Fit) -> tuple[Floats, int]:
        return fit.details["singular_values"].values, fit.tuning["rank"]

    def _dispatch_denoise(self, problem: Problem, need_error: bool) -> Denoised:
        """On the class, `denoise` is the method, which a subclass may have overridden."""
        method: Any = type(self).denoise
        return method(self, problem, need_error)

    def _denoised(self, problem: Problem, need_error: bool) -> Denoised:
        known = problem.known
        donors, target, centre, scale = problem.donors, problem.targets[0, known], 0.0, 1.0
        if self.rescale:
            low = min(np.fmin.reduce(donors, axis=None), target.min())
            high = max(np.fmax.reduce(donors, axis=None), target.max())
            centre, scale = (high + low) / 2, (high - low) / 2 or 1.0
            donors, target = (donors - centre) / scale, (target - centre) / scale
        tuning: dict[str, Any] = {"regression": self.regression}
        donors, share = self._fill(donors, tuning)
        matrix = donors if self.denoise == "all" else donors[:, known]
        if self.blocks is not None:
            matrix, target = self._average(donors[:, known]), self._average(target)
        sizes, vectors = spectrum(matrix)
        ranks, notes = self._ranks(sizes, target, matrix.shape[1], share, tuning)
        vectors, kept = vectors[: ranks[-1]].T, sizes[: ranks[-1]]
        left = matrix @ vectors / np.where(kept > 0, kept, 1)
        features = donors.T @ left / share
        inputs = features[known] if self.blocks is None else vectors * kept / share
        regression = DenoisedRegression(left, inputs, target, self.regression)
        choice = Choice(ranks[0], self.penalty or 0.0, np.nan)
        if (
            need_error
            or len(ranks) > 1
            or (self.penalty is None and self.regression not in UNPENALISED)
        ):
            choice = regression.choose(ranks, self.penalty)
        weights = regression.weights(choice.rank, choice.penalty)
        path = features[:, : choice.rank] @ (weights @ left[:, : choice.rank])
        if self.denoise == "pre" or self.blocks is not None:
            path = weights @ donors / share
        fit = Fit(
            (centre + scale * path)[None],
            weights[None],
            tuning=tuning | {"rank": choice.rank, "penalty": choice.penalty},
            details={"singular_values": Detail(sizes, ("component",))},
            notes=notes,
        )
        return Denoised(regression, features, choice, scale, fit)

    def _fill(self, donors: Floats, tuning: dict[str, Any]) -> tuple[Floats, float]:
        """Complete donors, and the share of cells by which zeros have shrunk them."""
        holes = np.isnan(donors)
        if not holes.any():
            return donors, 1.0
        if self.impute == "zero":
            return np.nan_to_num(donors), 1 - float(holes.mean())
        filled, tuning["imputation_rank"] = fill_holes(donors, self.rank)
        return filled, 1.0

    def _average(self, values: Floats) -> Floats:
        """Blocks of equal length, of which the last also takes any periods left over."""
        count, periods = self.blocks or 1, values.shape[-1]
        if count > periods:
            raise PanelSCError(f"blocks={count} is more than the {periods} fit periods.")
        edges = np.arange(count) * (periods // count)
        return np.add.reduceat(values, edges, axis=-1) / np.diff(edges, append=periods)

    def _ranks(
        self, sizes: Floats, target: Floats, periods: int, share: float, tuning: dict[str, Any]
    ) -> tuple[range, dict[str, str]]:
        """The ranks to choose from."""
        available = max(int(np.count_nonzero(sizes)), 1)
        if self.rank is not None and self.rank > len(sizes):
            raise PanelSCError(f"rank={self.rank} is too high: the most here is {len(sizes)}.")
        if self.threshold is None:
            if self.rank is None:
                return range(1, min(available, len(target), _MAX_RANK) + 1), {}
            return range(min(self.rank, available), min(self.rank, available) + 1), {}
        threshold = self.threshold
        if isinstance(threshold, str):
            variance = target.var(ddof=1) * share + share * (1 - share)
            threshold = (2 + _OMEGA) * float(np.sqrt(periods * variance))
        tuning["threshold"] = threshold
        rank = min(int(np.sum(sizes >= threshold)), available)
        note = f"No singular value reaches the threshold {threshold:.4g}, so the largest was kept."
        return range(max(rank, 1), max(rank, 1) + 1), {} if rank else {"below_threshold": note}


# `denoise` names both an option and a public method.
Robust.denoise = OptionAndMethod("denoise", "all", vars(Robust)["_denoised"])  # type: ignore[assignment]
