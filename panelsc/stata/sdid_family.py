"""Fit a command of sdid or sdid_event."""

from dataclasses import replace

import pandas as pd

from panelsc.data.formula.parser import Formula, Term
from panelsc.data.frames import read_long
from panelsc.data.reading.arguments import TreatmentArguments
from panelsc.data.reading.table import get_column
from panelsc.data.specification import DesignOptions
from panelsc.errors import PanelSCError, show
from panelsc.estimators.classic import Classic
from panelsc.estimators.did import DiD
from panelsc.estimators.sdid import SDID
from panelsc.fitting.protocol import Estimator
from panelsc.stata.command import Command, split_at_comma
from panelsc.stata.dataset import Dataset
from panelsc.stata.numlists import numlist, one_number, whole_number
from panelsc.stata.results import StataResults
from panelsc.stata.sdid_table import DRAWS_DIFFER, TableRequest
from panelsc.text import label

_USUAL_DRAWS, _MOST_DRAWS = "50", 100_000
# Stata's penalty where the method has none. It only breaks ties.
_NO_PENALTY = 1e-6


def fit_sdid(command: Command, data: Dataset) -> StataResults:
    options, names = command.options, [name for name, own in command.variables if own is None]
    if len(set(names)) != 4 or len(command.variables) != 4:
        raise PanelSCError(
            f"{command.name} takes four variables: the outcome, the unit, the time and the "
            "treatment. Any others go in covariates(), after a comma."
        )
    outcome, unit, time, treatment = names
    method, request = _choice(command, "method", ("sdid", "did", "sc")), _request(command)
    varlist, rule = split_at_comma(options.get("covariates", ""))
    covariates = data.expand(varlist, "covariates") if varlist else []
    estimator = _estimator(command, method, rule if covariates else None)
    if command.condition is not None:
        data = data.where(command.condition, time, command.frequencies)
    if (unit_names := data.value_labels(unit)) is not None:
        data = data.with_column(unit, unit_names)
    data, cluster = _with_cluster(data.with_numbers([outcome, treatment, *covariates]), options)
    panel = read_long(
        Formula((Term.for_column(outcome),), unit, time, tuple(map(Term.for_column, covariates))),
        data.frame,
        TreatmentArguments.read(None, None, treatment, None, None, None),
        DesignOptions(pool=method == "sc"),
        {},
        cluster=cluster,
    )
    return replace(StataResults.fit(command, estimator, panel), _request=request)


def _choice(command: Command, name: str, choices: tuple[str, ...]) -> str:
    """The first is the default."""
    chosen = command.options.get(name, "").strip('"') or choices[0]
    if name == "vce" and chosen == "off":  # sdid_event's older word.
        return "noinference"
    if chosen not in choices:
        hint = " For clusters, add cluster()." * chosen.startswith("cl")
        raise PanelSCError(f"{name}() takes {', '.join(choices)}, and not {show(chosen)}.{hint}")
    return chosen


def _estimator(command: Command, method: str, rule: str | None) -> Estimator:
    """`rule` is what follows the comma in covariates(), or None if there are none."""
    _check_penalties(command, method)
    if rule not in (None, "", "optimized", "projected"):
        raise PanelSCError(f"covariates() takes optimized or projected, and not {show(rule)}.")
    if "_not_yet" in command.options and rule != "projected":
        command.idle["_not_yet"] = "it is for covariates(..., projected)"
    if method == "sc":
        if rule is not None:
            raise PanelSCError(
                "covariates() cannot be run here with method(sc). Leave out one of the two, or "
                "give the outcome's residuals from the covariates as the outcome."
            )
        return Classic()
    kind = SDID if method == "sdid" else DiD
    if rule != "projected":
        return kind() if rule is None else kind(covariates="joint")
    uses_all = "_not_yet" in command.options or command.name == "sdid_event"
    return kind(covariates="projected_all" if uses_all else "projected")


def _check_penalties(command: Command, method: str) -> None:
    for name, methods in (("zeta_lambda", ("sdid",)), ("zeta_omega", ("sdid", "sc"))):
        if name not in command.options:
            continue
        size = one_number(command.options[name], name, 0)
        replaces_default = (name, method) == ("zeta_omega", "sdid")
        if method in methods and (size > _NO_PENALTY or replaces_default):
            nearest = "The time weights take no penalty."
            if name == "zeta_omega":
                nearest = (
                    "Or use SyntheticControl.from_formula(...).fit('sdid', zeta=...), whose zeta "
                    "is zeta_omega times the standard deviation of the donors' pre-period changes."
                )
            raise PanelSCError(f"The option {name} cannot be run here. Leave it out. {nearest}")
        command.idle[name] = "those weights are solved exactly, with no penalty"


def _request(command: Command) -> TableRequest:
    options, is_event = command.options, command.name == "sdid_event"
    kinds = ("bootstrap", "placebo", *(() if is_event else ("jackknife",)), "noinference")
    vce, reps = _choice(command, "vce", kinds), "brep" if is_event else "reps"
    if vce not in ("bootstrap", "placebo"):
        for name in (reps, "seed"):
            if options.pop(name, None) is not None:
                command.idle[name] = f"vce({vce}) draws nothing"
    if "seed" in options:
        command.remarks["stata_seed"] = DRAWS_DIFFER
    draws = whole_number(options.get(reps, _USUAL_DRAWS), reps, 2)
    if draws > _MOST_DRAWS:
        raise PanelSCError(f"{reps}() takes up to {_MOST_DRAWS:,}.")
    seed = whole_number(options.get("seed", "0"), "seed", 0)
    alpha = (100 - one_number(options.get("level", "95"), "level", 50, 99.99)) / 100
    if not is_event:
        return TableRequest(vce, draws, seed, alpha)
    effects = whole_number(options.get("effects", "0"), "effects", 0)
    shown = options.get("placebo", "0").strip('"')
    placebos = None if shown == "all" else whole_number(shown, "placebo", 0)
    return TableRequest(vce, draws, seed, alpha, effects or None, placebos, _combined(options))


def _combined(options: dict[str, str]) -> tuple[tuple[int, ...], ...]:
    if "combine" not in options:
        return ()
    parts = options["combine"].strip('"').split(";")
    groups = [numlist(part, "combine") for part in parts[:100]]
    if parts[100:] or any(one < 1 or one % 1 for group in groups for one in group):
        raise PanelSCError("combine() takes the numbers of effects, as in combine(1 2 3; 4 5 6).")
    return tuple(tuple(sorted(set(map(int, group)))) for group in groups)


def _with_cluster(data: Dataset, options: dict[str, str]) -> tuple[Dataset, str | None]:
    """Several variables make one cluster of each combination."""
    if not options.get("cluster"):
        return data, None
    names = data.expand(options["cluster"], "cluster")
    if len(names) == 1:
        return data, names[0]
    rows = zip(*(get_column(data.frame, name) for name in names), strict=True)
    joined = [None if any(map(pd.isna, row)) else repr(tuple(map(label, row))) for row in rows]
    return data.with_column(" by ".join(names), joined), " by ".join(names)
