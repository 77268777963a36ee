"""Optimal recovery in an ellipsoid that knows the order of time.

It is centred on the donors' mean path. Their scatter is widened, not equally in every direction,
but by the covariance of a time series: a free level, white noise, and one persistent process.
"""

from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Ints, Mask

_PERSISTENCE, _LEVEL = 0.85, 100.0
_NOISE_SHARES = (0.05, 0.5, 0.9)
_STRENGTHS = np.logspace(-1.5, 1.5, 7)


class TimeAwareFit(NamedTuple):
    """`paths` predict each known period from the others. `errors` are the left-out donors'."""

    paths: Floats
    errors: Floats
    process: str
    noise_share: float
    strength: float


def fit_time_aware(
    donors: Floats, targets: Floats, known: Mask, post: Mask, judges: Ints
) -> TimeAwareFit:
    """Choose the shape that best predicts `post` for each donor in `judges`, left out in turn."""
    count, periods = donors.shape
    changes = np.mean(np.diff((donors - donors.mean(axis=0))[:, known]) ** 2, axis=1)
    changes += 0.1 * (np.median(changes) or changes.mean() or donors.var() or 1.0)
    # Volatile donors say less about the shape.
    weights = changes**-0.5 / np.mean(changes**-0.5)
    centre, scale = weights @ donors / count, np.sqrt(weights @ changes)
    deviations = (donors - centre) / scale
    scatter = deviations.T * weights @ deviations
    before, after = deviations[judges][:, known], deviations[judges][:, post]
    best = None
    for process, covariance in _processes(periods).items():
        for share in _NOISE_SHARES:
            kernel = _LEVEL + share * np.eye(periods) / 2 + (1 - share) * covariance
            shapes = (scatter + _STRENGTHS[:, None, None] * kernel)[:, :, known]
            solved = np.linalg.solve(shapes[:, known], before.T[None])
            spare = 1 - weights[judges] * (1 / count + np.einsum("gtj,jt->gj", solved, before))
            errors = (after.T - shapes[:, post] @ solved) / spare[:, None]
            scores = np.linalg.norm(errors, axis=1).mean(axis=1)
            pick = scores.argmin()
            if best is None or scores[pick] < best[0]:
                best = scores[pick], shapes[pick], errors[pick].T, process, share, _STRENGTHS[pick]
    assert best is not None
    _, shape, errors, process, share, strength = best
    precision = np.linalg.inv(shape[known])
    solved = (targets - centre)[:, known] @ precision
    paths = centre + solved @ shape.T
    paths[:, known] -= solved / precision.diagonal()
    return TimeAwareFit(paths, scale * errors, process, share, float(strength))


def _processes(periods: int) -> dict[str, Floats]:
    """Covariances of three series whose changes have unit variance."""
    steps = np.arange(periods)
    decay = _PERSISTENCE ** np.abs(steps - steps[:, None])
    return {
        "mean-reverting": decay / (2 * (1 - _PERSISTENCE)),
        "random walk": np.minimum(steps, steps[:, None]) + 1.0,
        "persistent trend": decay.cumsum(axis=0).cumsum(axis=1),
    }
