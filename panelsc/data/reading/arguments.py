"""Who is treated when, and who may be a donor."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Ints, Mask
from panelsc.data.reading.starts import StartReader
from panelsc.data.reading.units import locate_units
from panelsc.errors import PanelSCError, count_units, show, show_all
from panelsc.host import R_NAMES, in_r
from panelsc.options import as_list

_POOLS = (
    "donors= takes a list of units, or a mapping from each treated unit to its own list. Their "
    "weights are estimated."
)


@dataclass(frozen=True)
class TreatmentArguments:
    """The user's arguments: first treated periods by label, or a column that tells them.

    `is_coded` says that `starts` came unit by unit, and so may hold codes for "never". With
    `pools` by treated unit, `donors` lists all their members.
    """

    starts: tuple[tuple[Any, Any], ...]
    is_coded: bool
    treatment: str | None
    cohort: str | None
    donors: list[Any] | None
    exclude: list[Any]
    pools: dict[Any, list[Any]] | None = None

    @classmethod
    def read(
        cls, treated: Any, t0: Any, treatment: Any, cohort: Any, donors: Any, exclude: Any
    ) -> "TreatmentArguments":
        columns = {"treatment": treatment, "cohort": cohort}
        given = [f"{name}=" for name, column in columns.items() if column is not None]
        if given and (treated is not None or t0 is not None):
            raise PanelSCError(f"Give either {given[0]}, or treated= and t0=, but not both.")
        if len(given) > 1:
            raise PanelSCError("Give either treatment= or cohort=, but not both.")
        if not all(column is None or isinstance(column, str) for column in columns.values()):
            raise PanelSCError(f"{given[0]} must be the name of a column.")
        return replace(
            cls.of_donors(donors),
            starts=() if given else _read_starts(treated, t0),
            is_coded=not given and t0 is None,
            treatment=treatment,
            cohort=cohort,
            exclude=[] if exclude is None else as_list(exclude),
        )

    @classmethod
    def of_donors(cls, donors: Any) -> "TreatmentArguments":
        """With nothing said of who is treated."""
        pools = _read_pools(donors) if isinstance(donors, Mapping) else None
        if pools is not None:
            donors = dict.fromkeys(unit for pool in pools.values() for unit in pool)
        return cls((), False, None, None, None if donors is None else as_list(donors), [], pools)

    @property
    def named(self) -> list[Any]:
        return [label for label, _ in self.starts]

    def candidates(self, units: pd.Index) -> Ints:
        """The units whose treatment must be read. Faults in the others' rows do not matter."""
        kept = np.ones(len(units), dtype=bool)
        kept[locate_units(units, self.exclude, "exclude")] = False
        if not kept.any():
            raise PanelSCError("exclude= names every unit, so no donors are left.")
        if self.starts:
            named = locate_units(units, self.named, "treated")
            if not kept[named].any():
                clash = show_all(units[named])
                raise PanelSCError(f"{clash} is both treated and in exclude=. Remove it from one.")
            if self.donors is not None:
                if self.pools is not None and not set(self.pools) & set(self.named):
                    raise PanelSCError(_POOLS)
                listed = locate_units(units, self.donors, "donors")
                kept &= np.isin(np.arange(len(units)), named + listed)
        return np.flatnonzero(kept)

    def in_study(self, everyone: pd.Index, units: pd.Index, pattern: Mask) -> Mask:
        """Which of the candidate `units` are treated or serve as donors."""
        if self.donors is None:
            return np.ones(len(units), dtype=bool)
        is_treated = pattern.any(axis=1)
        if self.pools is not None:
            owners = everyone[locate_units(everyone, list(self.pools), "donors")]
            if len(strays := owners[owners.isin(units[~is_treated])]):
                raise PanelSCError(f"{_POOLS} {show_all(strays)} is not treated.")
            if len(lacking := units[is_treated & ~units.isin(owners)]):
                raise PanelSCError(f"donors= has no pool for {count_units(lacking)}.")
        is_listed = units.isin(everyone[locate_units(everyone, self.donors, "donors")])
        if (is_listed & is_treated).any():
            clash = show_all(units[is_listed & is_treated])
            raise PanelSCError(f"The treated unit {clash} is among donors=. Remove it there.")
        return is_listed | is_treated

    def pools_among(self, units: pd.Index) -> dict[int, Ints] | None:
        """By the position of each treated unit, those of its own donors."""
        if self.pools is None:
            return None
        places = {label: place for place, label in enumerate(units.tolist())}
        return {
            places[owner]: np.flatnonzero(units.isin(pool))
            for owner, pool in self.pools.items()
            if owner in places
        }

    def pattern(self, everyone: pd.Index, units: pd.Index, reader: StartReader) -> Mask:
        """Units by periods, true from each treated unit's first treated period on."""
        rows = locate_units(everyone, self.named, "treated")
        if units is not everyone:
            rows = units.get_indexer(everyone[rows]).tolist()
        starts = {row: t0 for row, (_, t0) in zip(rows, self.starts, strict=True) if row >= 0}
        if self.is_coded:
            return reader.pattern(starts, units, "treated", is_column=False)
        pattern = np.zeros((len(units), len(reader.periods)), dtype=bool)
        pattern[list(starts), reader.t0(self.starts[0][1]) :] = True
        return pattern


def _read_pools(donors: Mapping[Any, Any]) -> dict[Any, list[Any]]:
    if not donors or any(isinstance(pool, float) and 0 <= pool <= 1 for pool in donors.values()):
        raise PanelSCError(_POOLS)
    pools = {unit: as_list(pool) for unit, pool in donors.items()}
    if nested := [
        one for pool in pools.values() for one in pool if not pd.api.types.is_hashable(one)
    ]:
        raise PanelSCError(f"{_POOLS} {show(nested[0])} is not a unit.")
    return pools


def _read_starts(treated: Any, t0: Any) -> tuple[tuple[Any, Any], ...]:
    if treated is None:
        raise PanelSCError(
            "Say who is treated: give treated= and t0=, or name a column in treatment= or cohort=."
        )
    if isinstance(treated, Mapping) or (isinstance(treated, pd.Series) and t0 is None):
        if t0 is not None:
            raise PanelSCError("treated= already maps units to first periods, so leave out t0=.")
        starts = tuple(treated.items())
    elif t0 is None:
        raise PanelSCError(
            "Give t0=, the first treated period, or map each treated unit to its own in treated=."
            + R_NAMES * in_r()
        )
    else:
        starts = tuple((label, t0) for label in as_list(treated))
    if not starts:
        raise PanelSCError("treated= names no unit.")
    return starts
