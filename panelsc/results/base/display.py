"""How results that are mainly one table show themselves, at a prompt and in a notebook."""

from abc import abstractmethod

import pandas as pd

from panelsc.results.base.result import Result
from panelsc.text import escape_html, isolate_dollars, number

_MAX_ROWS = 60


class TableDisplay(Result):
    """Some lines, the table, then any notes."""

    @abstractmethod
    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]: ...

    def __repr__(self) -> str:
        heading, table, notes = self._parts()
        return "\n".join(
            [*heading, table.to_string(float_format=number, max_rows=_MAX_ROWS), *notes]
        )

    def _repr_html_(self) -> str:
        heading, table, notes = self._parts()
        cells = isolate_dollars(table.to_html(float_format=number, max_rows=_MAX_ROWS))
        above, below = (
            [f"<p>{escape_html(line)}</p>" for line in lines] for lines in (heading, notes)
        )
        return "\n".join([*above, cells, *below])
