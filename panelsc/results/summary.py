"""What goes into a summary."""

from itertools import zip_longest
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelsc.errors import PanelSCError
from panelsc.fitting.declarations import describe
from panelsc.inference.placebos.ranking import STATISTICS
from panelsc.report.tables import Report, Table
from panelsc.results.analyses.impact import summary_percent
from panelsc.results.att_inference import AttInference, verdict
from panelsc.results.base.placebo_cache import PlaceboOptions
from panelsc.study.effects import root_mean_square
from panelsc.text import interval, label, level, number, pvalue, span

if TYPE_CHECKING:
    from panelsc.results.base.study import FittedStudy
    from panelsc.results.fitted import Results
    from panelsc.results.joint import JointResults

Rows = list[tuple[str, str]]
Explained = list[tuple[str, str, str]]
_LISTED_WEIGHTS = 15
_SMALLEST_WEIGHT = 5e-4


def summarize(results: "Results", placebo: bool, alpha: float, effort: PlaceboOptions) -> Report:
    study = results._study
    notes, own = list(results.diagnostics.values()), describe(study.estimator, results.details)
    effect = [("ATT", number(results.att), "mean gap after treatment")]
    if placebo:
        effect += _test_rows(results, alpha, effort, notes)
    else:
        effect += _percent_rows(results)
    posterior = study.estimate.fits[0].posterior
    if posterior is not None and not getattr(posterior, "plug_in", False):
        effect += _posterior_rows(results, alpha, notes)
    effect += _bounds_rows(results, notes)
    sides = zip_longest(_design_rows(study), _fit_rows(results, study), fillvalue=("", ""))
    tables = [
        Table(results.estimator.title, effect, "lrl"),
        Table("Study and fit", [left + right for left, right in sides], "lrlr"),
    ]
    if own.posterior:
        tables.append(Table("Sampler", own.posterior, "lr"))
    if tuning := [*((name, span(value)) for name, value in results.tuning.items()), *own.tuning]:
        tables.append(Table("Tuning and losses" if own.tuning else "Tuning", tuning, "lr"))
    if (weights := results.weights) is not None:
        tables.append(_weights_table(weights))
    if study.panel.design.is_staggered:
        rows = [
            (label(cohort), str(units), str(cells), number(att))
            for cohort, att, units, cells in results.effects("cohort").itertuples()
        ]
        tables.insert(
            2, Table("Effect by cohort", rows, "lrrr", ("Cohort", "Units", "Cells", "ATT"))
        )
    for title, header, cells in own.sections:
        tables.append(Table(title, cells, "l".ljust(len(cells[0]), "r"), header))
    return Report(tables, notes)


def summarize_outcomes(
    joint: "JointResults", placebo: bool, alpha: float, effort: PlaceboOptions
) -> Report:
    first, rows, notes = joint._first, [], list[str]()
    for name, results in joint.items():
        found = verdict(results, alpha, effort) if placebo else AttInference()
        tested = [number(found.se, 4), _ends(found, 4), pvalue(found.pvalue)] * placebo
        rows.append([name, number(results.att, 4), *tested, number(results.pre_rmspe, 4)])
        notes += [*results.diagnostics.values(), *found.notes]
    header = [
        "Outcome",
        "ATT",
        *["Std. error", f"{level(alpha)} interval", "p-value"] * placebo,
        "Pre RMSPE",
    ]
    tables = [Table(first.estimator.title, rows, "l".ljust(len(header), "r"), header)]
    if not np.isnan(found.se):
        test = joint.placebo(**effort.options)
        row = ("p-value", pvalue(test.pvalue), "test that every outcome's ATT is 0")
        tables, notes = [*tables, Table("Joint placebo test", [row], "lrl")], [*notes, *test.notes]
    tables.append(Table("Study", _design_rows(first._study)[1:], "lr"))
    if first.weights is not None:
        tables.append(_weights_table(first.weights))
    return Report(tables, list(dict.fromkeys(notes)))


def _ends(found: AttInference, digits: int = 6) -> str:
    return "n/a" if np.isnan(found.lower) else interval((found.lower, found.upper), digits)


def _design_rows(study: "FittedStudy") -> Rows:
    panel, design = study.panel, study.panel.design
    periods, first, last = panel.periods.labels, design.starts.min(), design.starts.max()
    treated = label(panel.treated[0]) if len(panel.treated) == 1 else f"{len(panel.treated)} units"
    rows = [("Outcome:", panel.outcome), ("Treated:", treated), ("Donors:", str(design.n_donors))]
    if design.is_staggered:
        rows += [
            ("Periods:", _window(periods)),
            ("Cohorts:", _window(panel.covariate_periods.labels[np.unique(design.onsets)])),
        ]
    else:
        rows += [
            ("Pre-period:", _window(periods[:first])),
            ("Post-period:", _window(periods[first:])),
        ]
    if later := len(study.donor_rows[study.donor_rows >= design.n_donors]):
        rows.insert(3, ("Not yet treated:", f"{later} more donors"))
    kinds = {
        "pooled": design.pooled,
        "weighted": design.sizes is not None,
        "own donors": design.pools is not None,
    }
    if len(panel.treated) > 1 and any(kinds.values()):
        rows.insert(2, ("", ", ".join(kind for kind, holds in kinds.items() if holds)))
    if design.beyond is not None:
        rows.append(("Horizon:", f"event time {study.timeline.event_times[-1]}"))
    if not design.fit_periods[:last].all():
        rows.append(("Fit periods:", _window(periods[:last][design.fit_periods[:last]])))
    return rows


def _window(periods: pd.Index) -> str:
    if len(periods) == 1:
        return f"{label(periods[0])} (1)"
    return f"{label(periods[0])} to {label(periods[-1])} ({len(periods)})"


def _fit_rows(results: "Results", study: "FittedStudy") -> Rows:
    design, effects = study.panel.design, study.effects
    pre = 0.0 if effects.fits_perfectly else effects.pre_rmspe
    rows = [
        ("Method:", results.method),
        ("Pre RMSPE:", number(pre)),
        ("Pre MSPE:", number(pre**2)),
        ("Post RMSPE:", number(effects.post_rmspe)),
        ("Post/pre ratio:", number(effects.post_rmspe / pre if pre else np.nan)),
    ]
    fitted = design.fit_periods[: design.starts[0]]
    if not design.is_staggered and not fitted.all():
        error = root_mean_square(effects.gaps[: len(fitted)][fitted])
        rows.append(("Fit RMSPE:", number(error if error > effects.rounding else 0)))
    return rows


def _test_rows(
    results: "Results", alpha: float, effort: PlaceboOptions, notes: list[str]
) -> Explained:
    found = verdict(results, alpha, effort)
    notes += found.notes
    rows = [
        ("Standard error", number(found.se), "typical placebo error, rescaled"),
        (f"{level(alpha)} interval", _ends(found), "ATTs that the data allow"),
        ("p-value", pvalue(found.pvalue), "that interval's test of ATT = 0"),
    ]
    rows += _percent_rows(results, found.lower, found.upper)
    if len(results._study.panel.design.treated) > 1 or np.isnan(found.se):
        return rows
    try:
        test = results.placebo(**effort.options)
    except PanelSCError as error:
        notes.append(f"No Abadie's test. {error}")
        return rows
    notes += [note for note in test.notes if note not in notes]
    total = test.n_placebos + 1
    rank = f"{pvalue(test.pvalue)} ({round(test.pvalue * total)}/{total})"
    return [
        *rows,
        ("Abadie's p-value", rank, f"rank by {STATISTICS[test.statistic]}"),
        (
            "  at its smallest",
            f"{pvalue(test.min_pvalue)} (1/{total})",
            "if no placebo ranked as high",
        ),
    ]


def _percent_rows(results: "Results", lower: float = np.nan, upper: float = np.nan) -> Explained:
    found = summary_percent(results._study, np.array([results.att, lower, upper]))
    if found is None:
        return []
    is_logged = results._study.panel.log_base is not None
    meaning = "change in the unlogged outcome" if is_logged else "ATT over the counterfactual"
    rows = [("Percent effect", number(found[0], 4), meaning)]
    if not np.isnan(lower):
        rows.append(("  its interval", interval((found[1], found[2]), 4), "from the ATT's"))
    return rows


def _posterior_rows(results: "Results", alpha: float, notes: list[str]) -> Explained:
    posterior = results.posterior(alpha)
    notes.append(
        "The posterior interval takes the model at its word, and on real panels such intervals "
        "cover too rarely. conf_int() is calibrated on placebos."
    )
    return [
        ("Posterior std. dev.", number(posterior.att_sd), "the model's own uncertainty"),
        (f"Posterior {level(alpha)} interval", interval(posterior.att), "if the model is right"),
    ]


def _bounds_rows(results: "Results", notes: list[str]) -> Explained:
    try:
        bounds = results.worst_case_bounds()
    except PanelSCError as error:
        notes.append(str(error))
        return [("Worst-case bounds", "n/a", "")]
    notes += bounds.notes
    meaning = f"over donor-like paths ({bounds.coverage:.1%})"
    return [("Worst-case bounds", interval(bounds.att), meaning)]


def _weights_table(weights: pd.Series) -> Table:
    weights = weights.sort_values(key=np.abs, ascending=False, kind="stable")
    listed = int(np.clip((weights.abs() >= _SMALLEST_WEIGHT).sum(), 1, _LISTED_WEIGHTS))
    rows = [(label(donor), f"{weight:.4f}") for donor, weight in weights.iloc[:listed].items()]
    if len(rest := weights.iloc[listed:]):
        rows.append((f"({len(rest)} more, in total)", f"{round(rest.sum(), 4) + 0.0:.4f}"))
    return Table("Donor weights", rows, "lr", ("Donor", "Weight"))
