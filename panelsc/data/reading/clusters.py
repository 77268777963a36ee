"""Read cluster=: the one group that each unit belongs to."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Ints
from panelsc.data.reading.table import LongTable, read_key
from panelsc.data.reading.units import read_units
from panelsc.data.specification import UnitClusters
from panelsc.errors import PanelSCError, count_units, show, show_all
from panelsc.host import R_NAMES, in_r


def clusters_by_column(name: Any, table: LongTable) -> UnitClusters:
    return _read(table.column(name), table.cells // len(table.periods), table.units, name)


def clusters_by_label(cluster: Any, everyone: pd.Index, units: pd.Index) -> UnitClusters | None:
    """For `units`, of `everyone` in the data. The mapping may have still others."""
    if cluster is None:
        return None
    if not isinstance(cluster, Mapping | pd.Series):
        raise PanelSCError(
            "cluster= takes a mapping from each unit to its cluster or, with a formula, the name "
            f"of one column, not {type(cluster).__name__}.{R_NAMES * in_r()}"
        )
    if isinstance(cluster, pd.Series) and _has_row_numbers(cluster.index, everyone):
        raise PanelSCError(
            "cluster= is a Series whose index holds numbers that are not units. For a column of "
            'the data, give its name, as in cluster="state". For a table by unit, give its dict().'
        )
    places = {unit: place for place, unit in enumerate(units.tolist())}
    pairs = [(places[unit], group) for unit, group in cluster.items() if unit in places]
    owners = np.array([owner for owner, _ in pairs], dtype=np.intp)
    if lacking := _lacking(units, owners):
        raise PanelSCError(
            f"cluster= lacks {lacking}. Its keys, or a Series' index, must be the units, and they "
            f"are {show_all(key for key, _ in cluster.items()) or 'none'}."
        )
    name = getattr(cluster, "name", None)
    groups = pd.Series([group for _, group in pairs])
    return _read(groups, owners, units, name if isinstance(name, str) else "cluster")


def _read(groups: pd.Series, owners: Ints, units: pd.Index, name: str) -> UnitClusters:
    """`owners` has the unit of each entry. A blank counts for nothing if another entry is not."""
    codes, distinct = read_key(groups, name)
    owners, codes = owners[codes >= 0], codes[codes >= 0]
    if lacking := _lacking(units, owners):
        raise PanelSCError(
            f"cluster= gives no {name} for {lacking}. Fill it in, or name them in exclude=."
        )
    of_unit = np.empty(len(units), dtype=np.intp)
    of_unit[owners] = codes
    if len(split := np.unique(owners[of_unit[owners] != codes])):
        raise PanelSCError(
            f"cluster= needs one {name} for each unit, and has several for "
            f"{count_units(units[split])}. {show(units[split[0]])} is in "
            f"{show_all(distinct[np.unique(codes[owners == split[0]])])}."
        )
    if len(distinct) == 1:
        raise PanelSCError(
            f"cluster= puts every unit in {show(distinct[0])}, which leaves nothing to compare "
            "that cluster with. Give the level at which treatment was assigned."
        )
    labels, positions = read_units(distinct, name)
    return UnitClusters(labels, positions[of_unit])


def _has_row_numbers(keys: pd.Index, units: pd.Index) -> bool:
    """They would pass for units that are numbered."""
    return keys.dtype.kind in "iu" and keys.name != units.name and not keys.isin(units).all()


def _lacking(units: pd.Index, owners: Ints) -> str:
    missing = np.setdiff1d(np.arange(len(units)), owners)
    return count_units(units[missing]) if len(missing) else ""
