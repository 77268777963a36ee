"""Conformal inference over time (Chernozhukov, Wuethrich and Zhu 2021).

Under a null the treated periods' untreated outcomes are known, so the model is refitted on them
too, and their residuals are ranked among all cyclic shifts of the residuals.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError, show_all
from panelsc.fitting.declarations import freeze
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.refits import remark_on_warnings
from panelsc.fitting.route import DesignFit, fit_design
from panelsc.inference.intervals import Limits
from panelsc.inference.placebos.calibration import conformal_rank
from panelsc.options import check_choice, read_count
from panelsc.parallel import run_tasks
from panelsc.solvers.low_rank.additive import TWO_WAY
from panelsc.solvers.low_rank.filling import fill_holes
from panelsc.study.averages import Timeline
from panelsc.study.design import Design
from panelsc.study.effects import ROUNDING

_DOUBLINGS, _HALVINGS = 14, 14
_Warnings = list[Mapping[str, str]]


class Shuffles(NamedTuple):
    draws: int
    seed: int

    @classmethod
    def read(cls, permutations: str, draws: int, seed: int) -> "Shuffles | None":
        check_choice("permutations", permutations, ("block", "random"))
        shuffles = cls(read_count("draws", draws), read_count("seed", seed, 0))
        return shuffles if permutations == "random" else None


def rank_residuals(sizes: Floats, places: Ints, shuffles: Shuffles | None = None) -> float:
    """The share of orders of time, the real one included, in which `places` hold as much."""
    count = len(sizes)
    orders = (places + np.arange(count)[:, None]) % count
    if shuffles is not None and len(places) > 1:  # For one period the shifts are exact already.
        steps = np.tile(np.arange(count), (shuffles.draws, 1))
        orders = np.vstack(
            [places, np.random.default_rng(shuffles.seed).permuted(steps, axis=1)[:, places]]
        )
    sums = sizes[orders].sum(axis=1)
    return float(np.mean(sums >= sums[0] * (1 - 1e-9)))


@dataclass(frozen=True, eq=False)
class ConformalTest:
    """Several treated units are tested as their mean. Tuning stays as chosen on the pre-period.

    `panel` has one target, and only its observed fit periods and the treated ones. `other_path` is
    the mean's gap in every period, if that is not the mean of the study's own gaps.
    """

    estimator: Estimator
    panel: Panel
    gaps: Floats
    remarks: Mapping[str, str]
    other_path: Floats | None
    shuffles: Shuffles | None = None

    @classmethod
    def prepare(
        cls, estimator: Estimator, panel: Panel, fitted: DesignFit, jointly: bool = False
    ) -> "ConformalTest":
        can, design = estimator.capabilities, panel.design
        if not can.conformal or (
            can.predictors and design.variables.predictors and not can.conformal_predictors
        ):
            subject = repr(estimator.name) + (" with predictors" if can.conformal else "")
            raise PanelSCError(
                f"The conformal test refits on the treated periods' outcomes, which {subject} "
                "cannot do in a way that leaves comparable residuals. Use the default method."
            )
        if design.is_staggered or (design.treated != design.treated[0]).any():
            raise PanelSCError(
                "The conformal test needs one treatment date. Use the default method."
            )
        if design.variables.n_outcomes > 1 and not jointly:
            raise PanelSCError(
                "With several outcomes, a refit on the treated periods needs a null for each of "
                "them. Use the default method, or the joint result's conformal_test()."
            )
        if design.roles.have_own_pools:
            raise PanelSCError("The conformal test needs one donor pool. Use the default method.")
        is_base, design = design.at_base[0], design.indexed()
        panel = panel.with_design(design)
        remarks, own = {}, Timeline(design).path.mean(design.observed - fitted.counterfactual)
        if len(design.treated) > 1:
            seen = ~np.isnan(design.observed)
            if (partly := seen.any(axis=0) & ~seen.all(axis=0) & design.used).any():
                remarks["periods_left_out"] = (
                    "The conformal test is of the treated units' mean, so it leaves out "
                    f"{show_all(panel.periods.labels[partly])}, where some of them have no outcome."
                )
            if can.pools and len(fitted.fits) == 1:  # It has fitted the mean already.
                estimator = freeze(estimator, fitted.fits[0].tuning)
            design = design.with_mean_target()
            panel = panel.with_design(design)
            fitted = fit_design(estimator, panel)
            remarks |= remark_on_warnings([fitted.warnings], "fits of the treated units' mean")
        gaps = (design.observed - fitted.counterfactual)[0]
        used = np.flatnonzero(design.fit_cells[0] & ~(np.isnan(gaps) | is_base) | design.treated[0])
        if can.covariates:
            panel = panel.with_design(design.with_covariates_filled())
        frozen = freeze(estimator, fitted.fits[0].tuning)
        rounding = ROUNDING * np.nanmax(np.abs(design.outcomes)) + 1e-6 * np.nanstd(gaps)
        is_own = np.allclose(gaps[design.treated[0]], own[design.treated[0]], 0, rounding, True)
        return cls(frozen, panel.with_periods(used), gaps[used], remarks, None if is_own else gaps)

    def pvalues(self, effects: Floats) -> tuple[Floats, dict[str, str]]:
        """For `effects` in the treated periods: a p-value for each alone, then the joint one."""
        warnings: _Warnings = []
        return self._pvalues(effects, warnings), self.remarks_with(warnings)

    def limits(self, alpha: float, n_jobs: int | None) -> Limits:
        conformal_rank(int(np.sum(~self._post)), alpha, "fit periods")
        found = run_tasks(
            partial(self._invert, alpha), self.period_sets(), n_jobs, "Conformal intervals"
        )
        lower, upper = np.array([ends for ends, _ in found]).T
        warnings = [one for _, some in found for one in some]
        pvalues = self._pvalues(np.zeros(len(lower) - 1), warnings)
        return Limits(lower, upper, None, pvalues, self.remarks_with(warnings), self.other_path)

    @property
    def _post(self) -> np.ndarray:
        return self.panel.design.treated[0]

    def remarks_with(self, warnings: _Warnings) -> dict[str, str]:
        return {**self.remarks, **remark_on_warnings(warnings, "conformal fits")}

    def _pvalues(self, effects: Floats, warnings: _Warnings) -> Floats:
        nulls = np.zeros(len(self.gaps))
        nulls[self._post] = effects
        return np.array(
            [
                self._test(self.restricted_to(one), nulls[one], warnings)[0] if len(one) else np.nan
                for one in self.period_sets()
            ]
        )

    def period_sets(self) -> list[Ints]:
        """Each treated period, then all of them, less those without an outcome."""
        post = np.flatnonzero(self._post)
        return [periods[~np.isnan(self.gaps[periods])] for periods in (*post[:, None], post)]

    def restricted_to(self, periods: Ints) -> Panel:
        """The fit periods and some treated ones, and the donors that are seen in any of them."""
        panel = self.panel.with_periods(np.union1d(np.flatnonzero(~self._post), periods))
        seen = np.flatnonzero(~np.isnan(panel.design.outcomes).all(axis=1))
        return panel.with_design(panel.design.with_rows(seen))

    def _test(
        self, panel: Panel, effects: Floats | float, warnings: _Warnings
    ) -> tuple[float, float]:
        """The p-value of the treated periods' total absolute residual, and their mean residual."""
        residuals = self.residuals(panel, effects, warnings)
        places = np.flatnonzero(panel.design.treated[0])
        pvalue = rank_residuals(np.abs(residuals), places, self.shuffles)
        return pvalue, float(residuals[places].mean())

    def residuals(self, panel: Panel, effects: Floats | float, warnings: _Warnings) -> Floats:
        design = panel.design
        outcomes, places = design.outcomes.copy(), np.flatnonzero(design.treated[0])
        outcomes[-1, places] -= effects
        none = np.zeros_like(design.roles.estimate)
        null = design.with_outcomes(outcomes).with_roles(estimate=none, fit=~none)
        fitted = fit_design(self.estimator, panel.with_design(null))
        warnings.append(fitted.warnings)
        residuals = outcomes[-1] - fitted.counterfactual[0]
        residuals[np.abs(residuals) <= ROUNDING * np.abs(outcomes[-1]).max()] = 0
        return residuals

    def _invert(self, alpha: float, periods: Ints) -> tuple[tuple[float, float], _Warnings]:
        """The stretch of mean effects over `periods`, around the estimate, that is not rejected."""
        warnings: _Warnings = []
        if not len(periods):
            return (np.nan, np.nan), warnings
        panel, level = self._collapse(self.restricted_to(periods)), alpha + 1e-12
        centre = float(self.gaps[periods].mean())
        for _ in range(100):
            pvalue, residual = self._test(panel, centre, warnings)
            if pvalue > level:
                break
            centre += residual
        else:
            raise PanelSCError("The conformal test rejects every effect tried. Use another method.")
        step = max(self.gaps[~self._post].std(), 1e-3 * np.nanstd(panel.design.donors))

        def accepts(effect: float) -> bool:
            return self._test(panel, effect, warnings)[0] > level

        return (_edge(accepts, centre, -step), _edge(accepts, centre, step)), warnings

    def _collapse(self, panel: Panel) -> Panel:
        """The treated periods averaged into one, so that the null need not fix each effect."""
        design, post = panel.design, panel.design.treated[0]
        single = panel.with_periods(np.append(np.flatnonzero(~post), post.argmax()))
        after = design.outcomes[:, post]
        if post.sum() > 1 and np.isnan(after).any():
            # A mean over the periods that happen to be seen would carry their period effects.
            is_seen = ~np.isnan(after[:-1]).all(axis=1, keepdims=True)
            filled = _fill_donors(design, self.estimator.capabilities.covariates)
            after[:-1] = np.where(is_seen, filled[:, post], np.nan)
        outcome, cells = design.variables.outcome, {}
        for variable in {outcome, *(term.variable for term in design.variables.bare)}:
            values = design.read(variable)
            mean = (after if variable == outcome else values[:, post]).mean(axis=1)
            cells[variable] = np.column_stack([values[:, ~post], mean])
        return single.with_design(single.design.with_values(cells))


def joint_pvalues(tests: Sequence[ConformalTest]) -> tuple[Floats, dict[str, str]]:
    """For no effect on any of several outcomes. As in augsynth, their residuals add up unscaled."""
    warnings: _Warnings = []
    if any(np.isnan(test.gaps).any() for test in tests):
        raise PanelSCError("The joint conformal test needs every outcome in every treated period.")
    pvalues = []
    for periods in tests[0].period_sets():
        panels = [test.restricted_to(periods) for test in tests]
        residuals = [
            test.residuals(one, 0, warnings) for test, one in zip(tests, panels, strict=True)
        ]
        places = np.flatnonzero(panels[0].design.treated[0])
        pvalues.append(rank_residuals(np.abs(residuals).sum(axis=0), places, tests[0].shuffles))
    return np.array(pvalues), tests[0].remarks_with(warnings)


def _fill_donors(design: Design, use_covariates: bool) -> Floats:
    """Holes filled from a low-rank fit to what any covariates leave."""
    donors, values = design.donors, design.covariate_values[:, : design.n_donors]
    if not (use_covariates and len(values)):
        return fill_holes(donors)[0]
    explained = TWO_WAY.covariate_fit(donors, values, ~np.isnan(donors))
    return fill_holes(donors - explained)[0] + explained


def _edge(accepts: Callable[[float], bool], inside: float, step: float) -> float:
    for _ in range(_DOUBLINGS):
        if not accepts(inside + step):
            break
        inside, step = inside + step, 2 * step
    else:
        return float(np.copysign(np.inf, step))
    for _ in range(_HALVINGS):
        step /= 2
        inside += step * accepts(inside + step)
    return inside + step / 2
