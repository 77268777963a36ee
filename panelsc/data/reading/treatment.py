"""Read the pattern of treatment from a 0/1 column, or from a column of first treated periods."""

import numpy as np
import pandas as pd

from panelsc.arrays import Mask
from panelsc.data.reading.starts import StartReader
from panelsc.data.reading.table import LongTable, read_key
from panelsc.errors import PanelSCError, count_units, listing, show


def read_treatment(table: LongTable, name: str, outcomes: set[str]) -> tuple[Mask, Mask]:
    """The pattern, and the cells in which it is only a guess.

    A period with no row keeps the status of the one before. So does a blank, but only where one of
    the `outcomes` columns is blank too.
    """
    values = table.numbers(name)
    is_empty = np.any([table.column(one).isna() for one in outcomes], axis=0) & np.isnan(values)
    bad = np.flatnonzero((values != 0) & (values != 1) & ~is_empty)
    if len(bad):
        found = np.unique(values[bad])
        hint = " If it holds first treated periods, give it as cohort=." * bool(found[0] > 1)
        raise PanelSCError(
            f"The treatment column {show(name)} must be 0 or 1, but is "
            f"{listing(map(str, found), len(found))} at {table.name_rows(bad)}.{hint}"
        )
    status = table.to_grid(values)
    pattern = pd.DataFrame(status).ffill(axis=1).to_numpy() == 1
    if not pattern.any():
        raise PanelSCError(f"The treatment column {show(name)} is never 1: no unit is treated.")
    return pattern, np.isnan(status)


def read_cohorts(table: LongTable, name: str, reader: StartReader) -> Mask:
    """A unit's rows must agree, but for blanks."""
    codes, values = read_key(table.column(name), name)
    pairs = pd.DataFrame({"row": table.cells // len(table.periods), "code": codes})
    pairs = pairs[codes >= 0].drop_duplicates()
    if pairs["row"].duplicated().any():
        pairs["place"] = np.array([max(reader.place(one, name), 0) for one in values])[
            pairs["code"]
        ]
        pairs = pairs.drop_duplicates(["row", "place"])
    if (varies := pairs["row"].duplicated()).any():
        units = count_units(table.units[np.unique(pairs["row"][varies])])
        raise PanelSCError(
            f"The cohort column {show(name)} must hold one first treated period for each unit, but "
            f"it varies within {units}. A 0/1 column goes in treatment=."
        )
    starts = dict(zip(pairs["row"], values[pairs["code"].to_numpy()], strict=True))
    return reader.pattern(starts, table.units, f"the cohort column {show(name)}", is_column=True)
