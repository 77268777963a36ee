"""Optimal recovery in an ellipsoid that knows the order of time.

It is centred on the donors' mean path. Their scatter is widened, not equally in every direction,
but by the covariance of a time series: a free level, white noise, and one persistent process.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dsygvd

from panelsc.arrays import Floats, Ints, Mask, any_along, group_rows, means_of_seen, read_only

_PERSISTENCE, _LEVEL = 0.85, 100.0
# Time grows with the cube of the periods, and memory with their square: 3 GB at the limit.
MOST_PERIODS, _FEW_PERIODS = 5000, 200
_NOISE_SHARES = (0.05, 0.5, 0.9)
_STRENGTHS = np.logspace(-1.5, 1.5, 7)
_SEASONS, _SEASON_SIZES, _SEASON_DECAY, _SEASONAL_ENOUGH = (4, 7, 12), (0.0, 0.3, 2.0), 0.95, 0.1


class Task(NamedTuple):
    """Predict the `targets` where they are NaN, and be judged on some donors' `post` periods.

    `counted` is (judges, post periods), false where a donor's outcome was filled in. `sizes`
    are the targets' weights.
    """

    donors: Floats
    targets: Floats
    post: Mask
    judges: Ints
    counted: Mask
    sizes: Floats | None = None

    @property
    def known(self) -> Mask:
        return any_along(~np.isnan(self.targets), 0)


class TimeAwareFit(NamedTuple):
    """`paths` predict each known period from the others. `errors` are the left-out donors'."""

    paths: Floats
    errors: Floats
    tuning: dict[str, Any]


def fit_best_shape(task: Task) -> TimeAwareFit:
    """Choose the shape that best predicts each judge, left out in turn."""
    names, _, paths, errors = _try_shapes(task, 1.0, None)
    best = int(_sizes(errors).mean(axis=1).argmin())
    process, share = names[best // len(_STRENGTHS)]
    strength = float(_STRENGTHS[best % len(_STRENGTHS)])
    tuning = {"process": process, "noise_share": share, "strength": strength}
    return TimeAwareFit(paths[best], errors[best], tuning)


def fit_mean_shape(task: Task, local: bool) -> TimeAwareFit:
    """Average the shapes by how well they predict. If `local`, near donors count for more."""
    season = find_season(task.donors[:, task.known])
    _, weights, paths, errors = _try_shapes(task, _closeness(task) if local else 1.0, season)
    losses = _sizes(errors) @ weights[task.judges] ** (1 if local else 0.5)
    shares = ((losses.min() + 1e-300) / (losses + 1e-300)) ** len(task.judges)
    path, error = (np.tensordot(shares / shares.sum(), one, 1) for one in (paths, errors))
    return TimeAwareFit(path, error, {} if season is None else {"season": season})


def _sizes(errors: Floats) -> Floats:
    return np.sqrt(np.einsum("sjt,sjt->sj", errors, errors))


def find_season(before: Floats) -> int | None:
    """The lag, if any, at which the donors' own changes repeat most."""
    changes = np.diff(before)
    changes -= np.median(changes, axis=0)
    changes -= changes.mean(axis=1, keepdims=True)
    sizes = changes.std(axis=1, keepdims=True)
    changes /= np.where(sizes > 1e-10 * np.abs(before).max(axis=1, keepdims=True), sizes, np.inf)
    lags = [lag for lag in _SEASONS if before.shape[1] >= 2 * lag + 2]
    repeats = {lag: float(np.mean(changes[:, lag:] * changes[:, :-lag])) for lag in lags}
    best = max(repeats, key=repeats.__getitem__, default=None)
    return best if best is not None and repeats[best] > _SEASONAL_ENOUGH else None


def _closeness(task: Task) -> Floats:
    """From each donor's mean squared distance to the targets, over the cells that they have."""
    targets = task.targets[:, task.known]
    sizes = np.ones(len(targets)) if task.sizes is None else task.sizes
    counts, centre = sizes @ ~np.isnan(targets), means_of_seen(targets.T, sizes)
    spread = means_of_seen((targets - centre).T ** 2, sizes)
    squares = (task.donors[:, task.known] - centre) ** 2 + spread
    distances = np.sqrt(squares @ counts / counts.sum())
    reach = max(np.quantile(distances, 0.25), 1e-4 * distances.max()) or 1.0
    return 1 / (1 + (distances / reach) ** 2)


def _try_shapes(
    task: Task, closeness: Floats | float, season: int | None
) -> tuple[list[tuple[str, float]], Floats, Floats, Floats]:
    """Each kernel's name, the donors' weights, and each shape's paths and held-out errors."""
    donors, known, post, judges = task.donors, task.known, task.post, task.judges
    changes = np.mean(np.diff((donors - donors.mean(axis=0))[:, known]) ** 2, axis=1)
    changes += 0.1 * (np.median(changes) or changes.mean() or donors[:, known].var() or 1.0)
    # Volatile donors say less about the shape.
    weights = closeness * changes**-0.5 / np.mean(closeness * changes**-0.5)
    centre, scale = weights @ donors / len(donors), np.sqrt(weights @ changes)
    rooted = (donors - centre) * (np.sqrt(weights) / scale)[:, None]
    scatter, deviations = rooted.T @ rooted, donors[judges] - centre
    before, after, targets = deviations[:, known], deviations[:, post], task.targets - centre
    patterns = group_rows(~np.isnan(targets))
    names, paths, errors = [], [], []
    kernels = _small_kernels if len(known) <= _FEW_PERIODS else _kernels
    for name, kernel in kernels(len(known), season):
        shapes, found = _Shapes(scatter, kernel, known), np.empty((len(_STRENGTHS), *targets.shape))
        predicted, norms = shapes.predict(before, post)
        spare = 1 - weights[judges] * (1 / len(donors) + norms / scale**2)
        np.subtract(after, predicted, out=predicted)
        predicted /= np.maximum(spare, 1e-15)[..., None]
        errors.append(predicted if task.counted.all() else predicted * task.counted)
        for seen, rows in patterns:
            own = shapes if np.array_equal(seen, known) else _Shapes(scatter, kernel, seen)
            found[:, rows] = own.paths(targets[rows][:, seen])
        names.append(name)
        paths.append(centre + found)
    return names, weights, np.concatenate(paths), np.concatenate(errors)


class _Shapes:
    """``scatter + strength * kernel`` for every strength, from one decomposition.

    Results have a leading axis for the strengths.
    """

    def __init__(self, scatter: Floats, kernel: Floats, known: Mask) -> None:
        scatter, kernel, self._known = scatter[known], kernel[known], known
        # scipy.linalg.eigh calls the same routine, but its checks take longer than small problems.
        values, self._vectors, failed = dsygvd(scatter[:, known], kernel[:, known])
        if failed:
            raise np.linalg.LinAlgError("The time-aware ellipsoid could not be decomposed.")
        self._inverses = 1 / (np.maximum(values, 0) + _STRENGTHS[:, None])
        self._rest = [self._vectors.T @ one[:, ~known] for one in (scatter, kernel)]

    def predict(self, values: Floats, periods: Mask) -> tuple[Floats, Floats]:
        """Some unknown `periods` of each row, and its squared norm in the ellipsoid."""
        scatter, kernel = (one[:, periods[~self._known]] for one in self._rest)
        slopes = (scatter + _STRENGTHS[:, None, None] * kernel) * self._inverses[:, :, None]
        coordinates = values @ self._vectors
        return coordinates @ slopes, self._inverses @ coordinates.T**2

    def paths(self, values: Floats) -> Floats:
        paths = np.empty((len(_STRENGTHS), len(values), len(self._known)))
        paths[..., ~self._known] = self.predict(values, ~self._known)[0]
        solved = (values @ self._vectors * self._inverses[:, None]) @ self._vectors.T
        paths[..., self._known] = values - solved / (self._inverses @ self._vectors.T**2)[:, None]
        return paths


@lru_cache(maxsize=4)
def _small_kernels(periods: int, season: int | None) -> list[tuple[tuple[str, float], Floats]]:
    return [(name, read_only(kernel)) for name, kernel in _kernels(periods, season)]


def _kernels(periods: int, season: int | None) -> Iterator[tuple[tuple[str, float], Floats]]:
    lags, seasonal = np.abs(np.arange(periods) - np.arange(periods)[:, None]), 0.0
    if season is not None:
        seasonal = _SEASON_DECAY ** (lags / season) * (lags % season == 0)
    for process, covariance in _processes(periods).items():
        for share in _NOISE_SHARES:
            kernel = _LEVEL + share * (lags == 0) / 2 + (1 - share) * covariance
            for size in _SEASON_SIZES[: 1 if season is None else None]:
                yield (process, share), kernel + size * seasonal


def _processes(periods: int) -> dict[str, Floats]:
    """Covariances of three series whose changes have unit variance."""
    steps = np.arange(periods)
    decay = (_PERSISTENCE**steps)[np.abs(steps - steps[:, None])]
    return {
        "mean-reverting": decay / (2 * (1 - _PERSISTENCE)),
        "random walk": np.minimum(steps, steps[:, None]) + 1.0,
        "persistent trend": decay.cumsum(axis=0).cumsum(axis=1),
    }
