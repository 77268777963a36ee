"""Parse a Stata command into its variables, its condition and its options."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

from panelsc.errors import PanelSCError, show, suggest
from panelsc.stata.dates import frequencies
from panelsc.stata.macros import Macros, check_filled
from panelsc.stata.options import COMMANDS, OPTIONS, Option
from panelsc.stata.text import find_statement

_WORD = re.compile(r"([^\W\d]\w*)\s*")
_SEPARATOR = re.compile(r"[\s,]*")
_MARK = re.compile(r'"[^"\n]*"|[(),]')
_QUALIFIER = re.compile(r"(?<!\S)(if|in)\b")


@dataclass
class Command:
    """What was typed. Reading it further adds to `idle` and `remarks`.

    Attributes
    ----------
    variables : each with what stands in brackets after it, if anything.
    condition : what follows ``if``.
    options : the arguments of those that work, by full name.
    idle : for each option that does nothing, what to do instead.
    declared : the variables of a tsset that was pasted too.
    frequencies : those of its date functions.
    """

    name: str
    variables: list[tuple[str, str | None]] = field(default_factory=list)
    condition: str | None = None
    options: dict[str, str] = field(default_factory=dict)
    idle: dict[str, str] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)
    declared: list[str] = field(default_factory=list)
    frequencies: frozenset[str] = frozenset()

    def read_options(self, text: str, known: list[Option], inside: str = "") -> dict[str, str]:
        """The command's own, or those `inside` one of them."""
        found: dict[str, str] = {}
        for word, argument in _words(text, f"{inside}()" if inside else "the options"):
            option = _find_option(word, argument, known, inside or self.name)
            name = f"{inside}({option.name})" if inside else option.name
            if option.refused:
                raise PanelSCError(f"The option {name} cannot be run here. {option.refused}")
            if option.idle:
                self.idle[name] = option.idle
                continue
            if option.name in found:
                raise PanelSCError(f"The option {name} is given twice.")
            if option.name != "stacked":  # Its own options are judged one by one.
                check_filled(argument or "", f"{option.name}()")
            found[option.name] = argument or ""
        return found

    def notes(self) -> dict[str, str]:
        """The remarks, and one on the options that do nothing."""
        by_advice: dict[str, list[str]] = {}
        for name, advice in self.idle.items():
            by_advice.setdefault(advice, []).append(name)
        listed = "; ".join(f"{', '.join(names)} ({use})" for use, names in by_advice.items())
        idle = {"stata_options": f"These options do nothing here: {listed}."} if listed else {}
        return idle | self.remarks


def parse_command(text: Any, macros: Any = None, columns: Collection[Any] = ()) -> Command:
    """`columns` help to tell where a log has broken a name."""

    def is_word(word: str) -> bool:
        options = (option for known in OPTIONS.values() for option in known)
        is_option = len(word) > 2 and any(option.is_named(word) for option in options)
        return is_option or word in columns or word in (*COMMANDS, "if")

    filler = Macros(macros)
    name, rest, declared, remarks = find_statement(text, filler, is_word)
    command = Command(name, declared=declared, remarks=remarks)
    before, after = split_at_comma(rest)
    check_filled(before, "the variables")
    if qualifier := _QUALIFIER.search(before):
        if qualifier[1] == "in":
            raise PanelSCError("'in' depends on how Stata sorted the rows. Filter the data first.")
        before, command.condition = before[: qualifier.start()], before[qualifier.end() :]
    command.variables = list(_words(before, "the variables"))
    command.options = command.read_options(after, OPTIONS[name])
    # A variable may be named like a date function, so its own name is not searched.
    arguments = [*(own for _, own in command.variables), command.condition]
    used = " ".join(filter(None, [*arguments, *command.options.values()]))
    command.frequencies = filler.frequencies | frequencies(used)
    return command


def split_at_comma(text: str) -> tuple[str, str]:
    """At the first comma outside brackets and quotation marks."""
    depth = 0
    for mark in _MARK.finditer(text):
        depth += {"(": 1, ")": -1}.get(mark[0], 0)
        if mark[0] == "," and depth <= 0:
            return text[: mark.start()].strip(), text[mark.end() :].strip()
    if depth > 0:
        raise PanelSCError(f"A bracket in {show(text.strip()[:60])} is never closed.")
    return text.strip(), ""


def _words(text: str, place: str) -> Iterator[tuple[str, str | None]]:
    """Each name, and what stands in the brackets after it."""
    position = 0
    while (gap := _SEPARATOR.match(text, position)) and (position := gap.end()) < len(text):
        if (word := _WORD.match(text, position)) is None:
            check_filled(text[position:].split(maxsplit=1)[0], place)
            hint = "Name each variable in full, with no wildcard or time-series operator."
            if place != "the variables":
                hint = "Check the brackets, and paste one command alone, without its output."
            raise PanelSCError(
                f"Cannot read {place} from {show(text[position : position + 30])} on. {hint}"
            )
        position, argument = word.end(), None
        if text.startswith("(", position):
            end = _closing(text, position)
            position, argument = end + 1, text[position + 1 : end].strip()
        elif text.startswith(("`", "$"), position):
            check_filled(text[position:], place)
        yield word[1], argument


def _closing(text: str, start: int) -> int:
    depth = 0
    for mark in _MARK.finditer(text, start):
        depth += {"(": 1, ")": -1}.get(mark[0], 0)
        if not depth:
            return mark.start()
    raise PanelSCError(f"The bracket in {show(text[start : start + 30])} is never closed.")


def _find_option(word: str, argument: str | None, known: list[Option], owner: str) -> Option:
    named = [option for option in known if option.is_named(word)]
    for option in named:
        if option.has_argument in (None, argument is not None):
            return option
    if named:
        takes = "an argument, in brackets" if argument is None else "no argument"
        raise PanelSCError(f"The option {named[0].name} takes {takes}.")
    homes = [name for name, own in OPTIONS.items() if any(one.is_named(word) for one in own)]
    if homes and owner in OPTIONS:
        twin = {"reps": "brep", "brep": "reps"}.get(word) if owner.startswith("sdid") else None
        advice = f"Write {twin}()." if twin else "Leave it out, or use that command."
        raise PanelSCError(f"The option {word} belongs to {homes[0]}, and not to {owner}. {advice}")
    hint = suggest(word[:60], [option.name for option in known])
    if not hint.startswith("Did you mean"):
        hint = f"{owner} has no such option."
    raise PanelSCError(
        f"The option {show(word[:60])} is not known. {hint} If it starts another command, leave "
        "that one out."
    )
