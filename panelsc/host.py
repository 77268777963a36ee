"""The process that panelsc runs in: its standard error, and whether it is really R."""

import inspect
import sys
from contextlib import suppress
from typing import Any

# R keeps a missing integer as this number, and reticulate passes it on unchanged.
R_INTEGER_NA = -(2**31)
R_NAMES = " A named vector loses its names on the way from R, so pass as.list(x)."


def in_r() -> bool:
    """reticulate imports this package of its own when it starts Python."""
    return "rpytools" in sys.modules


def callers_variables() -> dict[str, Any]:
    """Those of the nearest caller outside this package. R, say, is no caller in Python."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "panelsc":
        frame = frame.f_back
    return {} if frame is None else {**frame.f_globals, **frame.f_locals}


def tell(notice: str) -> None:
    """Standard error may be absent, closed or full, and a notice is not worth a result."""
    with suppress(AttributeError, OSError, ValueError):
        sys.stderr.write(f"panelsc: {notice}\n")
        sys.stderr.flush()


def can_show_bar() -> bool:
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return True
    with suppress(AttributeError, OSError, ValueError):
        return bool(sys.stderr.isatty())
    return False
