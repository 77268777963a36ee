"""What goes into a summary."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import any_along, root_mean_square
from panelsc.errors import PanelSCError
from panelsc.fitting.declarations import UnitDetails, describe
from panelsc.inference.placebos.ranking import STATISTICS
from panelsc.report.tables import Report, Table
from panelsc.results.analyses.bounds import WorstCaseBounds
from panelsc.results.analyses.percents import summary_percent
from panelsc.results.analyses.placebo import PlaceboTest
from panelsc.results.analyses.posterior import Posterior
from panelsc.results.att_inference import AttInference, att_inference
from panelsc.results.base.cells import effects_by
from panelsc.results.base.labels import donor_weights, gather
from panelsc.results.base.placebo_cache import PlaceboCache, PlaceboOptions
from panelsc.results.base.study import FittedStudy
from panelsc.study.averages import Average
from panelsc.text import interval, label, level, number, pvalue, span

Rows = list[tuple[str, str]]
Explained = list[tuple[str, str, str]]
_LISTED_WEIGHTS = 15
_SMALLEST_WEIGHT = 5e-4
_STAGGERED_FIT = "The RMSE of the mean gap counts each event time by the units that reach it."


def summarize(cache: PlaceboCache, placebo: bool, alpha: float, options: PlaceboOptions) -> Report:
    study, notes = cache.study, list(cache.study.diagnostics.values())
    own = describe(study.estimator, UnitDetails(gather(study, "details"), partial(_mean, study)))
    effect = [("ATT", number(study.effects.att), "mean gap after treatment")]
    effect += _test_rows(cache, alpha, options, notes) if placebo else _percent_rows(study, notes)
    posterior = study.fit.fits[0].posterior
    if posterior is not None and not getattr(posterior, "plug_in", False):
        effect += _posterior_rows(study, alpha, notes)
    effect += _bounds_rows(study, notes)
    sides = zip_longest(_design_rows(study), _fit_rows(study), fillvalue=("", ""))
    tables = [
        Table(study.estimator.title, effect, "lrl"),
        Table("Study and fit", [left + right for left, right in sides], "lrlr"),
    ]
    if study.design.is_staggered:
        notes.append(_STAGGERED_FIT)
        rows = [
            (label(cohort), str(units), str(cells), number(att))
            for cohort, att, units, cells in effects_by(study, "cohort").itertuples()
        ]
        tables.append(Table("Effect by cohort", rows, "lrrr", ("Cohort", "Units", "Cells", "ATT")))
    if own.posterior:
        tables.append(Table("Sampler", own.posterior, "lr"))
    chosen = [(name, span(value)) for name, value in gather(study, "tuning").items()]
    if tuning := [*chosen, *own.tuning]:
        tables.append(Table("Tuning and losses" if own.tuning else "Tuning", tuning, "lr"))
    if (weights := donor_weights(study)) is not None:
        tables.append(_weights_table(weights))
    for title, header, cells in own.sections:
        tables.append(Table(title, cells, "l".ljust(len(cells[0]), "r"), header))
    return Report(tables, notes)


def summarize_outcomes(
    caches: Mapping[str, PlaceboCache],
    joint_test: Callable[[], Any] | None,
    alpha: float,
    options: PlaceboOptions,
) -> Report:
    """Without a `joint_test`, no placebos are run."""
    first, placebo, rows, notes = caches[min(caches)].study, bool(joint_test), [], list[str]()
    for name, cache in caches.items():
        found = att_inference(cache, alpha, options) if placebo else AttInference()
        study = cache.study
        tested = [number(found.se, 4), _ends(found, 4), pvalue(found.pvalue)] * placebo
        misfit = _path_error(study, study.timeline.before)
        rows.append([name, number(study.effects.att, 4), *tested, number(misfit, 4)])
        notes += [*study.diagnostics.values(), *found.notes]
    header = ["Outcome", "ATT", *["Std. error", f"{level(alpha)} interval", "p-value"] * placebo]
    header.append("Mean gap's pre RMSE" if first.design.is_staggered else "Pre RMSPE")
    notes += [_STAGGERED_FIT] * first.design.is_staggered
    tables = [Table(first.estimator.title, rows, "l".ljust(len(header), "r"), header)]
    if joint_test and not np.isnan(found.se):
        test = joint_test()
        row = ("p-value", pvalue(test.pvalue), "test that every outcome's ATT is 0")
        tables, notes = [*tables, Table("Joint placebo test", [row], "lrl")], [*notes, *test.notes]
    tables.append(Table("Study", _design_rows(first)[1:], "lr"))
    if (weights := donor_weights(first)) is not None:
        tables.append(_weights_table(weights))
    return Report(tables, list(dict.fromkeys(notes)))


def _mean(study: FittedStudy, by_unit: pd.DataFrame) -> pd.Series:
    """Over the columns, one for each treated unit."""
    units = by_unit.reindex(columns=study.panel.treated).to_numpy()[..., None]
    once = Average.over(study.design, np.ones(units.shape[1:], dtype=bool))
    return pd.Series(once.mean(units)[:, 0], by_unit.index)


def _ends(found: AttInference, digits: int = 6) -> str:
    return "n/a" if np.isnan(found.lower) else interval((found.lower, found.upper), digits)


def _design_rows(study: FittedStudy) -> Rows:
    panel, design = study.panel, study.design
    periods, first, last = panel.periods.labels, design.starts.min(), design.starts.max()
    treated = label(panel.treated[0]) if len(panel.treated) == 1 else f"{len(panel.treated)} units"
    rows = [("Outcome:", panel.outcome), ("Treated:", treated), ("Donors:", str(design.n_donors))]
    if design.is_staggered:
        rows += [
            ("Periods:", _window(periods)),
            ("Cohorts:", _window(panel.calendar.take(np.unique(design.roles.starts)).labels)),
        ]
    else:
        rows += [
            ("Pre-period:", _window(periods[:first])),
            ("Post-period:", _window(periods[first:])),
        ]
    if later := len(study.donor_rows[study.donor_rows >= design.n_donors]):
        rows.insert(3, ("Not yet treated:", f"{later} more donors"))
    if study.clustering:
        rows.insert(3, ("Clusters:", study.clustering))
    kinds = {
        "pooled": design.roles.pooled,
        "weighted": design.roles.are_weighted,
        "own donors": design.roles.have_own_pools,
    }
    if len(panel.treated) > 1 and any(kinds.values()):
        rows.insert(2, ("", ", ".join(kind for kind, holds in kinds.items() if holds)))
    if design.past_horizon.any():
        rows.append(("Horizon:", f"event time {study.timeline.path.labels[-1]}"))
    options = panel.specification.options
    if options.index is not None:
        rows.append(("Index:", f"{options.index_level:g} at event time {options.index}"))
    if options.lookback is not None:
        rows.append(("Lookback:", f"{options.lookback} period{'s' * (options.lookback > 1)}"))
    if not (fitted := any_along(design.fit_cells & (design.event_times < 0), 0)[:last]).all():
        chosen, has_gaps = periods[:last][fitted], np.ptp(np.flatnonzero(fitted)) >= fitted.sum()
        some = f"{len(chosen)} from {label(chosen[0])} to {label(chosen[-1])}"
        rows.append(("Fit periods:", some if has_gaps else _window(chosen)))
    return rows


def _window(periods: pd.Index) -> str:
    if len(periods) == 1:
        return f"{label(periods[0])} (1)"
    return f"{label(periods[0])} to {label(periods[-1])} ({len(periods)})"


def _path_error(study: FittedStudy, steps: Average) -> float:
    """The root mean square of the mean gap. If staggered, a step counts by the units behind it."""
    weights = steps.total_weight(~np.isnan(study.gaps)) if study.design.is_staggered else 1.0
    error = root_mean_square(steps.mean(study.gaps), weights)
    return 0.0 if error <= study.effects.rounding else error


def _fit_rows(study: FittedStudy) -> Rows:
    design, timeline, rows = study.design, study.timeline, [("Method:", study.estimator.name)]
    pre, post = _path_error(study, timeline.before), _path_error(study, timeline.after)
    if design.is_staggered:
        own = np.sqrt(Average.over(design, design.event_times < 0).mean(study.gaps**2)[0])
        return [
            *rows,
            ("Units' pre RMSE:", number(0 if own <= study.effects.rounding else own)),
            ("Mean gap's pre RMSE:", number(pre)),
            ("Mean gap's post RMSE:", number(post)),
        ]
    rows += [
        ("Pre RMSPE:", number(pre)),
        ("Pre MSPE:", number(pre**2)),
        ("Post RMSPE:", number(post)),
        ("Post/pre ratio:", number(post / pre if pre else np.nan)),
    ]
    if not (fitted := design.fit_cells & (design.event_times < 0))[:, : design.starts[0]].all():
        steps = Average.over(design, fitted, design.event_times)
        rows.append(("Fit RMSPE:", number(_path_error(study, steps))))
    return rows


def _test_rows(
    cache: PlaceboCache, alpha: float, options: PlaceboOptions, notes: list[str]
) -> Explained:
    found = att_inference(cache, alpha, options)
    notes += found.notes
    rows = [
        ("Standard error", number(found.se), "typical placebo error, rescaled"),
        (f"{level(alpha)} interval", _ends(found), "ATTs that the data allow"),
        ("p-value", pvalue(found.pvalue), "that interval's test of ATT = 0"),
    ]
    rows += _percent_rows(cache.study, notes, found.lower, found.upper)
    if len(cache.study.design.roles) > 1 or np.isnan(found.se):
        return rows
    try:
        test = PlaceboTest.run(cache, options)
    except PanelSCError as error:
        notes.append(f"No Abadie's test. {error}")
        return rows
    notes += [note for note in test.notes if note not in notes]
    total = test.n_placebos + 1
    rank = f"{pvalue(test.pvalue)} ({round(test.pvalue * total)}/{total})"
    least = f"{pvalue(test.min_pvalue)} (1/{total})"
    rows.append(("Abadie's p-value", rank, f"rank by {STATISTICS[test.statistic]}"))
    return [*rows, ("  at its smallest", least, "if no placebo ranked as high")]


def _percent_rows(
    study: FittedStudy, notes: list[str], lower: float = np.nan, upper: float = np.nan
) -> Explained:
    answer = summary_percent(study, np.array([study.effects.att, lower, upper]))
    if not isinstance(answer, tuple):
        notes += [answer] if answer else []
        return []
    found, meaning = answer
    rows = [("Percent effect", number(found[0], 4), meaning)]
    if not np.isnan(lower):
        rows.append(("  its interval", interval((found[1], found[2]), 4), "from the ATT's"))
    return rows


def _posterior_rows(study: FittedStudy, alpha: float, notes: list[str]) -> Explained:
    posterior = Posterior.compute(study, alpha)
    notes.append(
        "The posterior interval takes the model at its word, and on real panels such intervals "
        "cover too rarely. conf_int() is calibrated on placebos."
    )
    notes += posterior.notes
    return [
        ("Posterior std. dev.", number(posterior.att_sd), "the model's own uncertainty"),
        (f"Posterior {level(alpha)} interval", interval(posterior.att), "if the model is right"),
    ]


def _bounds_rows(study: FittedStudy, notes: list[str]) -> Explained:
    try:
        bounds = WorstCaseBounds.compute(study, None, None, "adaptive")
    except PanelSCError as error:
        notes.append(str(error))
        return [("Worst-case bounds", "n/a", "")]
    notes += bounds.notes
    meaning = f"over donor-like paths ({bounds.coverage:.1%})"
    if len(study.design.roles) > 1:
        meaning = "mean of each unit's own bounds"
    return [("Worst-case bounds", interval(bounds.att), meaning)]


def _weights_table(weights: pd.Series) -> Table:
    weights = weights.sort_values(key=np.abs, ascending=False, kind="stable")
    listed = int(np.clip((weights.abs() >= _SMALLEST_WEIGHT).sum(), 1, _LISTED_WEIGHTS))
    rows = [(label(donor), f"{weight:.4f}") for donor, weight in weights.iloc[:listed].items()]
    if len(rest := weights.iloc[listed:]):
        rows.append((f"({len(rest)} more, in total)", f"{round(rest.sum(), 4) + 0.0:.4f}"))
    return Table("Donor weights", rows, "lr", ("Donor", "Weight"))
