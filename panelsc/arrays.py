"""Array types, and the few array helpers that every layer needs."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]
Counts = Mask | Floats

_Array = TypeVar("_Array", bound=np.ndarray)


def read_only(array: _Array) -> _Array:
    """Lock an array, so that code which is lent it cannot change it."""
    array.setflags(write=False)
    return array


def any_along(cells: Mask, axis: int) -> Mask:
    """``cells.any(axis)``, which NumPy's annotations cannot tell to be an array."""
    return np.asarray(cells.any(axis=axis))


def data_order(keys: Floats) -> Ints:
    """The order that sorts rows by their first column, then their second, and so on."""
    order = np.argsort(keys[:, 0], kind="stable")
    if (np.diff(keys[order, 0]) > 0).all():
        return order
    return np.lexsort(keys.T[::-1])


def to_unit_scale(values: Floats, scale: float) -> Floats:
    """Divide, then drop the last bits, so that a sampler sees the same numbers in any units."""
    return np.round(values / scale * 2.0**30) / 2.0**30


def double_centre(matrix: Floats) -> Floats:
    """Remove the row and column means, over the last two axes."""
    matrix = matrix - matrix.mean(axis=-1, keepdims=True)
    return matrix - matrix.mean(axis=-2, keepdims=True)


def group_rows(patterns: np.ndarray) -> list[tuple[np.ndarray, list[int]]]:
    """Each distinct row, and the places where it stands."""
    places: dict[bytes, list[int]] = {}
    for place, pattern in enumerate(patterns):
        places.setdefault(pattern.tobytes(), []).append(place)
    return [(patterns[rows[0]], rows) for rows in places.values()]


def number_rows(patterns: np.ndarray) -> tuple[Ints, Ints]:
    """Where each distinct row first stands, and for every row which of those it is."""
    groups, kinds = group_rows(patterns), np.empty(len(patterns), dtype=np.intp)
    for kind, (_, rows) in enumerate(groups):
        kinds[rows] = kind
    return np.array([rows[0] for _, rows in groups], dtype=np.intp), kinds


def means_of_seen(values: Floats, weights: Floats | float = 1.0) -> Floats:
    """Along the last axis, skipping NaN; NaN if nothing is left."""
    seen = ~np.isnan(values)
    counts = (seen * weights).sum(axis=-1)
    return np.where(seen, values * weights, 0).sum(axis=-1) / np.where(counts, counts, np.nan)


def root_mean_square(values: Floats, weights: Floats | float = 1.0) -> float:
    return float(means_of_seen(values**2, weights)) ** 0.5
