"""Partially pooled synthetic control, for staggered adoption."""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints, means_of_seen
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError
from panelsc.estimators.classic import NOT_UNIQUE
from panelsc.fitting.protocol import Capabilities, Estimator, Fit, Problem
from panelsc.options import check_choice, check_flag, check_positive, read_counts
from panelsc.solvers.simplex.coupled import Block, solve_coupled
from panelsc.solvers.simplex.least_squares import SimplexSolution
from panelsc.study.design import Design

# At nu = 1 the pooled fit alone leaves the weights open, so a trace of the separate fits decides.
_LEAST_SEPARATE = 1e-6
_SCALE_READS_TREATED = (
    "As in augsynth, the predictors' weight is the spread of the treated units' outcomes up to the "
    "last adoption, which include treated ones. predictor_scale='untreated' leaves those out."
)


class _Group(NamedTuple):
    """`rows` holds outcomes at event `times`, then predictors, for `donors` and the members' mean.

    `size` is the group's weight in the mean path, and `emphasis` that of its own squared imbalance.
    """

    members: Ints
    donors: Ints
    size: float
    emphasis: float
    times: Ints
    rows: Floats
    levels: Floats

    @property
    def lags(self) -> int:
        return len(self.times)

    def imbalance(self, weights: Floats) -> Floats:
        return (self.rows[:, -1] - self.rows[:, :-1] @ weights)[: self.lags]


@dataclass(frozen=True)
class MultiSynth:
    """Weights for each treated unit, that fit both its own path and the treated units' mean.

    The defaults are augsynth's. Every unit is followed for as long as the last to adopt, unless
    the model has a `horizon`. Units that adopt later than that are donors. The ATT is a mean
    over units.

    Parameters
    ----------
    nu : float, optional
        From 0, for separate fits, to 1, for the mean alone. By default, the share of the separate
        fits' imbalance that is left in their mean.
    penalty : float
        A ridge penalty on the weights, which makes them unique.
    fixed_effects : bool
        First subtract each unit's mean over the fit periods.
    by_cohort : bool
        One set of weights for each cohort's mean, and not for each unit.
    lags : int, optional
        Balance only the last so many fit periods.
    predictor_scale : float or "untreated", optional
        The standard deviation to give each predictor. By default augsynth's, which reads treated
        outcomes and depends on which treated unit sorts first. "untreated" does neither.

    References
    ----------
    Ben-Michael, Feller and Rothstein (2022), Journal of the Royal Statistical Society B 84.

    Examples
    --------
    >>> from panelsc import SyntheticControl, datasets
    >>> laws = SyntheticControl.from_formula(
    ...     "l_homicide ~ sid + year", datasets.castle(), treatment="post"
    ... )
    >>> round(laws.fit("multisynth").att, 2)
    0.12
    """

    nu: float | None = None
    penalty: float = 0.0
    fixed_effects: bool = True
    by_cohort: bool = False
    lags: int | None = None
    predictor_scale: float | str | None = None

    name: ClassVar[str] = "multisynth"
    title: ClassVar[str] = "Partially pooled synthetic control"
    capabilities: ClassVar[Capabilities] = Capabilities(
        predictors=True, staggered=True, pools=True, min_fit_periods=2, ignored_periods=True
    )

    def __post_init__(self) -> None:
        read_counts(self, lags=1)
        check_positive("penalty", self.penalty, or_zero=True)
        check_flag("fixed_effects", self.fixed_effects)
        check_flag("by_cohort", self.by_cohort)
        if isinstance(self.predictor_scale, str):
            check_choice("predictor_scale", self.predictor_scale, ("untreated",))
        elif self.predictor_scale is not None:
            check_positive("predictor_scale", self.predictor_scale)
        if self.nu is not None:
            check_positive("nu", self.nu, or_zero=True)
            if self.nu > 1:
                raise PanelSCError(f"nu must be at most 1, not {self.nu}.")

    def settle(self, panel: Panel) -> tuple[Estimator, Panel]:
        design = panel.design
        estimator = replace(self, by_cohort=self.by_cohort or design.roles.pooled)
        roles = replace(design.roles, att_by_unit=True)
        if self.predictor_scale is None and design.variables.predictors and design.is_staggered:
            estimator = replace(estimator, predictor_scale=self._augsynth_scale(design) or None)
            panel = panel.with_remark("scale_reads_treated", _SCALE_READS_TREATED)
        if panel.horizon is None and design.is_staggered:
            horizon = int(np.min(roles.ends - roles.starts))
            roles = roles.followed_for(horizon)
            panel = panel.with_remark(
                "last_adopters_horizon",
                f"As in augsynth, each unit is followed for the {horizon} treated "
                f"period{'s' * (horizon > 1)} of the last to adopt. For more, give horizon=.",
            )
        return estimator, replace(panel, design=replace(design, roles=roles))

    def _augsynth_scale(self, design: Design) -> float:
        first = design.starts[design.assignment.treated.argmin()]
        gaps = design.outcomes[design.n_donors :] - design.donors.mean(axis=0)
        gaps = np.where(design.used, gaps, np.nan)
        gaps -= self.fixed_effects * means_of_seen(gaps[:, :first])[:, None]
        return _spread(gaps[:, : design.starts.max()], design.unit_weights)

    def fit(self, problem: Problem) -> Fit:
        mean, count = problem.donors.mean(axis=0), len(problem.donors)
        gaps = problem.matrix - mean
        # A later adopter serves as a donor outside its own fit periods too.
        untreated = gaps.copy()
        if problem.pre_treatment is not None:
            untreated[count:] = problem.pre_treatment - mean
        groups = self._groups(problem, gaps, untreated)
        longest = int(np.sum(~np.isnan(problem.targets), axis=1).max())
        nu, found = 0.0, self._solve(groups, 0.0, 1.0)
        pooled, separate, ratio = _imbalances(groups, found, longest)
        if separate > 1e-20 * np.nanvar(gaps):
            nu = ratio if self.nu is None else self.nu
            share = max(1 - nu, _LEAST_SEPARATE)
            found = self._solve(groups, nu / max(pooled, 1e-8 * separate), share / separate)
            pooled, separate, _ = _imbalances(groups, found, longest)
        weights = np.zeros((len(problem.targets), len(gaps)))
        paths = np.empty(problem.targets.shape)
        for group, (own, _) in zip(groups, found, strict=True):
            weights[np.ix_(group.members, group.donors)] = own
            donors, start = group.donors[own > 0], problem.treated[group.members[0]].argmax()
            net = untreated[donors] - group.levels[donors, None]
            # Past the group's horizon, where nothing is estimated, a later adopter may be treated.
            net[:, start:] = np.nan_to_num(net[:, start:])
            path = own[own > 0] @ net
            paths[group.members] = mean + path + group.levels[count + group.members, None]
        return Fit(
            paths,
            weights,
            tuning={"nu": float(nu)},
            details={"pooled_imbalance": pooled**0.5, "unit_imbalance": separate**0.5},
            notes={}
            if all(one.unique for one in found)
            else {"not_unique": f"{NOT_UNIQUE} A small penalty= makes them unique."},
        )

    def _groups(self, problem: Problem, gaps: Floats, untreated: Floats) -> list[_Group]:
        """A donor is matched over its group's fit periods, which need not be its own."""
        count, starts = len(problem.donors), problem.treated.argmax(axis=1)
        sizes = np.ones(len(starts)) if problem.sizes is None else problem.sizes
        times = problem.event_times
        if times is None:
            times = np.arange(gaps.shape[1]) - starts[:, None]
        starts, horizon = -times[:, 0], times[problem.treated].max() + 1
        keys, groups = starts if self.by_cohort else np.arange(len(starts)), []
        terms = self._terms(problem, gaps, sizes)
        for members in (np.flatnonzero(keys == key) for key in np.unique(keys)):
            known, window = ~np.isnan(problem.targets[members[0]]), problem.treated[members[0]]
            is_later = np.append(np.ones(count, dtype=bool), starts > starts[members[0]] + horizon)
            donors = np.flatnonzero(is_later & ~np.isnan(untreated[:, known | window]).any(axis=1))
            means = untreated[:, known].mean(axis=1)
            # Without fixed effects, members still keep their distances from their own mean.
            levels = means * self.fixed_effects
            levels[count + members] = means[count + members]
            if not self.fixed_effects:
                levels[count + members] -= np.average(
                    means[count + members], weights=sizes[members]
                )
            lagged = (untreated[:, known] - levels[:, None])[:, -(self.lags or len(known)) :]
            rows = np.hstack([lagged, terms])
            target = np.average(rows[count + members], 0, sizes[members])
            rows = np.vstack([rows[donors], target]).T
            # augsynth sums a cohort's units. A unit of weight w counts as w units would.
            size = sizes[members].sum()
            emphasis = size**2 if self.by_cohort else size
            lag_times = times[members[0], known][-lagged.shape[1] :]
            if not known[window.argmax() - 1]:  # Fit periods that stop early line up on their end.
                lag_times = lag_times - lag_times[-1] - 1
            groups.append(_Group(members, donors, size, emphasis, lag_times, rows, levels))
        return groups

    def _terms(self, problem: Problem, gaps: Floats, sizes: Floats) -> Floats:
        """Units by predictors, standardised on the donors and put on the outcome's scale."""
        if problem.predictors is None:
            return np.empty((len(gaps), 0))
        count = len(problem.donors)
        donors = problem.predictors[:, :count]
        if count < 2 or not np.ptp(donors, axis=1).all():
            raise PanelSCError("'multisynth' needs predictors that vary over the donors.")
        scale = self.predictor_scale
        if scale is None or isinstance(scale, str):
            own = gaps[count:] - self.fixed_effects * means_of_seen(gaps[count:])[:, None]
            scale = _spread(own, sizes)
        return scale * (problem.predictors.T - donors.mean(axis=1)) / donors.std(axis=1, ddof=1)

    def _solve(self, groups: list[_Group], pooled: float, separate: float) -> list[SimplexSolution]:
        """With these weights on the mean squared imbalance of the mean, and of each group."""
        most, count = max(group.lags for group in groups), len(groups)
        terms, times = len(groups[0].rows) - groups[0].lags, _event_times(groups)
        lengths = np.repeat([self.lags or most, max(terms, 1)], [len(times), terms])
        links = np.sqrt(pooled / lengths) / count
        blocks = []
        for group in groups:
            own = np.sqrt(
                separate / count / np.repeat([group.lags, max(terms, 1)], [group.lags, terms])
            )
            root = np.sqrt(group.emphasis)
            places = np.append(times.searchsorted(group.times), len(times) + np.arange(terms))
            link = np.diag(links)[:, places] / own * (group.size / root)
            if count == 1:  # The mean is the group itself.
                own, link = np.hypot(own, links), 0 * link
            rows = root * own[:, None] * group.rows
            blocks.append(Block(rows[:, :-1], rows[:, -1], self.penalty * group.emphasis, link))
        return solve_coupled(blocks)


def _event_times(groups: list[_Group]) -> Ints:
    return np.unique(np.concatenate([group.times for group in groups]))


def _imbalances(
    groups: list[_Group], found: list[SimplexSolution], longest: int
) -> tuple[float, float, float]:
    """The mean squared imbalance of the mean and of each group, and the ratio of their lengths."""
    times = _event_times(groups)
    gaps = np.zeros((len(groups), len(times)))
    for row, group, (weights, _) in zip(gaps, groups, found, strict=True):
        row[times.searchsorted(group.times)] = group.imbalance(weights)
    sizes, emphases, lags = np.array([(one.size, one.emphasis, one.lags) for one in groups]).T
    lengths, pooled = np.linalg.norm(gaps, axis=1), float(np.linalg.norm(sizes @ gaps)) / len(gaps)
    separate, typical = np.mean(emphases * lengths**2 / lags), float(np.mean(sizes * lengths))
    return pooled**2 / longest, float(separate), min(pooled / (typical or 1.0), 1.0)


def _spread(gaps: Floats, unit_weights: Floats) -> float:
    """The standard deviation of the treated units' cells."""
    seen = ~np.isnan(gaps)
    weights = np.broadcast_to(unit_weights[:, None], gaps.shape)[seen]
    variance = np.average(
        (gaps[seen] - np.average(gaps[seen], weights=weights)) ** 2, weights=weights
    )
    return float(np.sqrt(variance * len(weights) / max(len(weights) - 1, 1)))
