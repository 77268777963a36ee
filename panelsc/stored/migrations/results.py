"""An old model's or result's attributes as today's."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from panelsc.estimators import SDID, DiD, MultiSynth
from panelsc.fitting.protocol import Fit
from panelsc.fitting.refits import remark_on_warnings
from panelsc.fitting.route import DesignFit
from panelsc.inference.bounds import UnitBounds
from panelsc.inference.intervals import Limits
from panelsc.inference.placebos.assignments import SAMPLED_ASSIGNMENTS
from panelsc.inference.placebos.calibration import ENOUGH_TO_RANK
from panelsc.inference.placebos.power import PowerCurve
from panelsc.inference.placebos.ranking import STUDENTISED
from panelsc.inference.placebos.runs import PlaceboRun, Placebos
from panelsc.results import Results
from panelsc.results.base.placebo_cache import PlaceboCache, PlaceboOptions
from panelsc.results.base.study import FittedStudy
from panelsc.stored.migrations.studies import panel_from_grid, panel_from_panel
from panelsc.study.comparisons import Comparison
from panelsc.study.design import Design
from panelsc.study.effects import Effects

State = dict[str, Any]
_CORRECTED = ("adaptive", "conformal")
_OUTDATED = (
    "This holds a test from an earlier release, which has been corrected since. Make the call "
    "again on the results for today's numbers."
)


def upgrade(held: Any) -> None:
    state = dict(vars(held))
    if "_study" in state:
        state["_study"] = _study(state["_study"])
    names = (kind.__name__ for kind in type(held).__mro__)
    change = next((_CHANGES[name] for name in names if name in _CHANGES), dict)
    state = change(state)
    vars(held).clear()
    vars(held).update(state)


def _study(old: Any) -> FittedStudy:
    """Made once, so that the results that shared a study still do."""
    if not hasattr(old, "upgraded"):
        panel, chosen = panel_from_panel(old.panel, is_fitted=True), old.estimator
        if isinstance(chosen, MultiSynth) and "scale_reads_treated" in panel.remarks:
            chosen = replace(chosen, predictor_scale=None)
        if isinstance(chosen, MultiSynth) and panel.design.roles.pooled:
            chosen = replace(chosen, by_cohort=False)
        old.upgraded = FittedStudy(chosen, old.estimator, panel, _fit(old, panel.design))
    return old.upgraded


def _fit(old: Any, design: Design) -> DesignFit:
    groups, fits, counterfactual, weights, gap_scale, pools = old.estimate.padded(6)
    pools = pools or [np.arange(design.n_donors)] * len(fits)
    ends = (fit.counterfactual.shape[1] for fit in fits)
    comparisons = tuple(map(Comparison, groups, pools, ends))
    if weights is not None:
        weights = np.pad(weights, ((0, 0), (0, len(design.units) - weights.shape[1])))
    if type(old.estimator) in (DiD, SDID) and "baseline" not in vars(fits[0]):
        fits = tuple(map(_with_baseline, fits, (one.as_design(design) for one in comparisons)))
    return DesignFit(comparisons, fits, counterfactual, weights, gap_scale)


def _with_baseline(fit: Fit, design: Design) -> Fit:
    """Release 0.1 kept the parts from which the jackknife with fixed weights works."""
    baseline, explained = design.fit_cells[0] / design.fit_cells[0].sum(), None
    if (times := fit.details.get("time_weights")) is not None:
        baseline = np.pad(times.values, (0, len(baseline) - len(times.values)))
    if (slopes := fit.details.get("coefficients")) is not None:
        explained = np.tensordot(slopes.values, design.covariate_values, 1)
    return replace(fit, baseline=baseline, explained=explained)


def _runs(study: FittedStudy, old: Any) -> list[PlaceboRun]:
    """Release 0.1 kept only the mean path, and no test reads more of its placebos."""
    runs, shape = [], study.design.treated.shape
    for stand_ins, effects, warnings, gaps in (run.padded(4) for run in old):
        effects = Effects(*effects)
        gaps = study.timeline.path.spread(effects.gaps, shape) if gaps is None else gaps
        runs.append(PlaceboRun(stand_ins, effects, warnings, gaps, np.arange(len(stand_ins))))
    return runs


def _has_holes(design: Design) -> bool:
    return bool((np.isnan(design.observed) & ~design.past_horizon).any())


def _outdated(*studies: FittedStudy) -> tuple[str, ...]:
    """A note, if the default test of any of these studies has changed."""
    return (_OUTDATED,) * any(
        len(one.design.roles) > 1 or _has_holes(one.design) for one in studies
    )


def _noting_if_outdated(state: State) -> State:
    return state | {"notes": (*state["notes"], *_outdated(state["_study"]))}


def _remarks(runs: list[PlaceboRun]) -> dict[str, str]:
    return remark_on_warnings([dict.fromkeys(run.warnings, "") for run in runs], "placebo fits")


def _limits(old: Limits | None) -> Limits | None:
    return old and replace(old, remarks=vars(old).get("remarks") or {})


def _options(state: State) -> PlaceboOptions:
    return PlaceboOptions(*state.pop("_effort", ()))


def _model(state: State) -> State:
    old, grid = state["_panel"], state.pop("_grid", None)
    if "specification" in vars(old):  # A subclass's model, which sets its state in every format.
        return state
    if grid is None:
        panel = panel_from_panel(old, is_fitted=False)
    else:
        panel = panel_from_grid(grid, vars(old)["dropped"])
    return {"_formula": None} | state | {"_panel": panel}


def _results(state: State) -> State:
    """Refits and intervals are kept, unless they have been corrected since. The rest is derived
    again on request.
    """
    study, known = state["_study"], {}
    design = study.design
    has_holes, variables = _has_holes(design), design.variables
    has_terms = variables.predictors or variables.n_outcomes > 1
    read_effects = design.past_horizon.any() or (design.is_staggered and has_terms)
    for key, value in state["_cache"].items():
        uses_treated = key[0] == "permutations" or key[1] is True
        if has_holes or (uses_treated and read_effects):
            continue
        if key[0] == "refits":
            runs = _runs(study, value)
            known[("placebos", *key[1:])] = Placebos(runs, _remarks(runs))
        elif key[0] in ("placebos", "permutations"):
            found, usual = Placebos(_runs(study, value[0]), *value[1:]), SAMPLED_ASSIGNMENTS
            is_all = len(design.roles) == 1 and len(found.runs) >= design.n_donors
            known[key] = found._replace(
                is_sample=len(found.runs) == (key[2] or usual) and not is_all
            )
        elif key[0] == "limits" and (len(design.roles) == 1 or key[2] not in _CORRECTED):
            known[key] = value
    return {"_cache": PlaceboCache(study, known)}


def _placebo_test(state: State) -> State:
    runs, ranking = _runs(state["_study"], state["_runs"]), state["_ranking"]
    if (
        state["statistic"] == STUDENTISED
        and (count := int(ranking.kept.sum()) - 1) < ENOUGH_TO_RANK
    ):
        ranking = replace(ranking, t_count=count)
    changes = {"_runs": tuple(runs), "_ranking": ranking}
    state = {"_remarks": tuple(_remarks(runs).values())} | state | changes
    design = state["_study"].design
    if state["statistic"] == STUDENTISED or _has_holes(design) or design.past_horizon.any():
        state["_remarks"] += _outdated(state["_study"])
    return state


def _interval(state: State) -> State:
    state = state | {name: _limits(state.get(name)) for name in ("_limits", "_before")}
    lacked_holes = state["method"].startswith("placebo") and _has_holes(state["_study"].design)
    if lacked_holes or (state["method"] in _CORRECTED and _outdated(state["_study"])):
        remarks = {**state["_limits"].remarks, "outdated": _OUTDATED}
        state["_limits"] = replace(state["_limits"], remarks=remarks)
    return state


def _comparison(state: State) -> State:
    studies = (Results.cache_of(one).study for one in state["_results"].values())
    return state | {"notes": (*state["notes"], *_outdated(*studies))}


def _bounds(state: State) -> State:
    coverage = {"coverage": state["coverage"] or np.nan}
    return state | {"_units": tuple(UnitBounds(**coverage | vars(one)) for one in state["_units"])}


def _leave_one_out(state: State) -> State:
    return {"notes": ()} | state | {"_effects": tuple(Effects(*one) for one in state["_effects"])}


def _conformal(state: State) -> State:
    pvalues = state["_pvalues" if "_pvalues" in state else "pvalues"]
    return {"pvalue": state["pvalue"], "_pvalues": pvalues, "notes": state.get("notes", ())}


def _power(state: State) -> State:
    errors = vars(state["_curve"])["_errors"]
    return _noting_if_outdated(state) | {"_curve": PowerCurve(errors, state["alpha"], len(errors))}


def _spillovers(state: State) -> State:
    """It keeps the p-values that it showed: ranks among the same estimate in the fit periods."""
    sizes, study = np.abs(state["_effects"]), state["_study"]
    before, after = sizes[:, None, study.design.fit_cells[0]], sizes[:, study.timeline.post, None]
    pvalues = (1 + np.sum(before >= after, axis=2)) / (1 + before.shape[2])
    return state | {"_pvalues": pvalues, "notes": (*state["notes"], _OUTDATED)}


def _robustness(state: State) -> State:
    own, options, backdated = state.pop("_results"), _options(state), state["backdated"]
    rivals = {name: Results.cache_of(rival) for name, rival in state["rivals"].items()}
    caches = {
        "_own": Results.cache_of(own),
        "_backdated": backdated and Results.cache_of(backdated),
    }
    state["notes"] += _outdated(caches["_own"].study)
    return {"alpha": 0.05, "_options": options, "_rivals": rivals} | caches | state


def _statsmodels_view(state: State) -> State:
    return {"_options": _options(state), "_cache": Results.cache_of(state["results"])} | state


def _r_comparison(state: State) -> State:
    return {"_table" if name == "table" else name: value for name, value in state.items()}


_CHANGES: dict[str, Callable[[State], State]] = {
    "SyntheticControl": _model,
    "Results": _results,
    "PlaceboTest": _placebo_test,
    "Interval": _interval,
    "WorstCaseBounds": _bounds,
    "LeaveOneOut": _leave_one_out,
    "ConformalPValues": _conformal,
    "Power": _power,
    "Impact": _noting_if_outdated,
    "Comparison": _comparison,
    "Spillovers": _spillovers,
    "Robustness": _robustness,
    "StatsmodelsView": _statsmodels_view,
    "RComparison": _r_comparison,
}
