"""R has no scalars: one value and a vector of one are the same thing."""

from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from panelsc.errors import PanelSCError
from panelsc.options import as_list, check_flag


def read_vector(name: str, value: Any) -> list[Any]:
    """One value, any collection of them, or a matrix of one row or column, as a flat list."""
    if isinstance(value, pd.DataFrame | np.ndarray) and value.ndim != 1:
        if sum(length > 1 for length in value.shape) > 1:
            raise PanelSCError(f"{name} must be a vector, not a matrix of shape {value.shape}.")
        value = np.asarray(value).ravel()
    return [unwrap(one) for one in as_list(value)]


def unwrap(value: Any) -> Any:
    """The only element of a vector of one. Anything else is left for its own check."""
    if isinstance(value, pd.DataFrame | np.ndarray):
        return unwrap(np.asarray(value).ravel()[0]) if value.size == 1 else value
    is_vector = isinstance(value, Collection) and not isinstance(value, str | bytes | Mapping)
    if is_vector and len(value) == 1:
        return unwrap(next(iter(value)))
    return value


def read_scalar(name: str, value: Any) -> Any:
    value = unwrap(value)
    if np.iterable(value) and not isinstance(value, str | bytes | Mapping):
        raise PanelSCError(f"{name} takes one value, not {len(list(value))}.")
    return value


def read_flag(name: str, value: Any) -> bool:
    """0 and 1 pass, as they do in R."""
    value = read_scalar(name, value)
    if not (isinstance(value, Real) and value in (0, 1)):
        check_flag(name, value)
    return bool(value)


def is_na(value: Any) -> bool:
    """Whether it is what users write for R's NA or NULL."""
    value = unwrap(value)
    return value is None or value is pd.NA or (isinstance(value, float) and np.isnan(value))
