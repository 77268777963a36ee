"""Worst-case bounds on the counterfactual, from the donors' ellipsoid."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Mask
from panelsc.errors import PanelSCError
from panelsc.inference.placebos.calibration import conformal_rank
from panelsc.inference.placebos.scales import volatility
from panelsc.solvers.low_rank.ellipsoid import Ellipsoid
from panelsc.solvers.low_rank.filling import fill_holes
from panelsc.study.design import Design

# A square root leaves volatile units short of coverage, and a power of one widens every band.
_ADAPTATION = 0.75


@dataclass(frozen=True, eq=False)
class UnitBounds:
    """One treated unit's bounds: centre and half-width, by period (NaN if untreated) and mean."""

    centre: Floats
    half_width: Floats
    mean_centre: float
    mean_half_width: float
    mean_spread: float
    norm: float
    radius: float
    att_radius: float
    penalty: float
    coverage: float


class _Shape(NamedTuple):
    """An ellipsoid, and its left-out donors' `scores`: for each treated period, then the `mean`."""

    key: bytes
    ellipsoid: Ellipsoid
    known: Mask
    treated: Mask
    mean: Floats
    spread: Floats
    scores: Floats
    penalty: float


def bound_units(
    design: Design, alpha: float | None, radius: float | None, penalty: float | None, adaptive: bool
) -> list[UnitBounds]:
    """Bounds at the given `radius`, or else at the one that 1 - alpha of the donors stay within.

    If `adaptive`, the donors' errors allow for how volatile each unit was before treatment.
    """
    sizes, count, found = (1 + adaptive * volatility(design)) ** _ADAPTATION, design.n_donors, []
    # Units with the same donors and periods share an ellipsoid, and come one after another.
    shape: _Shape | None = None
    for unit, (observed, usable) in enumerate(zip(design.observed, design.fit_cells, strict=True)):
        rows, cells = design.donors_of(unit), (usable, design.treated[unit], ~np.isnan(observed))
        key = b"".join(part.tobytes() for part in (rows, *cells, design.at_base[unit]))
        if len(rows) < 2 and (radius is None or penalty is None):
            raise PanelSCError("Worst-case bounds need at least two donors to calibrate on.")
        if shape is None or shape.key != key:
            read = design.used & (np.arange(len(observed)) < design.ends[unit])
            shape = _measure(key, design.indexed(unit).outcomes[rows], read, *cells, penalty)
        position = len(rows) if alpha is None else conformal_rank(len(rows), alpha, "donors")
        scores = shape.scores * (sizes[count + unit] / sizes[rows])[:, None]
        found.append(_bound_unit(shape, observed, scores, position, radius))
    return found


def breakdown_radius(units: list[UnitBounds], shares: Floats, observed_mean: float) -> float:
    """The smallest common radius at which the bounds on the ATT reach zero."""
    norms = np.array([unit.norm for unit in units])
    spreads = np.array([unit.mean_spread for unit in units])
    distance = abs(observed_mean - shares @ [unit.mean_centre for unit in units])
    low = norms.max()
    high = low + (distance / (shares @ np.sqrt(spreads))) ** 2
    for _ in range(100):
        middle = (low + high) / 2
        if shares @ np.sqrt((middle - norms) * spreads) >= distance:
            high = middle
        else:
            low = middle
    return float(high)


def _measure(
    key: bytes,
    donors: Floats,
    read: Mask,
    usable: Mask,
    treated: Mask,
    seen: Mask,
    penalty: float | None,
) -> _Shape:
    known, filled = usable & seen, donors.copy()
    filled[:, read] = fill_holes(donors[:, read])[0]
    # Filled with the help of the post-period, a donor would look easier to predict than it is.
    before = np.where(
        np.isnan(donors[:, known]).all(axis=1, keepdims=True), filled[:, known], donors[:, known]
    )
    ellipsoid = Ellipsoid(fill_holes(before)[0], filled[:, treated])
    periods = int(treated.sum())
    penalty = penalty or ellipsoid.choose_penalty(np.arange(periods))
    mean = seen[treated] / np.count_nonzero(seen[treated])
    spread, scores = ellipsoid.calibrate(np.column_stack([np.eye(periods), mean]), penalty)
    return _Shape(key, ellipsoid, known, treated, mean, spread, scores, penalty)


def _bound_unit(
    shape: _Shape, observed: Floats, scores: Floats, position: int, radius: float | None
) -> UnitBounds:
    _, ellipsoid, known, treated, mean, spread, _, penalty = shape
    recovery = ellipsoid.recover(observed[known], penalty)
    norm = recovery.norm
    if radius is None:
        room = (1 + norm) * np.sort(scores[:, :-1].max(axis=1))[position - 1] ** 2
        mean_room = (1 + norm) * np.sort(scores[:, -1])[position - 1] ** 2
    elif radius < norm:
        raise PanelSCError(
            f"No path within radius={radius:g} passes through the treated unit's pre-period. "
            f"The smallest radius possible is {norm!r}."
        )
    else:
        room = mean_room = radius - norm
    centre, half_width = np.full((2, len(treated)), np.nan)
    centre[treated], half_width[treated] = recovery.centre, np.sqrt(room * spread[:-1])
    return UnitBounds(
        centre=centre,
        half_width=half_width,
        mean_centre=float(mean @ recovery.centre),
        mean_half_width=math.sqrt(mean_room * spread[-1]),
        mean_spread=float(spread[-1]),
        norm=norm,
        radius=radius or float(norm + room),
        att_radius=radius or float(norm + mean_room),
        penalty=penalty,
        coverage=position / (len(scores) + 1),
    )
