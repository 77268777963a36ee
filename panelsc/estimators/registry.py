"""Estimators by name."""

import dataclasses
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from panelsc.data.periods import as_list
from panelsc.errors import PanelSCError, show
from panelsc.estimators.augmented import Augmented
from panelsc.estimators.auto import Auto
from panelsc.estimators.base import Estimator
from panelsc.estimators.bayesian_robust import BayesianRobust
from panelsc.estimators.bmc import BMC
from panelsc.estimators.classic import Classic
from panelsc.estimators.demeaned import Demeaned
from panelsc.estimators.did import DiD
from panelsc.estimators.elastic_net import ElasticNet
from panelsc.estimators.eopr import EOpR
from panelsc.estimators.horseshoe import Horseshoe
from panelsc.estimators.ife import IFE
from panelsc.estimators.mcnnm import MCNNM
from panelsc.estimators.multisynth import MultiSynth
from panelsc.estimators.penalized import Penalized
from panelsc.estimators.robust import Robust
from panelsc.estimators.sdid import SDID
from panelsc.estimators.tasc import TASC
from panelsc.options import check_choice

_ESTIMATORS: tuple[type[Estimator], ...] = (
    Classic,
    EOpR,
    Robust,
    BayesianRobust,
    TASC,
    BMC,
    Demeaned,
    ElasticNet,
    Horseshoe,
    MCNNM,
    DiD,
    SDID,
    Augmented,
    Penalized,
    IFE,
    Auto,
    MultiSynth,
)
REGISTRY = MappingProxyType({estimator.name: estimator for estimator in _ESTIMATORS})


def make_estimator(method: Any, options: Mapping[str, Any]) -> Estimator:
    """An estimator from its name or an instance, with `options` applied."""
    if isinstance(method, str | type) or not isinstance(method, Estimator):
        method = (
            method.lower() if isinstance(method, str) and method.lower() in REGISTRY else method
        )
        check_choice("method", method, REGISTRY)
        method = REGISTRY[str(method)]()
    if not options:
        return method
    fields = dataclasses.fields(method) if dataclasses.is_dataclass(method) else ()
    known = [field.name for field in fields]
    for option in options:
        if option not in known:
            offer = f"Its options are {', '.join(known)}." if known else "It takes none."
            raise PanelSCError(f"{show(method.name)} has no option {show(option)}. {offer}")
    return dataclasses.replace(method, **options)


def read_methods(methods: Any) -> dict[str, Estimator]:
    """Estimators by label, from names, instances or a mapping. By default, all but the samplers."""
    if methods is None:
        methods = [name for name, kind in REGISTRY.items() if not kind.capabilities.slow]
    if isinstance(methods, Mapping):
        found = {label: make_estimator(method, {}) for label, method in methods.items()}
    else:
        estimators = [make_estimator(method, {}) for method in as_list(methods)]
        found = {estimator.name: estimator for estimator in estimators}
        if len(found) < len(estimators):
            raise PanelSCError("methods has a method twice. Give a mapping from labels to methods.")
    if not found:
        raise PanelSCError("methods lists no method.")
    return found


def usual_rivals(has_holes: bool) -> tuple[str, ...]:
    """Fast methods of different kinds, to set beside a fit."""
    return ("robust", "tasc", "ife") if has_holes else ("classic", "sdid", "augmented", "auto")


def methods_with(capability: str) -> list[str]:
    return [name for name, kind in REGISTRY.items() if getattr(kind.capabilities, capability)]
