"""synthdid's jackknife: drop each unit in turn, and keep the weights."""

import numpy as np

from panelsc.arrays import Floats
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.route import DesignFit
from panelsc.inference.intervals import spread
from panelsc.study.averages import Timeline


def fixed_jackknife_errors(estimator: Estimator, panel: Panel, fitted: DesignFit) -> Floats:
    """For the effect at each post step, then for the ATT."""
    design, timeline = panel.design, Timeline(panel.design)
    if len(design.treated) < 2:
        raise PanelSCError(
            "The jackknife needs at least two treated units: with one, it cannot see that unit's "
            "own noise. Use the default method."
        )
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
    values = np.empty((len(design.units), timeline.post.sum() + 1))
    for row, found in enumerate(values):
        share, lost = fitted.weights[:, row, None], np.array([paths[row] for paths in donors])
        gaps = own - (synthetic - share * lost) / (1 - share)
        if row >= design.n_donors:
            gaps[row - design.n_donors] = np.nan
        found[:] = timeline.estimates(gaps)
    has_several = np.append(timeline.after.n_cells(~np.isnan(own)) > 1, True)
    return np.where(has_several, np.sqrt(len(values) - 1) * spread(values), np.nan)


def _net_paths(
    estimator: Estimator, panel: Panel, fitted: DesignFit
) -> tuple[Floats, list[Floats]]:
    """Each treated unit's path and its donors', less covariates and each path's own baseline."""
    design, weights = panel.design, fitted.weights
    assert weights is not None
    gaps, count = design.observed - fitted.counterfactual, design.n_donors
    own, donors = design.observed.copy(), [np.empty(0)] * len(gaps)
    for (group, pool, periods), fit in zip(fitted.comparisons, fitted.fits, strict=True):
        outcomes = design.outcomes.copy()
        if fit.explained is not None:
            outcomes[np.append(pool, count + group), :periods] -= fit.explained
        net_by_baseline: dict[bytes, Floats] = {}
        for unit in group:
            cohort = group[design.starts[group] == design.starts[unit]]
            baselines = [
                share * design.fit_cells[unit] / design.fit_cells[unit].sum() for share in (0, 1)
            ]
            if fit.baseline is not None:
                baselines = [np.pad(fit.baseline, (0, len(gaps[unit]) - periods))]
            for baseline in baselines:
                if baseline.tobytes() not in net_by_baseline:
                    net = np.nan_to_num(outcomes)
                    net_by_baseline[baseline.tobytes()] = net - (net @ baseline)[:, None]
                net = net_by_baseline[baseline.tobytes()]
                rebuilt = net[count + cohort] - weights[cohort] @ net
                # A pooled fit shares out its cohort's gap in its own way, so compare the mean.
                error = np.average(rebuilt - gaps[cohort], 0, design.unit_weights[cohort])
                if not (np.abs(error[design.treated[unit]]) > 1e-8 * np.abs(net).max()).any():
                    break
            else:
                raise _not_an_average(estimator)
            own[unit] = np.where(np.isnan(own[unit]), np.nan, net[count + unit])
            donors[unit] = net
    return own, donors


def _not_an_average(estimator: Estimator) -> PanelSCError:
    return PanelSCError(
        f"method='jackknife_fixed' needs a counterfactual that is an average of donors, perhaps "
        f"shifted, and that of {estimator.name!r} is not. Use method='jackknife'."
    )
