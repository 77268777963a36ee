"""What the docstring of every call that draws on one Axes says."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

_Call = TypeVar("_Call", bound=Callable[..., Any])
_AXES = """ax : matplotlib Axes, optional
    Where to draw. By default, a new figure.

Returns
-------
matplotlib Axes
    Save it with ``ax.figure.savefig(path)``.
"""


def draws_on_axes(call: _Call) -> _Call:
    """Document its parameter `ax`, and what it returns."""
    own, *rest = re.split(r"\n(?=(?:Raises|Examples)\n-)", inspect.cleandoc(call.__doc__ or ""))
    heading = "" if "Parameters\n-" in own else "\nParameters\n----------\n"
    call.__doc__ = "\n".join([own + heading + _AXES, *rest])
    return call
