"""To and from a state of built-in values, which opens under any NumPy and pandas.

A node is a number, text or None, or else a tuple of a tag and its parts. Records are stored by
class and field name, so a change to those needs a new FORMAT and a migration.
"""

import dataclasses
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from panelsc import results
from panelsc.data.calendar.axis import TimeAxis
from panelsc.data.calendar.dates import Span
from panelsc.data.panel import Panel
from panelsc.data.specification import (
    DesignOptions,
    Outcome,
    Source,
    Specification,
    UnitClusters,
    UnitWeights,
)
from panelsc.fitting.posterior import NormalPosterior, SampledPosterior
from panelsc.fitting.protocol import Detail, Fit
from panelsc.fitting.registry import REGISTRY
from panelsc.fitting.route import DesignFit
from panelsc.inference.bounds import UnitBounds
from panelsc.inference.intervals import Limits
from panelsc.inference.placebos.adaptive import Contrast
from panelsc.inference.placebos.power import PowerCurve
from panelsc.inference.placebos.ranking import Ranking
from panelsc.inference.placebos.runs import PlaceboRun, Placebos
from panelsc.model import SyntheticControl
from panelsc.planning import Plan
from panelsc.r.comparison import RComparison
from panelsc.results.base.defaults import Defaults
from panelsc.results.base.placebo_cache import PlaceboCache, PlaceboOptions
from panelsc.results.base.read_only import ReadOnlyDict
from panelsc.results.base.result import Result
from panelsc.results.base.study import FittedStudy
from panelsc.results.exports import StatsmodelsView
from panelsc.stata.results import StataResults
from panelsc.stata.sdid_table import TableRequest
from panelsc.stored import arrays, labels
from panelsc.study.comparisons import Comparison
from panelsc.study.design import Design
from panelsc.study.effects import Effects
from panelsc.study.roles import Assignment, Roles
from panelsc.study.variables import Predictor, Variables

FORMAT = 3

_PARTS: list[type] = [Variables, Predictor, Roles, Assignment, Design, Comparison, Effects]
_PARTS += [TimeAxis, Span, DesignOptions, Outcome, UnitWeights, UnitClusters, Specification, Panel]
_PARTS += [Fit, Detail, NormalPosterior, SampledPosterior, DesignFit, FittedStudy]
_PARTS += [UnitBounds, Limits, PowerCurve, Ranking]
_PARTS += [PlaceboRun, Placebos, PlaceboCache, PlaceboOptions, Defaults, Contrast, TableRequest]
_HELD = [SyntheticControl, Plan, RComparison, StatsmodelsView, StataResults]
_HELD += [getattr(results, name) for name in results.__all__ if name[0].isupper()]
RECORDS: dict[str, Any] = {kind.__name__: kind for kind in _HELD}
RECORDS |= {f"part {kind.__name__}": kind for kind in _PARTS}
_NAMES = {kind: name for name, kind in RECORDS.items()}
_ATOMS = (type(None), bool, int, float, str, bytes)
_COLLECTIONS = {kind.__name__: kind for kind in (tuple, list, frozenset)}
_BUILDERS: dict[str, Callable[..., Any]] = {
    **labels.BUILDERS,
    **arrays.BUILDERS,
    "objects": lambda shape, *cells: np.fromiter(cells, object, len(cells)).reshape(shape),
    "dict": lambda *pairs: dict(pairs),
    "read-only dict": lambda *pairs: ReadOnlyDict(pairs),
    "namespace": lambda fields: SimpleNamespace(**fields),
    "source": Source,
    "estimator": lambda name, options: REGISTRY[name](**options),
}


def encode(root: Any) -> Any:
    # What is held twice gets one node, which pickle writes once. Ids last while values are kept.
    done: dict[int, tuple[Any, Any]] = {}

    def node(value: Any) -> Any:
        if isinstance(value, np.number | np.bool_ | np.str_):
            value = value.item()
        if type(value) in _ATOMS:
            return value
        if id(value) not in done:
            parts = _take_apart(value)
            found = ("object", value) if parts is None else (parts[0], *map(node, parts[1:]))
            done[id(value)] = value, found
        return done[id(value)][1]

    return node(root)


def decode(root: Any) -> Any:
    done: dict[int, Any] = {}

    def value(node: Any) -> Any:
        if not isinstance(node, tuple):
            return node
        if id(node) not in done:
            tag, *parts = node
            done[id(node)] = parts[0] if tag == "object" else _build(tag, list(map(value, parts)))
        return done[id(node)]

    return value(root)


def _take_apart(value: Any) -> tuple[Any, ...] | None:
    """A tag and parts. None for what is the user's own, such as an outside estimator."""
    kind = type(value)
    if kind is np.ndarray and value.dtype.kind in "biufMmUS":
        return arrays.take_apart(value)
    if kind is np.ndarray and value.dtype == object:
        return "objects", value.shape, *value.flat
    if kind in _COLLECTIONS.values():
        return kind.__name__, *value
    if kind in (dict, ReadOnlyDict):
        return "dict" if kind is dict else "read-only dict", *value.items()
    if kind is Source:
        return ("source",)
    if kind is SimpleNamespace:
        return "namespace", vars(value)
    if kind in REGISTRY.values():
        return "estimator", value.name, _fields(value)
    if kind is PlaceboCache:
        return "record", _NAMES[kind], _fields(value.worth_storing())
    if isinstance(value, Panel):  # A subclass's model holds it as a subclass that pickles itself.
        return "record", _NAMES[Panel], _fields(value)
    if kind in _NAMES or isinstance(value, Result):
        return "record", _NAMES.get(kind, kind), _fields(value)
    return labels.take_apart(value)


def _fields(record: Any) -> dict[str, Any]:
    if isinstance(record, tuple):
        return dict(zip(type(record).__annotations__, record, strict=True))
    if not dataclasses.is_dataclass(record):
        return vars(record)
    names = (field.name for field in dataclasses.fields(record))
    found = {name: getattr(record, name) for name in names}
    return {name: str(one) if isinstance(one, str) else one for name, one in found.items()}


def _build(tag: str, parts: list[Any]) -> Any:
    if tag in _COLLECTIONS:
        return _COLLECTIONS[tag](parts)
    if tag != "record":
        return _BUILDERS[tag](*parts)
    kind, fields = RECORDS.get(parts[0], parts[0]), parts[1]
    if issubclass(kind, tuple):
        return kind(**fields)
    record = object.__new__(kind)
    vars(record).update(fields)
    return record
