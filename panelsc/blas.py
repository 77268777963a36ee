"""Hold BLAS to one thread, and leave it as it was found."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Workers then do not oversubscribe, and rounding does not depend on n_jobs.

    A limit may hold for the whole process. So a library that is already at one thread is left
    alone: whoever set that, in this thread or another, is the one to restore it.
    """
    with _lock:
        libraries = _libraries()
        wide = [one.filepath for one in libraries.lib_controllers if (one.num_threads or 1) > 1]
        limit = libraries.select(filepath=wide).limit(limits=1) if wide else None
    try:
        yield
    finally:
        if limit is not None:
            with _lock:
                limit.restore_original_limits()


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
