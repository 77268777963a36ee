"""Compile loops with numba. Import this, and the modules that use it, only on first use."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from numba.core import event

# No fastmath: searches and samplers amplify rounding, which must not vary with the processor.
_OPTIONS = {"error_model": "numpy", "nogil": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on the first call, and keep the result on disk if any folder can be written."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


# For functions that only kernels call: they need no Python wrapper, which is slow to compile.
helper: Callable[[Callable[..., Any]], Any] = partial(
    numba.njit, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **_OPTIONS
)


class _Notice(event.Listener):
    shown = False

    def on_start(self, started: Any) -> None:
        if not self.shown and started.data["dispatcher"].py_func.__module__.startswith("panelsc."):
            self.shown = True
            print("panelsc: compiling a solver, which takes a few seconds once.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Nothing to report."""


event.register("numba:compile", _Notice())
