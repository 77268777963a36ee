"""synthdid's jackknife: drop each unit in turn, and keep the weights."""

import numpy as np

from panelsc.arrays import Floats
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.route import DesignFit, estimate
from panelsc.inference.intervals import spread
from panelsc.study.effects import Timeline, means_of_seen


def fixed_jackknife_errors(estimator: Estimator, panel: Panel) -> Floats:
    """For the effect at each post step, then for the ATT."""
    design, timeline = panel.design, Timeline(panel.design)
    if len(design.treated) < 2:
        raise PanelSCError(
            "The jackknife needs at least two treated units: with one, it cannot see that unit's "
            "own noise. Use the default method."
        )
    # Fitted afresh, since a stored fit may be older than the fields that this reads.
    fitted = estimate(estimator, panel)
    if fitted.weights is None or not np.allclose(fitted.weights.sum(axis=1), 1):
        raise _not_an_average(estimator)
    if np.isclose(fitted.weights, 1).any():
        raise PanelSCError(
            "The jackknife with fixed weights needs at least two donors with weight."
        )
    own, donors = _net_paths(estimator, panel, fitted)
    synthetic = np.array(
        [weights @ paths for weights, paths in zip(fitted.weights, donors, strict=True)]
    )
    values = np.empty((len(design.outcomes), timeline.post.sum() + 1))
    for row, found in enumerate(values):
        gaps = own - synthetic
        if row < fitted.weights.shape[1]:
            share, lost = fitted.weights[:, row, None], np.array([paths[row] for paths in donors])
            gaps = own - (synthetic - share * lost) / (1 - share)
        if row >= design.n_donors:
            gaps[row - design.n_donors] = np.nan
        found[:-1] = timeline.average(gaps, ~np.isnan(gaps))[timeline.post]
        found[-1] = means_of_seen(gaps[design.treated], timeline.att_weights(design.treated))
    has_several = np.append(timeline.count(~np.isnan(own))[timeline.post] > 1, True)
    return np.where(has_several, np.sqrt(len(values) - 1) * spread(values), np.nan)


def _net_paths(
    estimator: Estimator, panel: Panel, fitted: DesignFit
) -> tuple[Floats, list[Floats]]:
    """Each treated unit's path and its donors', less covariates and each path's own baseline."""
    design, weights = panel.design, fitted.weights
    assert weights is not None
    gaps, count = design.observed - fitted.counterfactual, design.n_donors
    own, donors = design.observed.copy(), [np.empty(0)] * len(gaps)
    for index, (group, fit) in enumerate(zip(fitted.groups, fitted.fits, strict=True)):
        outcomes, periods = design.outcomes.copy(), fit.counterfactual.shape[1]
        if fit.explained is not None:
            pool = np.arange(count) if fitted.pools is None else fitted.pools[index]
            outcomes[np.append(pool, count + group), :periods] -= fit.explained
        net_by_baseline: dict[bytes, Floats] = {}
        for unit in group:
            declared = (
                []
                if fit.baseline is None
                else [np.pad(fit.baseline, (0, len(gaps[unit]) - periods))]
            )
            cohort = group[design.starts[group] == design.starts[unit]]
            for baseline in declared or [
                0.0 * design.usable[unit],
                design.usable[unit] / design.usable[unit].sum(),
            ]:
                if baseline.tobytes() not in net_by_baseline:
                    net = np.nan_to_num(outcomes)
                    net_by_baseline[baseline.tobytes()] = net - (net @ baseline)[:, None]
                net = net_by_baseline[baseline.tobytes()]
                rebuilt = net[count + cohort] - weights[cohort] @ net[: weights.shape[1]]
                # A pooled fit shares out its cohort's gap in its own way, so compare the mean.
                error = np.average(rebuilt - gaps[cohort], 0, design.unit_sizes[cohort])[
                    design.treated[unit]
                ]
                if not (np.abs(error) > 1e-8 * np.abs(net).max()).any():
                    break
            else:
                raise _not_an_average(estimator)
            own[unit] = np.where(np.isnan(own[unit]), np.nan, net[count + unit])
            donors[unit] = net[: weights.shape[1]]
    return own, donors


def _not_an_average(estimator: Estimator) -> PanelSCError:
    return PanelSCError(
        f"method='jackknife_fixed' needs a counterfactual that is an average of donors, perhaps "
        f"shifted, and that of {estimator.name!r} is not. Use method='jackknife'."
    )
