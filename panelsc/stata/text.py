"""Find the one command in pasted text: without comments, delimiters and prefixes."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from panelsc.errors import PanelSCError, show, show_all
from panelsc.stata.logs import unwrap
from panelsc.stata.macros import LONGEST_COMMAND, Macros, check_filled
from panelsc.stata.options import COMMANDS

_DELIMIT = re.compile(r"#[ \t]?d(?:e(?:l(?:i(?:m(?:it?)?)?)?)?)?(?:[ \t]{0,20};|[ \t]{1,20}cr\b;?)")
_ECHO = re.compile(r"^delimiter now (?:;|cr) *$", re.MULTILINE)
_STRING_OR_COMMENT = re.compile(r'"[^"\n]*"|/\*|///[^\n]*\n?|(?<!\S)//[^\n]*')
_BLOCK_MARK = re.compile(r"/\*|\*/")
_STRING_OR_SEMICOLON = re.compile(r'"[^"\n]*"|;')
_PREFIX = re.compile(
    r"(?:(?:cap(?:t|tu|tur|ture)?|qui\w*|n|no|noi\w*)(?:\s*:|\s)"
    r"|(?:_?eststo|xi|version)\b[^:\n]{0,200}:)\s*"
)
_NAME = re.compile(r"\w*")


class Statement(NamedTuple):
    """The command's `name`, the `rest` of it, and the variables of any tsset that came with it."""

    name: str
    rest: str
    declared: list[str]
    remarks: dict[str, str]


def find_statement(text: Any, macros: Macros, is_word: Callable[[str], bool]) -> Statement:
    if not isinstance(text, str):
        raise PanelSCError(f"The command must be text, not {type(text).__name__}.")
    if len(text) > LONGEST_COMMAND:
        raise PanelSCError(f"The command is over {LONGEST_COMMAND:,} characters long.")
    text = text.removeprefix("\ufeff")
    by_semicolon = text.rstrip().endswith(";") or any(
        found[0].rstrip("; \t")[-2:] != "cr" for found in _DELIMIT.finditer(text)
    )
    text, joined = unwrap(text, by_semicolon, is_word)
    text, remarks = _without_comments(_ECHO.sub("", text)), {}
    if joined:
        remarks["stata_log"] = (
            f"The log breaks a line between digits, which are read as one number: "
            f"{show_all(map(str, joined))}. If they are two, put a space between them."
        )
    if by_semicolon or text.rstrip().endswith(";"):
        pieces = _split_at_semicolons(_DELIMIT.sub(";", text))
    else:
        pieces = [line for line in _DELIMIT.sub("", text).split("\n") if line.strip()[:1] != "*"]
    declared, commands = list[str](), list[str]()
    for piece in pieces:
        piece = macros.fill(piece).strip()
        name, rest = _name_and_rest(piece)
        if name in ("tsset", "xtset"):
            declared = rest.split(",")[0].split()
        elif commands and not by_semicolon and name not in COMMANDS:
            commands[-1] += f"\n{piece}"  # In Python a command may go on without ///.
        elif piece:
            commands.append(piece)
    return Statement(*_the_command(commands), declared, remarks)


def _the_command(commands: list[str]) -> tuple[str, str]:
    found = [_name_and_rest(command) for command in commands]
    others = [one for one, (name, _) in zip(commands, found, strict=True) if name not in COMMANDS]
    if len(others) == len(commands):
        check_filled(commands[0].split()[0] if commands else "", "the command")
        raise PanelSCError(
            f"The command must start with {', '.join(COMMANDS[:-1])} or {COMMANDS[-1]}, after any "
            "capture, quietly or eststo:. For by:, or another prefix, write a loop in Python."
        )
    if len(commands) > 1:
        extra = (others or commands[1:])[0].split("\n")[0][:40]
        raise PanelSCError(
            f"Paste one command at a time: {show(extra)} is another. Prepare the data in Python, "
            "and give the values of locals and globals in macros=."
        )
    return found[0]


def _name_and_rest(command: str) -> tuple[str, str]:
    start = 0
    while prefix := _PREFIX.match(command, start):
        start = prefix.end()
    name = _NAME.match(command, start)
    assert name is not None
    return name[0], command[name.end() :]


def _without_comments(text: str) -> str:
    kept, position = [], 0
    while found := _STRING_OR_COMMENT.search(text, position):
        kept += [text[position : found.start()], found[0] if found[0][0] == '"' else " "]
        position = _end_of_block(text, found.end()) if found[0] == "/*" else found.end()
    return "".join([*kept, text[position:]])


def _end_of_block(text: str, start: int) -> int:
    """Stata's comments nest."""
    depth = 1
    for mark in _BLOCK_MARK.finditer(text, start):
        depth += 1 if mark[0] == "/*" else -1
        if not depth:
            return mark.end()
    raise PanelSCError("A comment opens with /* and is never closed.")


def _split_at_semicolons(text: str) -> list[str]:
    """Each piece is without the lines of * that open it. Further on, a * is a wildcard."""
    ends = [found.start() for found in _STRING_OR_SEMICOLON.finditer(text) if found[0] == ";"]
    pieces = []
    for start, end in zip([-1, *ends], [*ends, len(text)], strict=True):
        lines = text[start + 1 : end].split("\n")
        first = next((at for at, line in enumerate(lines) if line.strip()[:1] not in "*"), None)
        pieces.append("" if first is None else " ".join(lines[first:]))
    return pieces
