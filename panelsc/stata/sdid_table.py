"""The table that sdid and sdid_event print, with the standard errors that vce() asks for."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from panelsc.arrays import Floats, Ints, Mask
from panelsc.errors import PanelSCError
from panelsc.fitting.refits import refit_each
from panelsc.inference.intervals import Limits, spread
from panelsc.inference.resampling import bootstrap_samples, check_several, refit_rows
from panelsc.results.analyses.interval import Interval
from panelsc.results.base.placebo_cache import PlaceboCache, PlaceboOptions
from panelsc.results.base.study import FittedStudy
from panelsc.stata.numlists import spell
from panelsc.study.averages import Timeline

_METHODS = {"bootstrap": "bootstrap", "placebo": "placebo_se", "jackknife": "jackknife_fixed"}
DRAWS_DIFFER = (
    "The draws are not Stata's, whatever the seed, so the two standard errors differ by chance."
)


class TableRequest(NamedTuple):
    """How many `effects` and `placebos` to show, None for all, and the effects to combine."""

    vce: str
    draws: int
    seed: int
    alpha: float
    effects: int | None = 0
    placebos: int | None = 0
    combined: tuple[tuple[int, ...], ...] = ()


def stata_table(
    cache: PlaceboCache, request: TableRequest, alpha: float, n_jobs: int | None
) -> tuple[pd.DataFrame, list[str]]:
    """And its notes. Where vce() cannot be had they say why, and the errors are NaN."""
    study = cache.study
    rows, notes = _rows(study, request)
    steps = np.array(list(rows.values()))
    estimates = _row_means(steps, study.effects.gaps, study.unit_counts, study.effects.att)
    errors = np.full(len(rows), np.nan)
    if request.vce != "noinference":
        try:
            errors, remarks = cache.remember(
                ("stata", *request), lambda: _errors(cache, request, steps, n_jobs)
            )
            notes += remarks
        except PanelSCError as error:
            notes.append(f"vce({request.vce}) gives no standard error. {error}")
    limits = Limits.normal(estimates, alpha, errors, {})
    columns = {"estimate": estimates, "se": errors, "lower": limits.lower, "upper": limits.upper}
    return pd.DataFrame(columns | {"pvalue": limits.pvalues}, list(rows), copy=True), notes


def _rows(study: FittedStudy, request: TableRequest) -> tuple[dict[str, Mask], list[str]]:
    """By name, the steps of the path that each row averages. The ATT comes first."""
    times, post = study.timeline.path.labels, study.timeline.post
    rows, notes = {"ATT": post}, []
    for name, asked, number_of_step in (
        ("Effect", request.effects, times + 1),
        ("Placebo", request.placebos, -times),
    ):
        numbers = np.sort(number_of_step[number_of_step > 0])
        shown = numbers if asked is None else numbers[numbers <= asked]
        rows |= {f"{name}_{k}": number_of_step == k for k in shown}
        if asked and asked > numbers.max():
            notes.append(f"The data go no further than {name}_{numbers.max()}.")
    for group in request.combined:
        name = f"Effects {spell(group)}"
        if set(group) <= set((times[post] + 1).tolist()):
            rows[name] = np.isin(times + 1, group)
        else:
            notes.append(f"combine() gives no row for {name}, since the data lack some of them.")
    return rows, notes


def _row_means(steps: Mask, gaps: Floats, counts: Ints, att: float) -> Floats:
    """Each step counts by the treated units behind it. NaN for a row that none reaches."""
    weights = steps[1:] * np.where(np.isnan(gaps), 0, counts)
    totals = weights.sum(axis=1)
    return np.append(att, weights @ np.nan_to_num(gaps) / np.where(totals, totals, np.nan))


def _errors(
    cache: PlaceboCache, request: TableRequest, steps: Mask, n_jobs: int | None
) -> tuple[Floats, list[str]]:
    study, limit = cache.study, request.draws if request.vce == "placebo" else None
    options = PlaceboOptions(limit, request.seed, n_jobs)
    if request.vce == "placebo":
        placebos = cache.of_donors(options)
        draws = [
            _row_means(steps, one.gaps, study.unit_counts, one.att) for one in placebos.effects
        ]
        errors, notes = spread(np.array(draws)), list(placebos.remarks.values())
        if not placebos.is_sample:
            note = f"vce(placebo) uses each of the {len(draws)} possible placebos once."
            return errors, [f"{note} Stata draws them at random, so its error differs.", *notes]
    elif len(steps) > 1:
        errors, notes = _bootstrap_by_step(study, request, steps, n_jobs)
    else:
        method = _METHODS[request.vce]
        found = Interval.compute(cache, options, request.alpha, method, draws=request.draws)
        errors, notes = np.array([found.se], dtype=float), list(found.notes)
    if request.vce == "jackknife":
        return errors, notes
    drawn = f"vce({request.vce}) takes {request.draws} draws."
    if request.vce == "bootstrap":
        drawn += " Each keeps the number of treated units, which Stata's do not."
    return errors, [drawn, DRAWS_DIFFER, *notes]


def _bootstrap_by_step(
    study: FittedStudy, request: TableRequest, steps: Mask, n_jobs: int | None
) -> tuple[Floats, list[str]]:
    """The draws of conf_int(method="bootstrap"), which keeps nothing of the pre-periods."""
    design, clusters, times = study.design, study.design.clusters, study.timeline.path.labels
    check_several(design, "bootstrap")
    if clusters.n_untreated == 1:
        raise PanelSCError("Only one cluster has no treated unit, so every draw would hold it.")
    samples = bootstrap_samples(clusters, request.draws, request.seed)
    task = partial(refit_rows, study.estimator, study.panel)
    fits, remarks = refit_each(task, samples, "Bootstrap", n_jobs, False)
    draws = []
    for index, fit in fits.items():
        timeline = Timeline(sample := design.with_rows(samples[index]))
        gaps, reached = sample.observed - fit.counterfactual, np.isin(times, timeline.path.labels)
        path, counts = np.full(len(times), np.nan), np.zeros(len(times), dtype=np.intp)
        path[reached], counts[reached] = (
            timeline.path.mean(gaps),
            timeline.path.n_cells(~np.isnan(gaps)),
        )
        draws.append(_row_means(steps, path, counts, timeline.att.mean(gaps)[0]))
    shares = np.nan_to_num(study.timeline.path.unit_shares(~np.isnan(study.gaps)))
    has_several = np.sum(clusters.sum_roles(steps @ shares, -1) > 0, axis=-1) > 1
    notes = list(remarks.values())
    if not has_several.all():
        notes.append(
            "A row that rests on one treated unit or cluster has no standard error: the bootstrap "
            "cannot see that one's own noise. vce(placebo) can."
        )
    return np.where(has_several, spread(np.array(draws)), np.nan), notes
