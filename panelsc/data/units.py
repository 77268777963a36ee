"""Unit labels: put them in order, catch near twins, and find the ones users name."""

import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Ints
from panelsc.errors import PanelSCError, show, suggest


def read_units(labels: pd.Index, name: str) -> tuple[pd.Index, Ints]:
    """Distinct labels in sorted order, and each label's position in that order."""
    if labels.dtype.kind not in "iuf":
        _check_twins(labels, name)
    if labels.is_monotonic_increasing:
        return labels.rename(name), np.arange(len(labels))
    try:
        order = labels.argsort()
    except TypeError:
        order = labels.map(str).argsort()
    return labels[order].rename(name), np.argsort(order)


def locate_units(units: pd.Index, labels: list[Any], role: str) -> list[int]:
    if not labels:
        return []
    positions = {label: position for position, label in enumerate(units.tolist())}
    found: dict[int, None] = {}
    for label in labels:
        position = positions.get(label) if pd.api.types.is_hashable(label) else None
        if position is None:
            raise PanelSCError(
                f"{role}: {show(label)} is not a unit in {show(units.name)}. "
                f"{suggest(label, units)}"
            )
        if position in found:
            raise PanelSCError(f"{role} lists {show(label)} twice.")
        found[position] = None
    return list(found)


def _check_twins(labels: pd.Index, name: str) -> None:
    seen: dict[str, object] = {}
    for label in labels.tolist():
        spelling = " ".join(unicodedata.normalize("NFC", str(label)).split())
        if spelling in seen:
            raise PanelSCError(
                f"{show(name)} has both {show(seen[spelling])} and {show(label)}, which look like "
                "one unit spelt two ways. Make them the same, for instance with .str.strip()."
            )
        seen[spelling] = label
