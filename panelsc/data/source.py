"""Go back to the user's long frame, for what is asked of it after a model is built."""

from panelsc.data.reading.table import KeyedRows, LongTable, as_frame
from panelsc.data.specification import Specification
from panelsc.errors import PanelSCError, count_units

_CHANGED = "since the model was built. Build it again."


def table_of(spec: Specification, needed_for: str) -> LongTable:
    """The frame's rows for the specification's units and periods."""
    if spec.source.data is None:
        raise PanelSCError(
            f"{needed_for} needs the columns of a long frame. A model keeps none if it was built "
            "from a wide frame, or has been saved: build it again with from_formula."
        )
    units, periods = spec.units, spec.calendar.labels
    keyed = KeyedRows.read(as_frame(spec.source.data), units.name, periods.name, set())
    if ((places := keyed.units.get_indexer(units)) < 0).any():
        raise PanelSCError(f"The data has lost {count_units(units[places < 0])} {_CHANGED}")
    table = keyed.select(places).on_whole_calendar()
    if not table.periods.labels.equals(periods):
        raise PanelSCError(f"The data's periods have changed {_CHANGED}")
    return table
