"""Compile loops with numba. Import this, and the modules that use it, only on first use.

This is the only module that touches numba's private names, and it works without them.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from typing import Any

from panelsc.host import tell
from panelsc.progress import working_clock

with working_clock().stopped():
    import numba
    from numba.core import event

# No fastmath: searches and samplers amplify rounding, which must not vary with the processor.
_OPTIONS = {"error_model": "numpy", "nogil": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on the first call, and keep the result on disk if any folder can be written."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):
        compiled = numba.njit(**_OPTIONS)(function)
    _forgive_the_disk(compiled)
    _stop_the_clock(compiled)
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


def _stop_the_clock(compiled: Any) -> None:
    """Compiling, or loading what was compiled, says nothing of how long the next task will take."""

    def untimed(*arguments: Any, **keywords: Any) -> Any:
        with working_clock().stopped():
            return original(*arguments, **keywords)

    with suppress(AttributeError):
        original = compiled.compile
        compiled.compile = untimed


def _forgive_the_disk(compiled: Any) -> None:
    """A cache that is full, or holds a broken file, costs a compilation and never the fit."""

    def forgiving(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            try:
                return method(*arguments)
            except Exception:  # Unpickling a broken file can raise anything.
                with suppress(Exception):  # Its index must not go on pointing to that file.
                    cache.flush()
                return None

        return call

    with suppress(AttributeError):
        cache = compiled._cache  # noqa: SLF001
        cache.load_overload = forgiving(cache.load_overload)
        cache.save_overload = forgiving(cache.save_overload)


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
            tell("compiling a solver, which takes a few seconds once.")

    def on_end(self, ended: Any) -> None:
        """Nothing to report."""
