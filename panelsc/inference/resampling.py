"""Refits that drop or resample whole units, and the standard errors that they give."""

from functools import partial

import numpy as np

from panelsc.arrays import Floats, Ints
from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.refits import refit_each
from panelsc.inference.intervals import spread
from panelsc.study.effects import Timeline, measure_one

Errors = tuple[Floats, dict[str, str]]


def with_rows(panel: Panel, rows: Ints) -> Panel:
    return panel.with_design(panel.design.with_rows(rows))


def jackknife_errors(estimator: Estimator, panel: Panel, n_jobs: int | None) -> Errors:
    """The formula needs every deletion, so one that cannot be fitted is an error."""
    rows = np.arange(len(panel.design.outcomes))
    samples = [np.delete(rows, row) for row in rows]
    errors, remarks = _spread(estimator, panel, samples, n_jobs, "jackknife", need_all=True)
    return np.sqrt(len(rows) - 1) * errors, remarks


def bootstrap_errors(
    estimator: Estimator, panel: Panel, draws: int, seed: int, n_jobs: int | None
) -> Errors:
    """Donors and treated units are each drawn from their own kind."""
    donors, units = panel.design.n_donors, len(panel.design.outcomes)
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
    fits, remarks = refit_each(
        estimator, partial(with_rows, panel), samples, name.capitalize(), n_jobs, need_all=need_all
    )
    timeline = Timeline(design)
    event_times = timeline.event_times[timeline.post]
    values = np.full((len(fits), len(event_times) + 1), np.nan)
    for row, (index, fit) in zip(values, fits.items(), strict=True):
        sample = design.with_rows(samples[index])
        steps = Timeline(sample)
        effects = measure_one(sample, fit, steps)
        reached = np.isin(event_times, steps.event_times[steps.post])
        row[np.append(reached, True)] = np.append(effects.gaps[steps.post], effects.att)
    units = timeline.total(design.treated & ~np.isnan(design.observed))[timeline.post]
    return np.where(np.append(units > 1, True), spread(values), np.nan), remarks
