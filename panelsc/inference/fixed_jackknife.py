"""synthdid's jackknife: drop each unit or cluster in turn, and keep the weights."""

import numpy as np

from panelsc.arrays import Floats
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.route import DesignFit
from panelsc.inference.intervals import spread
from panelsc.inference.resampling import check_several, rests_on_several
from panelsc.study.averages import Timeline


def fixed_jackknife_errors(estimator: Estimator, panel: Panel, fitted: DesignFit) -> Floats:
    """For the effect at each post step, then for the ATT."""
    design, timeline = panel.design, Timeline(panel.design)
    clusters = design.clusters
    check_several(design, "jackknife")
    if fitted.weights is None or not np.allclose(fitted.weights.sum(axis=1), 1):
        raise _not_an_average(estimator)
    shares = clusters.sum_rows(fitted.weights, 1)
    # A treated unit goes with its own cluster, whatever weight it gives to donors there.
    shares = np.where(
        clusters.of_row[design.n_donors :, None] == np.arange(clusters.count), 0, shares
    )
    if np.isclose(shares, 1).any():
        what = "donors" if clusters.are_units else "clusters of donors"
        raise PanelSCError(
            f"The jackknife with fixed weights needs at least two {what} with weight."
        )
    own, donors = _net_paths(estimator, panel, fitted)
    synthetic = np.array(
        [weights @ paths for weights, paths in zip(fitted.weights, donors, strict=True)]
    )
    values = np.empty((clusters.count, timeline.post.sum() + 1))
    for found, rows, share in zip(values, clusters.members, shares.T, strict=True):
        pairs = zip(fitted.weights[:, rows], donors, strict=True)
        lost = np.array([weights @ paths[rows] for weights, paths in pairs])
        gaps = own - (synthetic - lost) / (1 - share[:, None])
        gaps[rows[rows >= design.n_donors] - design.n_donors] = np.nan
        found[:] = timeline.estimates(gaps)
    return np.where(rests_on_several(design), np.sqrt(len(values) - 1) * spread(values), np.nan)


def _net_paths(
    estimator: Estimator, panel: Panel, fitted: DesignFit
) -> tuple[Floats, list[Floats]]:
    """Each treated unit's path and its donors', less covariates and each path's own baseline."""
    design, weights = panel.design, fitted.weights
    assert weights is not None
    gaps, count = design.observed - fitted.counterfactual, design.n_donors
    own, donors = design.observed.copy(), [np.empty(0)] * len(gaps)
    for (group, pool, periods), fit in zip(fitted.comparisons, fitted.fits, strict=True):
        outcomes = design.indexed(group[0]).outcomes.copy()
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
