"""A grid of specifications: read the user's choices, and fit each combination."""

import hashlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from panelsc.data.build import with_usable_units
from panelsc.data.lags import RULES, with_lags
from panelsc.data.panel import Panel
from panelsc.data.specification import Specification
from panelsc.data.variations import ARGUMENTS, read_change
from panelsc.errors import PanelSCError, count_units, listing, show, warn
from panelsc.fitting.protocol import Estimator
from panelsc.fitting.registry import make_estimator
from panelsc.options import as_list, check_choice
from panelsc.parallel import run_tasks
from panelsc.results.base.study import FittedStudy
from panelsc.results.fitted import Results
from panelsc.text import label

CHOICES = ("method", "lags", *ARGUMENTS)
_MOST_SPECIFICATIONS = 10_000
_LISTS = {"fit_periods": "periods", "donors": "units"}


class Grid(NamedTuple):
    """By name: each specification's `choices` as text, and its fit or the reason it has none."""

    choices: pd.DataFrame
    fits: dict[str, Results | str]


def fit_grid(panel: Panel, given: Mapping[str, Any], context: Mapping[str, Any]) -> Grid:
    """Every choice is checked before any is fitted. Each fit drops what it cannot use itself."""
    spec = replace(panel.specification, dropped={})
    if spec.variables.n_outcomes > 1:
        raise PanelSCError(
            "specifications() takes a model of one outcome. List the outcomes in formula=."
        )
    if not given:
        raise PanelSCError(
            f"Give some choices, as in method=['classic', 'sdid']. These can vary: "
            f"{', '.join(CHOICES)}."
        )
    read = {name: _read(panel, name, values, context) for name, values in given.items()}
    if (count := prod(map(len, read.values()))) > _MOST_SPECIFICATIONS:
        raise PanelSCError(
            f"The grid has {count:,} specifications, above the limit of {_MOST_SPECIFICATIONS:,}."
        )
    choices = pd.DataFrame(product(*read.values()), columns=list(read))
    names = pd.Index([", ".join(row) for row in choices.to_numpy()], name="specification")
    if names.has_duplicates:
        raise PanelSCError(
            f"Two specifications would be called {show(names[names.duplicated()][0])}. Label the "
            "choices without commas."
        )
    default = {"method": make_estimator("classic", {})}
    combinations = [
        default | {name: read[name][row[name]] for name in read}
        for row in choices.to_dict("records")
    ]
    # Serially: workers would hand back studies without their frame, and placebos are the real work.
    studies = run_tasks(partial(_attempt, spec), combinations, 1, "Fits")
    return Grid(choices.set_axis(names), dict(zip(names, _as_results(studies), strict=True)))


def _read(panel: Panel, name: str, values: Any, context: Mapping[str, Any]) -> dict[str, Any]:
    """One argument's choices by their labels, each as what applies it."""
    if name not in CHOICES:
        raise PanelSCError(
            f"{name}= cannot vary. These can: {', '.join(CHOICES)}. A method's own options go in "
            "an object from panelsc.estimators, as in method={'ridge': SDID(zeta=1)}."
        )
    labelled = _label(name, values)
    if (
        name in ("donors", "weights")
        and panel.specification.units.isin(
            list(values if isinstance(values, Mapping) else ())
        ).any()
    ):
        raise PanelSCError(
            f"The keys of {name}= label its choices, and these are units. For one choice by unit, "
            f"write {name}={{'label': {{...}}}}."
        )
    if name == "method":
        return {text: make_estimator(value, {}) for text, value in labelled.items()}
    if name != "lags":
        return {text: read_change(panel, name, value, context) for text, value in labelled.items()}
    for value in labelled.values():
        if value is not None:
            check_choice("lags", value, RULES)
    return labelled


def _label(name: str, values: Any) -> dict[str, Any]:
    if isinstance(values, pd.Series | pd.DataFrame | set | frozenset):
        raise PanelSCError(
            f"{name}= takes a list or a dict of choices, not a {type(values).__name__}."
        )
    if isinstance(values, Mapping):
        pairs = [(label(text), value) for text, value in values.items()]
    else:
        listed = [_listed(one) if name in (*_LISTS, "exclude") else one for one in as_list(values)]
        pairs = [(_spell(name, value), value) for value in listed]
    if not pairs:
        raise PanelSCError(f"{name}= lists no choice, so the grid is empty.")
    if name in _LISTS and any(one is not None and not _is_collection(one) for _, one in pairs):
        raise PanelSCError(
            f"Each choice in {name}= is a list of {_LISTS[name]}, or None for all. For one such "
            f"list, write {name}=[[...]]."
        )
    if len(labelled := dict(pairs)) < len(pairs):
        texts = [text for text, _ in pairs]
        raise PanelSCError(
            f"Two choices in {name}= are called {show(max(texts, key=texts.count))}. Give a "
            "mapping from labels to choices."
        )
    return labelled


def _is_collection(value: Any) -> bool:
    return np.iterable(value) and not isinstance(value, str)


def _listed(value: Any) -> Any:
    """A generator can be read only once."""
    return list(value) if _is_collection(value) and not isinstance(value, Mapping) else value


def _spell(name: str, value: Any) -> str:
    """A label for a choice that came without one."""
    if value is None:
        return {"fit_periods": "all", "donors": "all", "formula": "the model's"}.get(name, "none")
    if name == "method":
        return make_estimator(value, {}).name
    if isinstance(value, Mapping):
        return "by unit"
    if not isinstance(value, list):
        return label(value)
    if name == "fit_periods" and len(value) > 2:
        return f"{len(value)} from {label(value[0])} to {label(value[-1])}"
    return listing(map(label, value), len(value), 3) or "none"


def _attempt(spec: Specification, chosen: Mapping[str, Any]) -> FittedStudy | str:
    estimator: Estimator = chosen["method"]
    try:
        for name in ARGUMENTS:
            spec = chosen[name](spec) if name in chosen else spec
        if chosen.get("lags") and estimator.capabilities.predictors:
            spec = with_usable_units(spec, partial(with_lags, rule=chosen["lags"]))
        return with_usable_units(spec, partial(FittedStudy.run, estimator))
    except PanelSCError as error:
        return getattr(error, "cause", str(error))


def _as_results(studies: list[FittedStudy | str]) -> list[Results | str]:
    """Equal studies share their placebos. One that lost treated units estimates something else."""
    fitted = [study for study in studies if isinstance(study, FittedStudy)]
    for message in dict.fromkeys(text for study in fitted for text in study.warnings):
        warn(message)
    usual = _usual_treated(fitted)
    made: dict[Any, Results] = {}

    def results(study: FittedStudy | str) -> Results | str:
        if isinstance(study, str):
            return study
        if odd := usual ^ set(study.panel.treated):
            units = count_units(sorted(odd, key=str))
            return f"incomplete='drop' leaves it other treated units than the rest: {units}."
        return made.setdefault(_identity(study), Results.of(study))

    return list(map(results, studies))


def _usual_treated(studies: list[FittedStudy]) -> frozenset[Any]:
    """The set that most of them have, or of two such the larger."""
    counts = Counter(frozenset(study.panel.treated) for study in studies)
    ranks = {units: (count, len(units)) for units, count in counts.items()}
    best = [units for units, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) > 1:
        raise PanelSCError(
            "incomplete='drop' leaves the specifications different treated units. Leave out "
            f"{count_units(sorted(best[0] ^ best[1], key=str))} with the model's exclude=."
        )
    return best[0] if best else frozenset()


def _identity(study: FittedStudy) -> tuple[Any, ...]:
    design, spec = study.design, study.panel.specification
    arrays = [design.units, design.periods, design.variables.values, *vars(design.roles).values()]
    digest = hashlib.sha256(b"".join(np.asarray(one).tobytes() for one in arrays)).digest()
    return id(study.chosen), digest, design.variables.predictors, spec.outcomes, spec.options
