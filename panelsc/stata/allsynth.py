"""What allsynth adds to synth: stacking, transformed variables and bias correction."""

import re
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Floats, means_of_seen
from panelsc.data.reading.table import LongTable
from panelsc.errors import PanelSCError, count_units, show
from panelsc.stata.command import Command, split_at_comma
from panelsc.stata.keys import Periods
from panelsc.stata.numlists import numlist
from panelsc.stata.options import BCORRECT, STACKED
from panelsc.stata.results import DEMEANED, TRANSFORMED
from panelsc.stata.synth_plan import Plan

_USUAL_EVENT_TIMES = "-5 5"


def read_stacked(command: Command) -> dict[str, str] | None:
    """The options inside stacked(), if there is one."""
    if "stacked" not in command.options:
        return None
    stacked = command.read_options(command.options["stacked"], STACKED, "stacked")
    if not {"trunits", "trperiods"} <= set(stacked):
        raise PanelSCError("stacked() needs trunits() and trperiods(), each with a variable.")
    for name in ("trunit", "trperiod"):
        if command.options.pop(name, None) is not None:
            command.idle[name] = "stacked() says who is treated when"
    return stacked


def stacked_starts(stacked: dict[str, str], table: LongTable, periods: Periods) -> dict[Any, int]:
    """By treated unit, its first treated period."""
    flags = _by_unit(table, stacked["trunits"], "trunits", table.units)
    if set(flags) != {0, 1}:
        raise PanelSCError(
            f"trunits({stacked['trunits']}) must be 1 for the treated units and 0 for the donors."
        )
    dates = _by_unit(table, stacked["trperiods"], "trperiods", flags.index[flags == 1])
    return {unit: periods.locate(date, "trperiods") for unit, date in dates.items()}


def apply_allsynth_options(plan: Plan, stacked: dict[str, str] | None) -> None:
    command = plan.command
    if stacked is not None:
        _limit_event_times(plan, stacked)
        if "avgweights" in stacked:
            treated = pd.Index(plan.arguments.named)
            weights = _by_unit(plan.table, stacked["avgweights"], "avgweights", treated)
            plan.weights = weights.to_dict()
    if "transform" in command.options:
        _transform(plan, *split_at_comma(command.options["transform"]))
    if "bcorrect" in command.options:
        if not command.options["bcorrect"]:
            raise PanelSCError(
                "Stata corrects nothing when bcorrect() is empty. Leave it out for those gaps, or "
                "write bcorrect(nosave) for corrected ones."
            )
        command.read_options(command.options["bcorrect"], BCORRECT, "bcorrect")
        command.remarks["stata_bcorrect"] = (
            "The gaps and the ATT are bias-corrected, as in allsynth's gap_bc. For its classic "
            "gaps, leave out bcorrect()."
        )


def _by_unit(table: LongTable, name: str, role: str, units: pd.Index) -> pd.Series:
    """A variable that must have one value in each of these units."""
    owners = table.units[table.cells // len(table.periods)]
    values = pd.Series(table.column(name).to_numpy(), owners).dropna()
    counts = values.groupby(level=0, sort=False).nunique().reindex(units)
    if (counts != 1).any():
        raise PanelSCError(
            f"{role}({name}) must have one value for each unit, and is missing or changes for "
            f"{count_units(units[(counts != 1).to_numpy()])}."
        )
    return values[~values.index.duplicated()].reindex(units)


def _limit_event_times(plan: Plan, stacked: dict[str, str]) -> None:
    if "eventtime" not in stacked and not plan.is_staggered:
        return  # With one date, allsynth stays in calendar time and keeps every period.
    text = stacked.get("eventtime", _USUAL_EVENT_TIMES)
    ends = sorted(numlist(text, "eventtime"))
    if len(ends) != 2 or not ends[0] < 0 < ends[1] or any(one % 1 for one in ends):
        raise PanelSCError(
            "eventtime() takes a negative and a positive whole number, as in eventtime(-5 5)."
        )
    leads = int(ends[1]) + 1
    plan.follow_for(min(leads, plan.common_leads) if "balanced" in stacked else leads)
    is_default = "eventtime" not in stacked
    plan.command.remarks["stata_eventtime"] = (
        f"The effects go no further than event time {leads - 1}, as "
        f"{'the default ' * is_default}eventtime({text}) asks. Every earlier gap is shown."
    )


def _transform(plan: Plan, varlist: str, kind: str) -> None:
    if not re.fullmatch("demean|normali[sz]e", kind):
        raise PanelSCError("transform() takes variables, a comma, and then demean or normalize.")
    used = {plan.outcome, *(name for name, _ in plan.predictors)}
    for name in (one for one in plan.data.expand(varlist, "transform") if one in used):
        if name == plan.outcome and kind != "demean":
            plan.design |= {"index": -1, "index_level": 100.0}
            continue
        if plan.is_staggered:
            raise PanelSCError(
                f"With several treatment dates, transform() can only normalize the outcome, and "
                f"cannot {kind} {name}. Take that out, or run each cohort by itself."
            )
        values = plan.table.to_grid(plan.table.numbers(name))
        changed = (_demeaned if kind == "demean" else _normalized)(plan, name, values)
        column = np.full(len(plan.data.frame), np.nan)
        column[plan.table.rows] = changed.ravel()[plan.table.cells]
        plan.data = plan.data.with_column(name, column)
        plan.command.remarks[TRANSFORMED] = (
            "transform() is applied once, from the periods before the real treatment."
        )
        if name == plan.outcome:
            plan.command.remarks[DEMEANED] = (
                f"{name} is less each unit's pre-period mean, so its paths are not levels."
            )


def _demeaned(plan: Plan, name: str, values: Floats) -> Floats:
    start = plan.first_start
    recorded = set(np.flatnonzero(~np.isnan(values[:, :start]).all(axis=0)).tolist())
    for own, window in plan.predictors:
        if own == name and (window is None or recorded <= set(window)):
            raise PanelSCError(
                f"After transform({name}, demean), the pre-period mean of {name} is zero for every "
                "unit, and Stata would match its rounding errors. Give that predictor a shorter "
                "window, or drop it."
            )
    return values - means_of_seen(values[:, :start])[:, None]


def _normalized(plan: Plan, name: str, values: Floats) -> Floats:
    last = plan.periods.between(0, plan.first_start)[-1]
    if (is_bad := ~(values[:, last] > 0)).any():
        raise PanelSCError(
            f"transform({name}, normalize) needs a positive value in "
            f"{show(plan.periods.axis.labels[last])}, and has none for "
            f"{count_units(plan.table.units[is_bad])}."
        )
    return 100 * (values / values[:, [last]])
