"""Fit a command of synth, synth2, synth_runner or allsynth."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from panelsc.data.reading.arguments import TreatmentArguments
from panelsc.data.reading.table import KeyedRows, get_column
from panelsc.data.reading.treatment import read_treatment
from panelsc.errors import PanelSCError, count_units, show
from panelsc.estimators.classic import Classic
from panelsc.stata.allsynth import apply_allsynth_options, read_stacked, stacked_starts
from panelsc.stata.command import Command
from panelsc.stata.dataset import Dataset, has_value_labels
from panelsc.stata.keys import Periods, Units
from panelsc.stata.numlists import numlist
from panelsc.stata.results import StataResults
from panelsc.stata.runner import apply_runner_options, mspe_limit
from panelsc.stata.synth_plan import Plan
from panelsc.stata.windows import read_windows

_NESTED = (
    "nested is fitted as v='global', which looks for the best V. Stata's own answer moves with the "
    "order of the predictors, so expect other weights, and an RMSPE that is no higher."
)


def fit_synth(
    command: Command, data: Dataset, unit: str, time: str, labels: Any, round_weights: bool
) -> StataResults:
    stacked = read_stacked(command)
    _check_syntax(command, stacked is not None)
    estimator, limit = _estimator(command, round_weights), mspe_limit(command.options)
    plan = _plan(command, data, unit, time, labels, stacked)
    read_windows(plan)
    if command.name == "synth_runner":
        apply_runner_options(plan)
    elif command.name == "allsynth":
        apply_allsynth_options(plan, stacked)
    if not plan.predictors:
        raise PanelSCError("The command needs an outcome, and then at least one predictor.")
    return replace(StataResults.fit(command, estimator, plan.read_panel()), _mspe_limit=limit)


def _check_syntax(command: Command, is_stacked: bool) -> None:
    options = command.options
    if command.condition is not None:
        raise PanelSCError(f"{command.name} takes no 'if'. Filter the data first.")
    if not command.variables or command.variables[0][1] is not None:
        raise PanelSCError("The command needs an outcome, and then at least one predictor.")
    if "allopt" in options and "nested" not in options:
        raise PanelSCError("The option allopt needs nested.")
    for one, other in (
        ("d", "trunit"),
        ("d", "trperiod"),
        ("ctrlunit", "counit"),
        ("postperiod", "resultsperiod"),
    ):
        if one in options and other in options:
            raise PanelSCError(f"Give {one}() or {other}(), but not both.")
    for required in () if is_stacked or "d" in options else ("trunit", "trperiod"):
        if required not in options:
            instead = {"synth_runner": ", or else d()", "allsynth": ", or else stacked()"}
            raise PanelSCError(
                f"The command needs {required}(), after a comma{instead.get(command.name, '')}."
            )


def _estimator(command: Command, round_weights: bool) -> Classic:
    options = command.options
    usual = Classic(
        "regression", bias_correction="bcorrect" in options, round_weights=round_weights
    )
    if "nested" in options:
        command.remarks["stata_nested"] = _NESTED
        if "customV" in options:
            command.idle["customV"] = "with nested it is only where Stata's search starts"
        return replace(usual, v="global")
    if "customV" in options:
        return replace(usual, v=numlist(options["customV"], "customV"), solver="exact")
    return usual


def _plan(
    command: Command,
    data: Dataset,
    unit: str,
    time: str,
    labels: Any,
    stacked: dict[str, str] | None,
) -> Plan:
    """Who is treated when, and who may be a donor."""
    options = command.options
    labels = options.get("unitnames") if labels is None else labels
    units, data = Units.read(data, unit, labels)
    given = {**options, **(stacked or {})}
    numeric = [given[role] for role in ("d", "trunits", "avgweights") if role in given]
    data = data.with_numbers([*(name for name, _ in command.variables), *numeric])
    role = "ctrlunit" if "ctrlunit" in options else "counit"
    donors = units.several(options[role], role) if role in options else None
    treated = units.one(options["trunit"], "trunit") if "trunit" in options else None
    if treated in (donors or ()):
        raise PanelSCError(f"{role}() lists the treated unit, {show(treated)}. Take it out.")
    keyed = KeyedRows.read(data.frame, unit if labels is None else labels, time, set())
    in_study = np.ones(len(keyed.units), dtype=bool)
    if donors is not None and treated is not None:
        in_study = keyed.units.isin([treated, *donors])
    table = keyed.select(np.flatnonzero(in_study)).on_whole_calendar()
    periods = Periods(table.periods, get_column(data.frame, time), command.frequencies)
    if has_value_labels(periods.column):
        command.remarks["stata_periods"] = (
            f"{show(time)} has value labels, so the command's periods are read as those labels. "
            "Stata reads them as the codes, which convert_categoricals=False keeps."
        )
    if "d" in options:
        pattern, _ = read_treatment(table, options["d"], {command.variables[0][0]})
        is_treated, role = pattern.any(axis=1), "d"
        starts = pd.Series(pattern.argmax(axis=1), table.units)[is_treated]
        arguments = TreatmentArguments.read(None, None, options["d"], None, donors, None)
    elif stacked is not None:
        starts, role = pd.Series(stacked_starts(stacked, table, periods)), "trperiods"
        dates = dict(zip(starts.index, periods.labels(starts.tolist()), strict=True))
        arguments = TreatmentArguments.read(dates, None, None, None, donors, None)
    else:
        starts, role = (
            pd.Series([periods.one(options["trperiod"], "trperiod")], [treated]),
            "trperiod",
        )
        t0 = periods.labels(starts.tolist())[0]
        arguments = TreatmentArguments.read([treated], t0, None, None, donors, None)
    if (starts == 0).any():
        raise PanelSCError(
            f"{role}() leaves no pre-period for {count_units(starts.index[starts == 0])}: the data "
            f"run from {table.periods.extent}."
        )
    return Plan(command, data, table, periods, arguments, starts.to_numpy())
