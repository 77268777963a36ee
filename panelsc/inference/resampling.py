"""Refits that drop or resample whole units or clusters, and the standard errors that they give."""

from functools import partial

import numpy as np

from panelsc.arrays import Floats, Ints, Mask
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.refits import Refit, refit, refit_each
from panelsc.inference.intervals import spread
from panelsc.study.averages import Timeline
from panelsc.study.clusters import Clusters
from panelsc.study.design import Design

Errors = tuple[Floats, dict[str, str]]


def jackknife_errors(estimator: Estimator, panel: Panel, n_jobs: int | None) -> Errors:
    """The formula needs every deletion, so one that cannot be fitted is an error."""
    clusters = panel.design.clusters
    samples = [np.flatnonzero(clusters.of_row != one) for one in range(clusters.count)]
    errors, remarks = _spread(estimator, panel, samples, n_jobs, "jackknife", need_all=True)
    return np.sqrt(clusters.count - 1) * errors, remarks


def bootstrap_errors(
    estimator: Estimator, panel: Panel, draws: int, seed: int, n_jobs: int | None
) -> Errors:
    clusters = panel.design.clusters
    if clusters.n_untreated == 1 and not clusters.are_units:
        raise PanelSCError(
            "Only one cluster has no treated unit, so the bootstrap would put it in every draw and "
            "miss its noise. Use the default method."
        )
    samples = bootstrap_samples(clusters, draws, seed)
    return _spread(estimator, panel, samples, n_jobs, "bootstrap", need_all=False)


def bootstrap_samples(clusters: Clusters, draws: int, seed: int) -> list[Ints]:
    """Clusters with treated units, and those without, are each drawn from their own kind."""
    generator = np.random.default_rng(seed)
    donors, is_donor = clusters.n_untreated, np.arange(clusters.count) < clusters.n_untreated
    low, high = np.where(is_donor, 0, donors), np.where(is_donor, donors, clusters.count)
    drawn = (generator.integers(low, high) for _ in range(draws))
    return [np.sort(np.concatenate([clusters.members[one] for one in some])) for some in drawn]


def check_several(design: Design, name: str) -> None:
    clusters = design.clusters
    if clusters.n_treated > 1 and np.ptp(clusters.of_row[: design.n_donors]):
        return
    needs = (
        "treated units and two donors"
        if clusters.are_units
        else "treated clusters, and donors from two"
    )
    raise PanelSCError(
        f"The {name} needs at least two {needs}: with one, it cannot see that one's own noise. "
        "Use the default method."
    )


def rests_on_several(design: Design) -> Mask:
    """For each post step and the ATT: whether more than one treated cluster is behind it."""
    shares = Timeline(design).after.unit_shares(~np.isnan(design.observed))
    return np.append(np.sum(design.clusters.sum_roles(shares, -1) > 0, axis=-1) > 1, True)


def _spread(
    estimator: Estimator,
    panel: Panel,
    samples: list[Ints],
    n_jobs: int | None,
    name: str,
    need_all: bool,
) -> Errors:
    design = panel.design
    check_several(design, name)
    task = partial(refit_rows, estimator, panel)
    fits, remarks = refit_each(task, samples, name.capitalize(), n_jobs, need_all)
    steps = Timeline(design).after
    values = np.full((len(fits), len(steps.labels) + 1), np.nan)
    for row, (index, fit) in zip(values, fits.items(), strict=True):
        timeline = Timeline(sample := design.with_rows(samples[index]))
        reached = np.append(np.isin(steps.labels, timeline.after.labels), True)
        row[reached] = timeline.estimates(sample.observed - fit.counterfactual)
    return np.where(rests_on_several(design), spread(values), np.nan), remarks


def refit_rows(estimator: Estimator, panel: Panel, rows: Ints) -> Refit:
    return refit(estimator, panel.with_design(panel.design.with_rows(rows)))
