"""Standard errors from dropping or resampling whole units."""

from functools import partial

import numpy as np

from panelsc.arrays import Floats, Ints
from panelsc.data.design import Design
from panelsc.errors import PanelSCError
from panelsc.estimators.base import Estimator
from panelsc.inference.effects import Timeline, refit
from panelsc.inference.intervals import spread
from panelsc.parallel import run_tasks


def jackknife_errors(estimator: Estimator, design: Design, n_jobs: int | None) -> Floats:
    rows = np.arange(len(design.outcomes))
    samples = [np.delete(rows, row) for row in rows]
    return np.sqrt(len(rows) - 1) * _spread(estimator, design, samples, n_jobs, "jackknife")


def bootstrap_errors(
    estimator: Estimator, design: Design, draws: int, seed: int, n_jobs: int | None
) -> Floats:
    """Donors and treated units are each drawn from their own kind."""
    generator, donors, units = np.random.default_rng(seed), design.n_donors, len(design.outcomes)
    is_donor = np.arange(units) < donors
    low, high = np.where(is_donor, 0, donors), np.where(is_donor, donors, units)
    samples = [np.sort(generator.integers(low, high)) for _ in range(draws)]
    return _spread(estimator, design, samples, n_jobs, "bootstrap")


def _spread(
    estimator: Estimator, design: Design, samples: list[Ints], n_jobs: int | None, name: str
) -> Floats:
    if len(design.treated) < 2 or design.n_donors < 2:
        raise PanelSCError(
            f"The {name} needs at least two treated units and two donors: with one, it cannot "
            "see that unit's own noise. Use method='placebo'."
        )
    timeline = Timeline(design)
    task = partial(_resample, estimator, design, timeline.event_times[timeline.post])
    errors = spread(np.array(run_tasks(task, samples, n_jobs, name.capitalize())))
    units = timeline.total(design.treated & ~np.isnan(design.observed))[timeline.post]
    return np.where(np.append(units > 1, True), errors, np.nan)


def _resample(estimator: Estimator, design: Design, event_times: Ints, rows: Ints) -> Floats:
    targets = rows[rows >= design.n_donors]
    sample = design.select(
        rows[rows < design.n_donors], targets, design.treated[targets - design.n_donors]
    )
    timeline, effects = Timeline(sample), refit(estimator, sample)
    values = np.full(len(event_times), np.nan)
    values[np.isin(event_times, timeline.event_times[timeline.post])] = effects.gaps[timeline.post]
    return np.append(values, effects.att)
