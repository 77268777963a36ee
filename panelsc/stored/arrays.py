"""Arrays as built-in values, bit for bit. Weights, which repeat or are mostly zero, take less."""

from collections.abc import Callable
from typing import Any

import numpy as np

from panelsc.arrays import number_rows

_WORTH_PACKING = 256


def take_apart(array: np.ndarray) -> tuple[Any, ...]:
    """A tag and parts."""
    if array.dtype == np.float64 and array.size >= _WORTH_PACKING:
        if array.ndim == 2:
            firsts, kinds = number_rows(array)
            if 2 * len(firsts) <= len(array):
                return "repeated rows", array[firsts], kinds.astype(np.int32)
        # By their bits, so that a negative zero stays one.
        if 4 * len(places := np.flatnonzero(array.view(np.int64))) <= array.size:
            return "mostly zeros", array.shape, places, array.ravel()[places]
    return "array", array.dtype.str, array.shape, array.tobytes()


def _among_zeros(shape: tuple[int, ...], places: np.ndarray, values: np.ndarray) -> np.ndarray:
    array = np.zeros(shape)
    array.put(places, values)
    return array


BUILDERS: dict[str, Callable[..., Any]] = {
    "array": lambda dtype, shape, data: np.frombuffer(data, dtype).reshape(shape).copy(),
    "repeated rows": lambda rows, kinds: rows[kinds],
    "mostly zeros": _among_zeros,
}
