"""Stata's lists of numbers."""

import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

from panelsc.errors import PanelSCError, show
from panelsc.stata.dates import with_codes

_NUMBER = r"-?(?:\d{1,15}(?:\.\d{0,20})?|\.\d{1,20})(?:[eE][+-]?\d\d?)?"
_RANGE = re.compile(rf"({_NUMBER})(?:/({_NUMBER})|[(\[]({_NUMBER})[)\]]({_NUMBER}))")
_MOST_NUMBERS = 100_000


def numlist(text: str, role: str) -> list[float]:
    """Stata's lists: ``1 2``, ``1&3``, ``1/4``, ``1(2)9``, and ``1 3 to 9`` or ``1 3 : 9``."""
    spaced = " ".join(with_codes(text).split())
    tight = re.sub(r" ?([/()\[\]]) ?", r"\1", spaced).replace(":", " to ")
    tokens, numbers = iter(re.findall(r"[^\s,&]+", tight)), list[Decimal]()
    for token in tokens:
        if re.fullmatch(_NUMBER, token):
            numbers.append(Decimal(token))
        elif match := _RANGE.fullmatch(token):
            first, last = Decimal(match[1]), Decimal(match[2] or match[4])
            step = Decimal(match[3]) if match[3] else Decimal(1 if last >= first else -1)
            numbers += _steps(first, step, last, role)
        elif token == "to" and len(numbers) > 1 and re.fullmatch(_NUMBER, end := next(tokens, "")):
            numbers += _steps(numbers[-1], numbers[-1] - numbers[-2], Decimal(end), role)[1:]
        else:
            raise PanelSCError(
                f"Cannot read {show(token[:30])} in {role}({text[:60]}) as a list of numbers, such "
                "as 1980 1985, 1980/1985 or 1980(1)1985."
            )
        if len(numbers) > _MOST_NUMBERS:
            raise PanelSCError(f"{role}() lists over {_MOST_NUMBERS:,} numbers.")
    if not numbers:
        raise PanelSCError(f"{role}() lists no numbers.")
    return [int(one) if one == one.to_integral_value() else float(one) for one in numbers]


def one_number(text: str, role: str, least: float, most: float = float("inf")) -> float:
    numbers = numlist(text, role)
    if len(numbers) > 1 or not least <= numbers[0] <= most:
        limits = f"from {least:g} " + ("up" if most == float("inf") else f"to {most:g}")
        raise PanelSCError(f"{role}() takes one number {limits}, not {show(text)}.")
    return numbers[0]


def whole_number(text: str, role: str, least: int) -> int:
    if (number := one_number(text, role, least)) != int(number):
        raise PanelSCError(f"{role}() takes a whole number, not {show(text)}.")
    return int(number)


def spell(numbers: Sequence[float]) -> str:
    """A numlist of these numbers, as a range if they are whole and evenly spaced."""
    steps = {later - earlier for earlier, later in pairwise(numbers)}
    if len(numbers) > 2 and len(steps) == 1 and all(one == int(one) for one in numbers):
        return f"{show(numbers[0])}({show(steps.pop())}){show(numbers[-1])}"
    return " ".join(map(show, numbers))


def _steps(first: Decimal, step: Decimal, last: Decimal, role: str) -> list[Decimal]:
    if not step or not 0 <= (last - first) / step <= _MOST_NUMBERS:
        raise PanelSCError(f"{role}() cannot go from {first} to {last} in steps of {step}.")
    return [first + index * step for index in range(int((last - first) / step) + 1)]
