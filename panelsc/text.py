"""Numbers and labels as text, and text made safe for each output format."""

import html
import math
import re
from numbers import Integral, Real
from typing import Any

_LATEX = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # At the start of a row, these would be read as arguments of the line break before.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "`": r"\textasciigrave{}",
    }
)
_SMALL_P = 0.001
_NUMBER = re.compile(r"-?\d[\d.]*(e[+-]\d+)?")
_MINUS = re.compile(r"(?<![^\s\[(}])-(?=\d)")


def label(value: object) -> str:
    """A unit or period on one line, without Stata's ".0" or a midnight that says nothing."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    text = str(value)
    if not isinstance(value, str):
        text = re.sub(r" 00:00:00([+-]\d\d:\d\d)?$", "", text)
    return re.sub(r"\r\n|[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)


def number(value: object, digits: int = 6) -> str:
    if isinstance(value, Integral) or not isinstance(value, Real):
        return label(value)
    if math.isnan(value):
        return "n/a"
    size = abs(float(value))
    return f"{value:.0f}" if 10**digits <= size < 1e12 else f"{float(value) + 0.0:.{digits}g}"


def span(value: Any) -> str:
    """A number, or the range of a Series that has one for each treated unit."""
    if not hasattr(value, "nunique"):
        return number(value)
    if value.nunique() == 1:
        return number(value.iloc[0])
    if value.dtype.kind in "iuf":
        return f"{number(value.min())} to {number(value.max())}"
    return ", ".join(map(label, value.unique()))


def pvalue(value: float) -> str:
    """To four decimals."""
    return short_pvalue(value) if math.isnan(value) or value < _SMALL_P else f"{value:.4f}"


def short_pvalue(value: float, digits: int = 4) -> str:
    """Far in its tail Student's t is no guide, so no p-value is shown below a thousandth."""
    return f"<{_SMALL_P}" if value < _SMALL_P else number(value, digits)


def p_equals(value: float) -> str:
    return f"p < {_SMALL_P}" if value < _SMALL_P else f"p = {value:.4g}"


def level(alpha: float) -> str:
    return f"{100 * (1 - alpha):g}%"


def interval(bounds: tuple[float, float], digits: int = 6) -> str:
    return f"[{number(bounds[0], digits)}, {number(bounds[1], digits)}]"


def escape_html(text: str) -> str:
    return isolate_dollars(html.escape(text))


def isolate_dollars(markup: str) -> str:
    # Notebooks typeset whatever lies between two dollar signs in one text node.
    return markup.replace("$", "<span>$</span>")


def needs_unicode_engine(text: str) -> bool:
    """Whether it has letters beyond the Latin ones and common punctuation, which pdfLaTeX lacks."""
    return bool(re.search(r"[^\x00-\u017f\u2013\u2014\u2018\u2019\u201c\u201d\u2026\u20ac]", text))


def escape_latex(text: str) -> str:
    return _MINUS.sub("$-$", text.translate(_LATEX))


def escape_spreadsheet(text: str) -> str:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return f"'{text}" if is_formula else text
