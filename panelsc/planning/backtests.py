"""Fit candidate sets as if the experiment had begun earlier, and keep their gaps."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints
from panelsc.data.build import build_panel
from panelsc.data.panel import Panel
from panelsc.data.specification import Specification
from panelsc.errors import PanelSCError
from panelsc.fitting.checks import screen
from panelsc.fitting.declarations import for_placebos, with_study_defaults
from panelsc.fitting.protocol import Estimator
from panelsc.inference.placebos.runs import run_casts
from panelsc.inference.placebos.untreated import Stage
from panelsc.parallel import run_tasks
from panelsc.results.base.study import FittedStudy
from panelsc.results.fitted import Results
from panelsc.study.roles import Cast

_SETS_A_TASK = 128
# A size and a length.
Shape = tuple[int, int]


class _Task(NamedTuple):
    shape: Shape
    window: int
    first: int


def origins(n_periods: int, length: int) -> list[int]:
    """The first treated period of each backtest, the latest first."""
    return [n_periods - length, n_periods - length - -(-length // 2), n_periods - 2 * length]


def run_backtests(
    estimator: Estimator,
    history: Specification,
    sets: Mapping[int, Ints],
    lengths: list[int],
    n_jobs: int | None,
) -> tuple[dict[Shape, Floats], list[str]]:
    """By shape, (sets, windows, periods): the gaps of each set's mean. Then remarks on the fits."""
    gaps = {(size, n): np.empty((len(sets[size]), 3, n)) for size in sets for n in lengths}
    for size, length in gaps:  # What the method cannot take is refused before any work.
        _study(estimator, history, sets[size][0], origins(history.end, length)[-1], length)
    tasks = [
        _Task(shape, window, first)
        for first in range(0, max(map(len, sets.values())), _SETS_A_TASK)
        for shape in gaps
        for window in range(3)
        if first < len(sets[shape[0]])
    ]
    remarks = dict[str, str]()
    done = run_tasks(partial(_backtest, estimator, history, sets), tasks, n_jobs, "Backtests")
    for (shape, window, first), (found, told) in zip(tasks, done, strict=True):
        gaps[shape][first : first + len(found), window] = found
        remarks = told | remarks
    return gaps, [f"In one batch of backtests, {text}" for text in remarks.values()]


def detectable_effect(
    estimator: Estimator, history: Specification, units: Ints, length: int, n_jobs: int | None
) -> float:
    """What the default test would find four times in five, in the latest backtest of one set."""
    study = FittedStudy.run(estimator, _panel(history, units, history.end - length, length))
    try:
        return Results.of(study).power(n_jobs=n_jobs).mde
    except PanelSCError:
        return np.nan


def _panel(history: Specification, units: Ints, start: int, length: int) -> Panel:
    treatment = np.zeros_like(history.treatment)
    treatment[units, start:] = True
    options = replace(history.options, horizon=length)
    return build_panel(replace(history, treatment=treatment, options=options))


def _study(
    estimator: Estimator, history: Specification, units: Ints, start: int, length: int
) -> tuple[Estimator, Panel]:
    estimator, panel = with_study_defaults(estimator, _panel(history, units, start, length))
    return for_placebos(estimator) or estimator, screen(estimator, panel)


def _backtest(
    estimator: Estimator, history: Specification, sets: Mapping[int, Ints], task: _Task
) -> tuple[Floats, dict[str, str]]:
    """Every set is a placebo of a study of the first. One that is refused has no gaps."""
    (size, length), window, first = task
    some, start = sets[size][first : first + _SETS_A_TASK], origins(history.end, length)[window]
    estimator, panel = _study(estimator, history, some[0], start, length)
    design, gaps = panel.design, np.full((len(some), length), np.nan)
    casts = [Cast(rows, np.arange(size), rows) for rows in np.argsort(design.units)[some]]
    stage, pool = Stage(design, design.outcomes), design.in_data_order(np.arange(len(design.units)))
    try:
        runs, remarks = run_casts(
            estimator, panel, stage, pool, casts, np.isnan(design.observed), 1
        )
    except PanelSCError as error:
        return gaps, {"refused": str(error)}
    places = {cast.stand_ins.tobytes(): place for place, cast in enumerate(casts)}
    for run in runs:
        gaps[places[run.stand_ins.tobytes()]] = run.effects.gaps[start:]
    return gaps, remarks
