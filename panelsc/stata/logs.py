"""Undo what a log does to a command: its prompts, and its breaks inside words and numbers."""

import re
from collections.abc import Callable
from itertools import pairwise

from panelsc.errors import PanelSCError, show

_PROMPT = re.compile(r"\A(?:[0-9]{1,4}\.\s|\.(?![0-9]))")
_COMMENT = re.compile(r"///|(?<!\S)//")
# A log breaks its lines at one width, which is at least this unless the user narrowed it.
_USUAL_WIDTH = 78
_MOST_BREAKS = 1000


def unwrap(text: str, by_semicolon: bool, is_word: Callable[[str], bool]) -> tuple[str, list[str]]:
    """The text as it was typed, and the numbers that were put together again.

    A log starts a line with ">" where it ran out of room, and also where the do-file had a new
    line: after ``///``, or anywhere under ``#delimit ;``. `is_word` knows variables and options.
    """
    lines = [line.lstrip() for line in text.splitlines()] or [""]
    broken = [len(line) for line, after in pairwise(lines) if after.startswith(">")]
    if len(broken) > _MOST_BREAKS:
        raise PanelSCError("The log has too many lines. Paste one command.")
    widest, joined = max(map(len, lines)), list[str]()
    typed = [_PROMPT.sub("", lines[0])]
    for line, following in pairwise(lines):
        if not following.startswith(">"):
            typed.append(_PROMPT.sub("", following))
            continue
        before, rest = typed[-1][-500:], following[1:].removeprefix(" ")
        # The first line may have been copied without its prompt.
        may_be_full = len(line) >= widest - 2 * (line[:1] not in ".>")
        is_full = len(line) == widest >= _USUAL_WIDTH and broken.count(widest) > 1
        if before.endswith("//") and not before.endswith("///") and rest.startswith("/"):
            is_break = True
        elif "///" in before or (by_semicolon and _COMMENT.search(before)):
            is_break = _comment_goes_on(
                before, rest, may_be_full and widest >= _USUAL_WIDTH, is_full
            )
        elif by_semicolon and not may_be_full:
            is_break = False
        elif len(line) == widest - 1 >= _USUAL_WIDTH and widest in broken and line[0] in ".>":
            is_break = False  # It ended in a space, which an editor has removed.
        else:
            is_break = _is_one_word(before, rest, by_semicolon and not is_full, is_word, joined)
        if is_break:
            typed[-1] += rest
        else:
            typed.append(rest)
    return "\n".join(typed), joined


def _comment_goes_on(before: str, rest: str, may_be_full: bool, is_full: bool) -> bool:
    if not may_be_full or before.rstrip().endswith("//") or rest.startswith(("  ", "\t")):
        return False
    if is_full and not _COMMENT.search(rest):
        return True
    if _COMMENT.search(rest):
        return False
    raise PanelSCError(
        f"The log does not show whether {show(rest[:30])} is the end of the comment before it, or "
        "more of the command. Delete that comment, and keep its ///."
    )


def _is_one_word(
    before: str, rest: str, may_be_two: bool, is_word: Callable[[str], bool], joined: list[str]
) -> bool:
    left, right = re.split(r"\W", before)[-1], re.split(r"\W", rest, maxsplit=1)[0]
    if not left or not right or _COMMENT.search(before):
        return True
    is_number, are_words = (left + right).isdigit(), is_word(left) and is_word(right)
    if may_be_two and (is_number or (are_words and is_word(left + right))):
        raise PanelSCError(
            f"Under #delimit ; a log does not show whether it has {left}{right}, or {left} and "
            f"{right}. Join those two lines as the do-file has them."
        )
    if is_number:
        joined.append(left + right)
    return not are_words or is_word(left + right)
