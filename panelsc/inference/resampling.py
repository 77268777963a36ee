"""Refits that drop or resample whole units, and the standard errors that they give."""

from functools import partial

import numpy as np

from panelsc.arrays import Floats, Ints
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.refits import Refit, refit, refit_each
from panelsc.inference.intervals import spread
from panelsc.study.averages import Timeline

Errors = tuple[Floats, dict[str, str]]


def jackknife_errors(estimator: Estimator, panel: Panel, n_jobs: int | None) -> Errors:
    """The formula needs every deletion, so one that cannot be fitted is an error."""
    rows = np.arange(len(panel.design.units))
    samples = [np.delete(rows, row) for row in rows]
    errors, remarks = _spread(estimator, panel, samples, n_jobs, "jackknife", need_all=True)
    return np.sqrt(len(rows) - 1) * errors, remarks


def bootstrap_errors(
    estimator: Estimator, panel: Panel, draws: int, seed: int, n_jobs: int | None
) -> Errors:
    """Donors and treated units are each drawn from their own kind."""
    donors, units = panel.design.n_donors, len(panel.design.units)
    generator, is_donor = np.random.default_rng(seed), np.arange(units) < donors
    low, high = np.where(is_donor, 0, donors), np.where(is_donor, donors, units)
    samples = [np.sort(generator.integers(low, high)) for _ in range(draws)]
    return _spread(estimator, panel, samples, n_jobs, "bootstrap", need_all=False)


def _spread(
    estimator: Estimator,
    panel: Panel,
    samples: list[Ints],
    n_jobs: int | None,
    name: str,
    need_all: bool,
) -> Errors:
    design = panel.design
    if len(design.treated) < 2 or design.n_donors < 2:
        raise PanelSCError(
            f"The {name} needs at least two treated units and two donors: with one, it cannot "
            "see that unit's own noise. Use the default method."
        )
    task = partial(_refit_rows, estimator, panel)
    fits, remarks = refit_each(task, samples, name.capitalize(), n_jobs, need_all)
    steps = Timeline(design).after
    values = np.full((len(fits), len(steps.labels) + 1), np.nan)
    for row, (index, fit) in zip(values, fits.items(), strict=True):
        timeline = Timeline(sample := design.with_rows(samples[index]))
        reached = np.append(np.isin(steps.labels, timeline.after.labels), True)
        row[reached] = timeline.estimates(sample.observed - fit.counterfactual)
    has_several = np.append(steps.n_cells(~np.isnan(design.observed)) > 1, True)
    return np.where(has_several, spread(values), np.nan), remarks


def _refit_rows(estimator: Estimator, panel: Panel, rows: Ints) -> Refit:
    return refit(estimator, panel.with_design(panel.design.with_rows(rows)))
