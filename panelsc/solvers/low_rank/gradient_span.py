"""SciPy's L-BFGS for a few steps in many unknowns.

Its steps lie in the span of the gradients so far, and do not depend on the axes. So it takes the
same steps on coordinates in that span, where its own bookkeeping costs next to nothing.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import minimize

from panelsc.arrays import Floats

Loss = Callable[[Floats], tuple[float, Floats]]
Search = Callable[[Loss, Floats, float], tuple[Floats, Floats]]
_MAX_DIRECTIONS = 40


class _OutOfRoomError(Exception):
    """There are more gradients than coordinates."""


def descend(loss: Loss, start: Floats, largest_slope: float) -> tuple[Floats, Floats]:
    """The point where L-BFGS finds no slope above `largest_slope`, or stalls, and its gradient."""
    options = {"gtol": largest_slope, "ftol": 0, "maxiter": 2000}
    found = minimize(loss, start, jac=True, method="L-BFGS-B", options=options)
    return found.x, found.jac


def descend_briefly(loss: Loss, start: Floats, largest_slope: float) -> tuple[Floats, Floats]:
    """The same as `descend`, to which it falls back if the way is long or stalls."""
    span = _Span(loss, start)
    if span.is_flat(largest_slope):
        return span.point, span.gradient

    def stop_if_flat(_: Any) -> None:
        if span.is_flat(largest_slope):
            raise StopIteration

    settings = {"callback": stop_if_flat, "options": {"gtol": 0, "ftol": 0}}
    with suppress(_OutOfRoomError):
        minimize(span.loss, np.zeros(_MAX_DIRECTIONS), jac=True, method="L-BFGS-B", **settings)
        if span.is_flat(largest_slope):
            return span.point, span.gradient
    return descend(loss, start, largest_slope)


class _Span:
    """Orthonormal directions from the start. `point` and `gradient` are the last evaluated."""

    def __init__(self, loss: Loss, start: Floats) -> None:
        self._loss, self._start, self.point = loss, start, start
        self._directions, self._count = np.empty((_MAX_DIRECTIONS, len(start))), 0
        self._value, self.gradient = loss(start)

    def is_flat(self, largest_slope: float) -> bool:
        return bool(np.abs(self.gradient).max() <= largest_slope)

    def loss(self, coordinates: Floats) -> tuple[float, Floats]:
        count, slopes = self._count, np.zeros(_MAX_DIRECTIONS)
        if count == _MAX_DIRECTIONS:
            raise _OutOfRoomError
        known = self._directions[:count]
        if count:
            self.point = self._start + np.dot(coordinates[:count], known)
            self._value, self.gradient = self._loss(self.point)
        rest, length = self.gradient, np.linalg.norm(self.gradient)
        # Where most of the gradient cancels, Gram-Schmidt needs a second pass.
        for _ in range(2 if count else 0):
            along = np.dot(known, rest)
            rest = rest - np.dot(along, known)
            slopes[:count] += along
            before, length = length, np.linalg.norm(rest)
            if length > 0.1 * before:
                break
        if length > 1e-13 * np.linalg.norm(slopes):
            self._directions[count], slopes[count], self._count = rest / length, length, count + 1
        return self._value, slopes
