"""Compile loops with numba. Import this, and the modules that use it, only on first use.

This is the only module that touches numba's private names, and it works without them.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

import numba
from numba.core import event

# No fastmath: searches and samplers amplify rounding, which must not vary with the processor.
_OPTIONS = {"error_model": "numpy", "nogil": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on the first call, and keep the result on disk if any folder can be written."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        compiled = numba.njit(**_OPTIONS)(function)
    is_loaded = False

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal is_loaded
        if is_loaded:
            return compiled(*arguments)
        with event.install_listener("numba:compile", _Notice(compiled)):
            result = compiled(*arguments)
        is_loaded = True
        return result

    return call


def helper(function: Callable[..., Any]) -> Any:
    """For a function that only kernels call. It needs no wrappers, which are slow to compile."""
    wanted = ("no_cpython_wrapper", "no_cfunc_wrapper")
    known = getattr(sys.modules.get("numba.core.cpu"), "CPUTargetOptions", None)
    lean = {name: True for name in wanted if hasattr(known, name)}
    return numba.njit(forceinline=True, **lean, **_OPTIONS)(function)


@contextmanager
def private_random_state() -> Iterator[None]:
    """Kernels seed numba's generator, from which the user's own compiled code draws too."""
    try:
        hidden: Any = sys.modules["numba._helperlib"]
        place, restore = hidden.rnd_get_np_state_ptr(), hidden.rnd_set_state
        state = hidden.rnd_get_state(place)
    except (AttributeError, KeyError):
        restore = None
    try:
        yield
    finally:
        if restore is not None:
            restore(place, state)


class _Notice(event.Listener):
    """Hears of every compilation in the process, but only during one kernel's first call."""

    shown = False

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def on_start(self, started: Any) -> None:
        if not _Notice.shown and started.data.get("dispatcher") is self._dispatcher:
            _Notice.shown = True
            print("panelsc: compiling a solver, which takes a few seconds once.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Nothing to report."""
