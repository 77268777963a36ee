"""Estimators by name."""

import dataclasses
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from panelsc.errors import PanelSCError, show
from panelsc.fitting.protocol import Estimator
from panelsc.options import as_list, check_choice

_BY_NAME: dict[str, type[Estimator]] = {}
REGISTRY = MappingProxyType(_BY_NAME)


def register(*kinds: type[Estimator]) -> None:
    _BY_NAME.update({kind.name: kind for kind in kinds})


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


def methods_with(capability: str) -> list[str]:
    return [name for name, kind in REGISTRY.items() if getattr(kind.capabilities, capability)]
