"""How results that are mainly one table show themselves, at a prompt and in a notebook."""

from abc import abstractmethod
from functools import partial
from typing import Any

import pandas as pd

from panelsc.results.base.result import Result
from panelsc.text import escape_html, isolate_dollars, label, number, short_pvalue

_MAX_ROWS = 60
_PVALUES = ("pvalue", "adjusted_pvalue", "att_pvalue")


class TableDisplay(Result):
    """Some lines, the table, then any notes."""

    @abstractmethod
    def _parts(self) -> tuple[list[str], pd.DataFrame, list[str]]: ...

    def __repr__(self) -> str:
        heading, table, notes = _on_one_line(*self._parts())
        return "\n".join([*heading, table.to_string(**_formats(table)), *notes])

    def _repr_html_(self) -> str:
        heading, table, notes = _on_one_line(*self._parts())
        cells = isolate_dollars(table.to_html(**_formats(table)))
        above, below = (
            [f"<p>{escape_html(line)}</p>" for line in lines] for lines in (heading, notes)
        )
        return "\n".join([*above, cells, *below])


def _on_one_line(
    heading: list[str], table: pd.DataFrame, notes: list[str]
) -> tuple[list[str], pd.DataFrame, list[str]]:
    """Users' labels may hold line breaks."""

    def clean(one: Any) -> Any:
        if isinstance(one, tuple):
            return tuple(map(clean, one))
        return label(one) if isinstance(one, str) else one

    axes = []
    for axis in table.axes:
        if any(clean(one) != one for one in axis if isinstance(one, str | tuple)):
            cleaned = list(map(clean, axis))
            axis = pd.Index(
                cleaned,
                name=tuple(axis.names) if axis.nlevels > 1 else axis.name,
                tupleize_cols=axis.nlevels > 1,
            )
        axes.append(axis.set_names(list(map(clean, axis.names))))
    return (
        list(map(label, heading)),
        table.set_axis(axes[0]).set_axis(axes[1], axis=1),
        list(map(label, notes)),
    )


def _formats(table: pd.DataFrame) -> dict[str, Any]:
    pvalues = {name: partial(short_pvalue, digits=6) for name in _PVALUES if name in table}
    return {"float_format": number, "formatters": pvalues, "max_rows": _MAX_ROWS}
