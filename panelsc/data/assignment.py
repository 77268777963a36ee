"""Who is treated when, and who may be a donor."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Floats, Ints, Mask
from panelsc.data.periods import TimeAxis, as_list
from panelsc.data.table import LongTable, name_cells
from panelsc.data.units import locate_units
from panelsc.errors import PanelSCError, show, show_all


@dataclass(frozen=True)
class Assignment:
    """The user's arguments: first treated periods by label, or a treatment column."""

    starts: tuple[tuple[Any, Any], ...]
    treatment: str | None
    donors: list[Any] | None
    exclude: list[Any]

    @classmethod
    def read(
        cls, treated: Any, t0: Any, treatment: str | None, donors: Any, exclude: Any
    ) -> "Assignment":
        if treatment is not None and (treated is not None or t0 is not None):
            raise PanelSCError("Give either treatment=, or treated= and t0=, but not both.")
        if treatment is not None and not isinstance(treatment, str):
            raise PanelSCError("treatment= must be the name of a 0/1 column.")
        return cls(
            () if treatment is not None else _read_starts(treated, t0),
            treatment,
            None if donors is None else as_list(donors),
            [] if exclude is None else as_list(exclude),
        )

    @property
    def treated(self) -> list[Any]:
        return [label for label, _ in self.starts]

    def candidates(self, units: pd.Index) -> Ints:
        """The units that are not excluded: those whose treatment must be read."""
        kept = np.ones(len(units), dtype=bool)
        kept[locate_units(units, self.exclude, "exclude")] = False
        if not kept.any():
            raise PanelSCError("exclude= names every unit, so no donors are left.")
        return np.flatnonzero(kept)

    def choose_units(self, units: pd.Index, treated: list[Any]) -> Ints:
        """The positions of the treated units and their donors."""
        chosen = np.zeros(len(units), dtype=bool)
        chosen[self.candidates(units)] = True
        targets = np.array(locate_units(units, treated, "treated"))
        if not chosen[targets].all():
            clash = show_all(units[targets[~chosen[targets]]])
            raise PanelSCError(f"{clash} is both treated and in exclude=. Remove it from one.")
        if self.donors is not None:
            listed = np.zeros(len(units), dtype=bool)
            listed[locate_units(units, self.donors, "donors")] = True
            if listed[targets].any():
                clash = show_all(units[targets[listed[targets]]])
                raise PanelSCError(f"The treated unit {clash} is among donors=. Remove it there.")
            chosen &= listed
        chosen[targets] = True
        if chosen.sum() == len(targets):
            raise PanelSCError(
                "No donors are left: every unit is treated at some time, excluded, or not in "
                "donors=. At least one unit must stay untreated throughout."
            )
        return np.flatnonzero(chosen)

    def pattern(self, units: pd.Index, periods: TimeAxis) -> Mask:
        """Units by periods, true from each treated unit's first treated period on."""
        pattern = np.zeros((len(units), len(periods)), dtype=bool)
        rows = locate_units(units, self.treated, "treated")
        for row, (_, t0) in zip(rows, self.starts, strict=True):
            pattern[row, locate_start(periods, t0) :] = True
        return pattern


def locate_start(periods: TimeAxis, t0: Any) -> int:
    start = periods.locate(t0, "t0")
    if start == 0:
        raise PanelSCError(
            f"t0={show(t0)} leaves no pre-period. t0 is the first treated period, and the data "
            f"run from {periods.extent}."
        )
    return start


def read_treatment(table: LongTable, name: str) -> Mask:
    """The pattern in a 0/1 column. A period with no row keeps the status of the one before."""
    values = table.numbers(name)
    bad = np.flatnonzero((values != 0) & (values != 1))
    if len(bad):
        raise PanelSCError(
            f"The treatment column {show(name)} must be 0 or 1, but is "
            f"{show_all(np.unique(values[bad]))} at {table.name_rows(bad)}."
        )
    status = table.to_grid(values)
    pattern = pd.DataFrame(status).ffill(axis=1).to_numpy() == 1
    if not pattern.any():
        raise PanelSCError(f"The treatment column {show(name)} is never 1: no unit is treated.")
    _check_adoption(table, name, status, pattern)
    return pattern


def _check_adoption(table: LongTable, name: str, status: Floats, pattern: Mask) -> None:
    if pattern[:, 0].any():
        raise PanelSCError(
            f"{show(name)} is 1 from the first period for {show_all(table.units[pattern[:, 0]])}, "
            "which leaves no pre-period. It must be 0 until a unit is treated; leave out units "
            "that are always treated with exclude=."
        )
    rows = np.flatnonzero(pattern.any(axis=1))
    before = pattern[rows].argmax(axis=1) - 1
    unknown = np.isnan(status[rows, before])
    if unknown.any():
        cells = name_cells(table.units, table.periods, rows[unknown], before[unknown])
        raise PanelSCError(
            f"There is no row for {cells}, so {show(name)} does not tell when treatment began. "
            "Add the row, or give treated= as a mapping from unit to first treated period."
        )


def _read_starts(treated: Any, t0: Any) -> tuple[tuple[Any, Any], ...]:
    if treated is None:
        raise PanelSCError("Say who is treated: give treated= and t0=, or treatment='column'.")
    if isinstance(treated, Mapping) or (isinstance(treated, pd.Series) and t0 is None):
        if t0 is not None:
            raise PanelSCError("treated= already maps units to first periods, so leave out t0=.")
        starts = tuple(treated.items())
    elif t0 is None:
        raise PanelSCError("Give t0=, the first treated period.")
    else:
        starts = tuple((label, t0) for label in as_list(treated))
    if not starts:
        raise PanelSCError("treated= names no unit.")
    return starts
