"""Parse the text of a Stata synth command. Nothing in it is ever evaluated."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from panelsc.errors import PanelSCError, show, suggest

_NUMBER = r"-?(?:\d{1,15}\.?\d{0,20}|\.\d{1,20})(?:[eE][+-]?\d\d?)?"
_RANGE = re.compile(rf"({_NUMBER})(?:/({_NUMBER})|[(\[]({_NUMBER})[)\]]({_NUMBER}))")
_WORD = re.compile(r"\s*([^\W\d]\w*)\s*")
_COMMENT = re.compile(r"/\*.*?\*/|///[^\n]*\n(?:\s*>)?|(?:^|\s)//[^\n]*|\n>", re.DOTALL)
_OPENING = re.compile(r"\s*\.?\s*(?:(?:qui\w*|noi\w*)[\s:]+)?(synth_runner|synth2|synth)\s")
_MOST_NUMBERS = 100_000

# Each option, the fewest letters that name it, and whether it takes an argument.
OPTIONS = {
    "trunit": (3, True),
    "trperiod": (3, True),
    "counit": (3, True),
    "xperiod": (2, True),
    "mspeperiod": (5, True),
    "resultsperiod": (8, True),
    "customv": (7, True),
    "unitnames": (5, True),
    "nested": (6, False),
    "allopt": (6, False),
    "figure": (3, False),
    "nofigure": (5, False),
    "keep": (4, True),
    "replace": (3, False),
    "gen_vars": (8, False),
    "loo": (3, False),
    "placebo": (7, True),
    "margin": (6, True),
    "maxiter": (7, True),
    "sigf": (4, True),
    "bound": (5, True),
}


class Command(NamedTuple):
    """Each predictor is a variable and any periods of its own. `options` are by full name."""

    outcome: str
    predictors: list[tuple[str, list[float] | None]]
    options: dict[str, str]


def parse_command(text: str) -> Command:
    if not isinstance(text, str):
        raise PanelSCError(f"The command must be text, not {type(text).__name__}.")
    text = _COMMENT.sub(" ", text).strip().removesuffix(";")
    if "`" in text or "$" in text:
        raise PanelSCError("The command has a Stata macro. Write out its value.")
    opening = _OPENING.match(text)
    if opening is None:
        raise PanelSCError(
            "The command must start with synth, synth2 or synth_runner, then the outcome."
        )
    variables, options = list[tuple[str, str | None]](), dict[str, str]()
    for is_option, name, argument in _words(text[opening.end() :]):
        if is_option:
            _add_option(options, name, argument)
        elif name in ("if", "in"):
            raise PanelSCError(f"synth takes no '{name}'. Filter the data first.")
        else:
            variables.append((name, argument))
    if len(variables) < 2 or variables[0][1] is not None:
        raise PanelSCError("The command needs an outcome, and then at least one predictor.")
    for required in ("trunit", "trperiod"):
        if required not in options:
            raise PanelSCError(f"The command needs {required}(), after a comma.")
    predictors = [
        (name, None if own is None else numlist(own, name)) for name, own in variables[1:]
    ]
    return Command(variables[0][0], predictors, options)


def numlist(text: str, role: str) -> list[float]:
    """Stata's lists: ``1 2``, ``1&3``, ``1/4``, ``1(2)9``, and ``1 3 to 9`` or ``1 3 : 9``."""
    tight = re.sub(r"\s*([/()\[\]])\s*", r"\1", text).replace(":", " to ")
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
            raise PanelSCError(f"Cannot read {show(token)} in {role}({text}) as a list of numbers.")
        if len(numbers) > _MOST_NUMBERS:
            raise PanelSCError(f"{role}() lists over {_MOST_NUMBERS:,} numbers.")
    if not numbers:
        raise PanelSCError(f"{role}() lists no numbers.")
    return [int(one) if one == one.to_integral_value() else float(one) for one in numbers]


def _steps(first: Decimal, step: Decimal, last: Decimal, role: str) -> list[Decimal]:
    if not step or not 0 <= (last - first) / step <= _MOST_NUMBERS:
        raise PanelSCError(f"{role}() cannot go from {first} to {last} in steps of {step}.")
    return [first + index * step for index in range(int((last - first) / step) + 1)]


def _words(text: str) -> Iterator[tuple[bool, str, str | None]]:
    """Each name, whether it follows the comma, and what stands in the brackets after it."""
    position, is_option = 0, False
    while text[position:].strip():
        if text[position:].lstrip().startswith(",") and not is_option:
            position, is_option = text.index(",", position) + 1, True
            continue
        word = _WORD.match(text, position)
        if word is None:
            raise PanelSCError(
                f"Cannot read the command from {show(text[position:].strip()[:30])} on. Name each "
                "variable in full, with no wildcard or time-series operator."
            )
        position, argument = word.end(), None
        if text.startswith("(", position):
            end = _closing(text, position)
            position, argument = end + 1, text[position + 1 : end].strip()
        yield is_option, word[1], argument


def _closing(text: str, start: int) -> int:
    depth, is_quoted = 0, False
    for position in range(start, len(text)):
        is_quoted ^= text[position] == '"'
        depth += 0 if is_quoted else {"(": 1, ")": -1}.get(text[position], 0)
        if not depth:
            return position
    raise PanelSCError(f"The bracket in {show(text[start:][:30])} is never closed.")


def _add_option(options: dict[str, str], word: str, argument: str | None) -> None:
    for name, (shortest, takes_argument) in OPTIONS.items():
        if len(word) >= shortest and name.startswith(word.lower()):
            if name in options:
                raise PanelSCError(f"The option {name} is given twice.")
            if takes_argument != (argument is not None):
                raise PanelSCError(
                    f"The option {name} takes {'an' if takes_argument else 'no'} argument."
                )
            options[name] = argument or ""
            return
    raise PanelSCError(f"The option {show(word)} is not known. {suggest(word, OPTIONS)}")
