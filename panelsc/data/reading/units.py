"""Unit labels: put them in order, catch near twins, and find the ones users name."""

import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Floats, Ints
from panelsc.data.numbers import read_number
from panelsc.errors import PanelSCError, show, suggest


def read_units(labels: pd.Index, name: str) -> tuple[pd.Index, Ints]:
    """Distinct labels in sorted order, and each label's position in that order."""
    if labels.dtype.kind not in "iuf":
        check_twins(labels, name)
    if _are_sorted(labels):
        return labels.rename(name), np.arange(len(labels))
    try:
        order = labels.argsort()
    except TypeError:
        order = labels.map(str).argsort()
    return labels[order].rename(name), np.argsort(order)


def _are_sorted(labels: pd.Index) -> bool:
    """For text, pandas would first build an engine for lookups that are never made."""
    if not isinstance(labels.dtype, pd.StringDtype):
        return labels.is_monotonic_increasing
    names = labels.tolist()
    return names == sorted(names)


def locate_units(units: pd.Index, labels: list[Any], role: str) -> list[int]:
    if not labels:
        return []
    positions = {label: position for position, label in enumerate(units.tolist())}
    found: dict[int, None] = {}
    for label in labels:
        position = positions.get(label) if pd.api.types.is_hashable(label) else None
        if position is None:
            raise PanelSCError(
                f"{role}: {show(label)} is not a unit in {show(units.name)}. {_hint(label, units)}"
            )
        if position in found:
            raise PanelSCError(f"{role} lists {show(label)} twice.")
        found[position] = None
    return list(found)


def check_split_units(units: pd.Index, outcomes: Floats) -> None:
    """Names that differ only in case, and never share a period, are one unit in two parts."""
    if units.dtype.kind in "iuf" or (seen := ~np.isnan(outcomes)).all():
        return
    first: dict[str, int] = {}
    for row, unit in enumerate(units):
        twin = first.setdefault(str(unit).casefold(), row)
        if twin != row and not (seen[twin] & seen[row]).any():
            raise PanelSCError(
                f"{show(units.name)} has {show(units[twin])} in some periods and {show(unit)} in "
                "others, which look like one unit spelt two ways. Make them the same, for "
                "instance with .str.title()."
            ) from None


def _hint(label: Any, units: pd.Index) -> str:
    number = read_number(label)
    same = [unit for unit in units if number is not None and read_number(unit) == number]
    if not same:
        return suggest(label, units)
    kind = "text" if isinstance(same[0], str) else "numbers"
    return f"Its labels are {kind}. Did you mean {show(same[0])}?"


def check_twins(labels: pd.Index, name: str) -> None:
    seen: dict[str, object] = {}
    for label in labels.tolist():
        spelling = " ".join(unicodedata.normalize("NFC", str(label)).split())
        if spelling in seen:
            raise PanelSCError(
                f"{show(name)} has both {show(seen[spelling])} and {show(label)}, which look like "
                "one name spelt two ways. Make them the same, for instance with .str.strip()."
            )
        seen[spelling] = label
