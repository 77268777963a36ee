"""Put the user's labels on a fit's arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Ints
from panelsc.fitting.protocol import Detail
from panelsc.results.base.study import FittedStudy


def labelled(study: FittedStudy, detail: Detail, name: str | None = None) -> Any:
    """An array over the whole study, whose donors are the `donor_rows`."""
    return _label(study, detail, study.donor_rows, np.arange(len(study.design.roles)), name)


def donor_weights(study: FittedStudy) -> pd.Series | None:
    weights = study.weights
    return None if weights is None else labelled(study, Detail(weights, ("donor",)), "weight")


def gather(study: FittedStudy, kind: str) -> dict[str, Any]:
    """The fits' tuning or details. Separate fits are set side by side, by treated unit."""
    found: list[Mapping[str, Any]] = [getattr(fit, kind) for fit in study.fit.fits]
    gathered = {}
    for name in dict.fromkeys(name for values in found for name in values):
        parts = {
            tuple(targets): _label(study, values[name], donors, targets, name)
            for (targets, donors, _), values in zip(study.fit.comparisons, found, strict=True)
            if name in values
        }
        gathered[name] = _by_unit(study, parts, name) if len(found) > 1 else parts.popitem()[1]
    return gathered


def _by_unit(study: FittedStudy, parts: Mapping[tuple[int, ...], Any], name: str) -> Any:
    by_target = {target: value for group, value in parts.items() for target in group}
    targets = sorted(by_target, key=study.design.assignment.treated.__getitem__)
    units, values = study.panel.treated[targets], [by_target[target] for target in targets]
    if isinstance(values[0], pd.Series | pd.DataFrame):
        return pd.concat(values, axis=int(isinstance(values[0], pd.Series)), keys=units)
    return pd.Series(values, index=units, name=name)


def _label(study: FittedStudy, detail: Any, donors: Ints, targets: Ints, name: str | None) -> Any:
    if not isinstance(detail, Detail):
        return detail
    values, indexes = detail.values, []
    for dimension, axis in enumerate(detail.axes):
        order, index = _axis(study, axis, values.shape[dimension], donors, targets)
        values = values.take(order, axis=dimension)
        indexes.append(index)
    if len(indexes) == 1:
        return pd.Series(values, index=indexes[0], name=name)
    if len(indexes) == 2:
        return pd.DataFrame(values, index=indexes[0], columns=indexes[1])
    return pd.Series(values.ravel(), index=pd.MultiIndex.from_product(indexes), name=name)


def _axis(
    study: FittedStudy, axis: str | list[str], size: int, pool: Ints, targets: Ints
) -> tuple[Ints, pd.Index]:
    """The order that sorts an axis by label, and its labels in that order."""
    if isinstance(axis, list):
        return np.arange(size), pd.Index(axis)
    if axis == "period":
        return np.arange(size), study.panel.periods.labels[:size].copy()
    donors, treated = study.design.units[pool], study.design.assignment.treated[targets]
    units = {"donor": donors, "treated": treated, "unit": np.append(donors, treated)}.get(axis)
    if units is None:
        return np.arange(size), pd.RangeIndex(size, name=axis)
    return np.argsort(units), study.panel.specification.units[np.sort(units)]
