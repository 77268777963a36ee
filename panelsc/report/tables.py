"""statsmodels' tables, with output that keeps users' text as text in every format."""

import csv
import io
import textwrap
from collections.abc import Sequence
from typing import Any

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from panelsc.text import escape_html, escape_latex, escape_spreadsheet, label, needs_unicode_engine

WIDTH = 78
_UNICODE = (
    "% Some labels are not in Latin letters. Use XeLaTeX or LuaLaTeX, and a font that has them."
)


class Table(SimpleTable):
    """Rows of text under a title. `aligns` has an "l" or "r" for each column."""

    def __init__(
        self, title: str, rows: Sequence[Sequence[str]], aligns: str, header: Sequence[str] = ()
    ) -> None:
        cells, header = [list(map(label, row)) for row in rows], list(map(label, header))
        super().__init__(cells, headers=header or None, title=label(title))
        self.aligns, self.has_header = aligns, bool(header)

    def as_text(self, width: int = WIDTH, **_: Any) -> str:
        sizes = self._column_widths()
        width = max(width, self.width)
        spare, joints = width - sum(sizes), len(sizes) - 1
        gaps = [" " * ((spare + joint) // joints) for joint in range(joints)] + [""]
        lines = [
            "".join(
                (cell.ljust(size) if align == "l" else cell.rjust(size)) + gap
                for cell, size, align, gap in zip(row, sizes, self.aligns, gaps, strict=True)
            ).rstrip()
            for row in self.data
        ]
        if self.has_header:
            lines.insert(1, "-" * width)
        return "\n".join([self.title.center(width).rstrip(), "=" * width, *lines, "=" * width])

    def as_html(self, **_: Any) -> str:
        lines = ['<table class="simpletable">', f"<caption>{escape_html(self.title)}</caption>"]
        for index, row in enumerate(self.data):
            tag = "th" if self.has_header and index == 0 else "td"
            cells = (
                f'<{tag} style="text-align: {"left" if align == "l" else "right"}">'
                f"{escape_html(cell)}</{tag}>"
                for cell, align in zip(row, self.aligns, strict=True)
            )
            lines.append(f"<tr>{''.join(cells)}</tr>")
        return "\n".join([*lines, "</table>"])

    def as_latex_tabular(self, center: bool = True, **_: Any) -> str:
        rows = [" & ".join(map(escape_latex, row)) + r" \\" for row in self.data]
        if self.has_header:
            rows.insert(1, r"\midrule")
        title = rf"\multicolumn{{{len(self.aligns)}}}{{c}}{{{escape_latex(self.title)}}} \\"
        lines = [rf"\begin{{tabular}}{{{self.aligns}}}", title, r"\toprule", *rows]
        lines += [r"\bottomrule", r"\end{tabular}"]
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)

    def as_csv(self, **_: Any) -> str:
        return _to_csv([[self.title], *self.data])

    def _repr_html_(self) -> str:
        return self.as_html()

    def _repr_latex_(self) -> str:
        return self.as_latex_tabular()

    @property
    def width(self) -> int:
        return sum(self._column_widths()) + 2 * (len(self.aligns) - 1)

    def _column_widths(self) -> list[int]:
        return [max(map(len, column)) for column in zip(*self.data, strict=True)]


class Report(Summary):
    """Tables, then notes. LaTeX output needs the booktabs package."""

    def __init__(self, tables: Sequence[Table], notes: Sequence[str]) -> None:
        super().__init__()
        self.tables = list(tables)
        self.extra_txt = "\n".join(
            f"[{index}] {label(note)}" for index, note in enumerate(notes, 1)
        )

    def as_text(self) -> str:
        width = max(WIDTH, *(table.width for table in self.tables))
        notes = [textwrap.fill(note, width, subsequent_indent="    ") for note in self._notes]
        return "\n".join(["\n\n".join(table.as_text(width) for table in self.tables), *notes])

    def as_html(self) -> str:
        notes = [f"<p>{escape_html(note)}</p>" for note in self._notes]
        return "\n".join([*(table.as_html() for table in self.tables), *notes])

    def as_latex(self) -> str:
        notes = [rf"{{\footnotesize\noindent {escape_latex(note)}\par}}" for note in self._notes]
        latex = "\n".join([*(table.as_latex_tabular() for table in self.tables), *notes])
        return f"{_UNICODE}\n{latex}" if needs_unicode_engine(latex) else latex

    def as_csv(self) -> str:
        notes = _to_csv([[note] for note in self._notes])
        return "\n".join([*(table.as_csv() for table in self.tables), notes])

    def __repr__(self) -> str:
        return self.as_text()

    @property
    def _notes(self) -> list[str]:
        return (self.extra_txt or "").splitlines()


def _to_csv(rows: Sequence[Sequence[str]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(escape_spreadsheet, row) for row in rows)
    return buffer.getvalue()
