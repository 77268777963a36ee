"""Nash's Nelder-Mead and variable metric methods, which R's ``optim`` uses.

SciPy's versions take other steps, and on Synth's rough objective they end elsewhere. See Nash,
Compact Numerical Methods for Computers, second edition, algorithms 19 and 21.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from panelsc.arrays import Floats

Objective = Callable[[Floats], float]
_TOLERANCE = float(np.sqrt(np.finfo(float).eps))
_MAX_EVALUATIONS, _MAX_GRADIENTS = 500, 100
_DIFFERENCE = 1e-3


class Minimum(NamedTuple):
    point: Floats
    value: float


def nelder_mead(objective: Objective, start: Floats) -> Minimum:
    size = len(start)
    step = 0.1 * (np.abs(start).max() or 1.0)
    vertices = np.vstack([start, start + step * np.eye(size)])
    values = [objective(vertex) for vertex in vertices]
    enough = _TOLERANCE * (abs(values[0]) + _TOLERANCE)
    evaluations, best = size + 1, 0
    while True:
        low, high = min(values), max(values)
        best = best if values[best] == low else values.index(low)
        if high <= low + enough:
            break
        worst = values.index(high)
        centroid = (vertices.sum(axis=0) - vertices[worst]) / size
        reflected = 2 * centroid - vertices[worst]
        reflection = objective(reflected)
        if reflection < high:
            vertices[worst], values[worst] = reflected, reflection
        trial = 2 * reflected - centroid if reflection < low else (vertices[worst] + centroid) / 2
        value = objective(trial)
        evaluations += 2
        if value < values[worst]:
            vertices[worst], values[worst] = trial, value
        elif reflection >= high:
            vertices = vertices[best] + (vertices - vertices[best]) / 2
            evaluations += size
            if evaluations <= _MAX_EVALUATIONS:
                values = [
                    low if index == best else objective(vertex)
                    for index, vertex in enumerate(vertices)
                ]
        if evaluations > _MAX_EVALUATIONS:
            break
    return Minimum(vertices[best], values[best])


def variable_metric(objective: Objective, start: Floats) -> Minimum:
    """BFGS with central differences and a backtracking line search."""
    size, point, value = len(start), start, objective(start)
    gradient, inverse = _gradient(objective, point), np.eye(size)
    gradients, age = 1, 0
    while gradients < _MAX_GRADIENTS:
        direction = -_dot(inverse, gradient)
        found = _line_search(objective, point, value, direction, _dot(direction, gradient))
        progress = abs(found.value - value) > _TOLERANCE * (abs(value) + _TOLERANCE)
        move, (point, value) = found.point - point, found
        if not progress:
            if age == 0:
                break
            inverse, age = np.eye(size), 0
            continue
        previous, gradient = gradient, _gradient(objective, point)
        change = gradient - previous
        gradients, age, curvature = gradients + 1, age + 1, _dot(move, change)
        if curvature <= 0 or age > 2 * size:
            inverse, age = np.eye(size), 0
        else:
            image = _dot(inverse, change)
            cross = np.outer(move, image)
            stretch = (1 + _dot(change, image) / curvature) * np.outer(move, move)
            inverse = inverse + (stretch - cross - cross.T) / curvature
    return Minimum(point, value)


def _line_search(
    objective: Objective, point: Floats, value: float, direction: Floats, slope: float
) -> Minimum:
    step = 1.0
    while slope < 0:
        trial = point + step * direction
        if (10 + trial == 10 + point).all():
            break
        found = objective(trial)
        if found <= value + 1e-4 * step * slope:
            return Minimum(trial, found)
        step *= 0.2
    return Minimum(point, value)


def _gradient(objective: Objective, point: Floats) -> Floats:
    steps = _DIFFERENCE * np.eye(len(point))
    pairs = zip(point + steps, point - steps, strict=True)
    return np.array([objective(up) - objective(down) for up, down in pairs]) / (2 * _DIFFERENCE)


def _dot(left: Floats, right: Floats) -> Any:
    """BLAS rounds differently on each processor, and the search would amplify that."""
    return (left * right).sum(axis=-1)
