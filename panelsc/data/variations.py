"""A specification with one of the user's arguments changed, for a grid of specifications."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from panelsc.arrays import Ints, any_along
from panelsc.data.formula.parser import parse_formula
from panelsc.data.formula.terms import FormulaTerms
from panelsc.data.formula.weights import weights_by_label, weights_by_term
from panelsc.data.frames import with_fit_periods
from panelsc.data.panel import Panel
from panelsc.data.reading.arguments import TreatmentArguments
from panelsc.data.reading.starts import StartReader
from panelsc.data.reading.units import locate_units
from panelsc.data.source import table_of
from panelsc.data.specification import Specification
from panelsc.errors import PanelSCError, show, show_all
from panelsc.options import as_list

Change = Callable[[Specification], Specification]
_OPTIONS = ("horizon", "lookback", "index", "controls", "pool")
_NARROW = "A choice can narrow the model's own units, and cannot add to them."


def read_change(panel: Panel, name: str, value: Any, context: Mapping[str, Any]) -> Change:
    """The value is read and checked here, once, however many specifications have it."""
    spec = panel.specification
    if name in ("donors", "exclude"):  # For these, a last cohort that only serves is untreated.
        treatment = spec.treatment.copy()
        treatment[panel.design.assignment.donors] = False
        spec = replace(spec, treatment=treatment)
    if name in _OPTIONS:
        replace(spec.options, **{name: value})
        return lambda one: replace(one, options=replace(one.options, **{name: value}))
    return _READERS[name](spec, value, context)


def _formula(spec: Specification, text: Any, context: Mapping[str, Any]) -> Change:
    if text is None:
        return lambda one: one
    formula, table = parse_formula(text), table_of(spec, "formula=")
    keys = spec.units.name, spec.calendar.labels.name
    if (formula.unit, formula.time) != keys or len(formula.outcomes) > 1:
        raise PanelSCError(
            f"Each formula needs one outcome, and the model's '~ {keys[0]} + {keys[1]}', but one "
            f"is {show(text)}."
        )
    variables, (outcome,) = FormulaTerms.read(formula, [], None, context).evaluate(
        table, spec.treatment
    )
    if outcome.name == spec.outcome.name:
        outcome = outcome.declared(spec.outcome.logged)
    return partial(replace, variables=variables, outcomes=(outcome,))


def _t0(spec: Specification, t0: Any, context: Mapping[str, Any]) -> Change:
    is_treated, calendar = any_along(spec.treatment, 1), np.arange(len(spec.calendar))
    patterns = spec.treatment[is_treated]
    if (patterns != (calendar >= patterns[0].argmax())).any():
        raise PanelSCError("t0= can vary only in a study with one lasting treatment date.")
    reader = StartReader(spec.calendar, spec.options)
    treatment = is_treated[:, None] & (calendar >= reader.t0(t0))
    remarks = {code: text for code, text in spec.remarks.items() if code != "partial_period"}
    return lambda one: replace(
        one,
        treatment=treatment,
        guessed=None,
        cautions={**one.cautions, **reader.cautions},
        remarks=remarks | reader.remarks,
    )


def _exclude(spec: Specification, units: Any, context: Mapping[str, Any]) -> Change:
    places = _locate(spec, [] if units is None else as_list(units), "exclude")
    if len(treated := places[any_along(spec.treatment[places], 1)]):
        raise PanelSCError(
            f"exclude= names the treated unit {show_all(spec.units[treated])}, and all "
            "specifications need the same ones. For parts of the treated, see subgroups()."
        )
    return lambda one: one.without_units(places)


def _donors(spec: Specification, donors: Any, context: Mapping[str, Any]) -> Change:
    if donors is None:
        return lambda one: one
    arguments = TreatmentArguments.of_donors(donors)
    _locate(spec, arguments.donors or [], "donors")
    unused = np.flatnonzero(~arguments.in_study(spec.units, spec.units, spec.treatment))
    pools = arguments.pools_among(spec.units) or spec.pools
    return lambda one: replace(one.without_units(unused), pools=pools)


def _fit_periods(spec: Specification, periods: Any, context: Mapping[str, Any]) -> Change:
    periods = None if periods is None else as_list(periods)
    with_fit_periods(spec, periods)
    return partial(with_fit_periods, periods=periods)


def _weights(spec: Specification, weights: Any, context: Mapping[str, Any]) -> Change:
    if not isinstance(weights, str | tuple):
        return partial(replace, weights=weights_by_label(weights, spec.units, spec.units))
    found = weights_by_term(weights, table_of(spec, "weights="), spec.treatment, context)
    return partial(replace, weights=found)


def _locate(spec: Specification, labels: list[Any], role: str) -> Ints:
    try:
        return np.array(locate_units(spec.units, labels, role), dtype=np.intp)
    except PanelSCError as error:
        raise PanelSCError(f"{error} {_NARROW}") from None


# In the order in which they apply.
_READERS = {
    "formula": _formula,
    "t0": _t0,
    "donors": _donors,
    "exclude": _exclude,
    "fit_periods": _fit_periods,
    "weights": _weights,
}
ARGUMENTS = (*_READERS, *_OPTIONS)
