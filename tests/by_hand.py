"""The definitions in the manual, written with pandas and none of the package."""

from itertools import permutations

import numpy as np
import pandas as pd


def did_gaps(wide, starts):
    """By period and unit: the unit less the donors' mean, less its own pre-period mean of that."""
    gaps = wide[list(starts)].sub(wide.drop(columns=list(starts)).mean(axis=1), axis=0)
    return gaps - [gaps.loc[: t0 - 1, unit].mean() for unit, t0 in starts.items()]


def remoteness(wide, t0):
    before = wide.loc[: t0 - 1]
    sizes = np.sqrt((before.sub(before.median(axis=1), axis=0) ** 2).mean())
    return sizes / sizes.median()


def volatility(wide, t0):
    return remoteness(wide.diff(), t0)


def recent_rms(gaps, t0, skip=None):
    before = gaps.loc[: t0 - 1]
    weights = 0.5 ** (4 * np.arange(len(before))[::-1] / len(before)) * (before.index != skip)
    return np.sqrt(weights @ before**2 / weights.sum())


def one_unit_errors(wide, t0, unit="u00", skip=None):
    """For DiD: the unit's gaps, and each placebo's gaps on that unit's scale."""
    donors = wide.drop(columns=unit)
    gaps = did_gaps(wide, {unit: t0})
    for donor in donors:
        gaps[donor] = did_gaps(donors, {donor: t0})[donor]
    misfit = recent_rms(gaps, t0, skip)
    scales = 1 + misfit / misfit.median() + volatility(wide, t0) + remoteness(wide, t0)
    return gaps[unit], (gaps / scales * scales[unit]).drop(columns=unit)


def set_errors(wide, starts, groups=None, weights=None, event_time=None, spread=False, skip=None):
    """For DiD on several treated groups of units: an estimate, and its errors over every placebo.

    `starts` and `weights` are by group, and `groups` maps each unit to one. The estimate is the
    ATT, or the mean gap at one event time. `skip` is left out of f and F.
    """
    groups = pd.Series(groups or {unit: unit for unit in wide})
    t0, weights = min(starts.values()), weights or dict.fromkeys(starts, 1)
    paths = wide.T.groupby(groups).mean().T
    traits = 1 + volatility(paths, t0) + remoteness(paths, t0)

    def units_of(way):
        return {unit: starts[way[group]] for unit, group in groups.items() if group in way}

    real, net = {group: group for group in starts}, wide.copy()
    actual = did_gaps(wide, units_of(real))
    cells = actual.stack().rename("gap").rename_axis(["year", "unit"]).reset_index()
    cells["e"] = cells["year"] - cells["unit"].map(units_of(real))
    cells["w"] = cells["unit"].map(groups).map(weights)
    for _, rows in cells[cells["e"] >= 0].groupby("e"):
        for year, unit in zip(rows["year"], rows["unit"], strict=True):
            net.loc[year, unit] -= np.average(rows["gap"], weights=rows["w"])

    def kind(way):
        return frozenset((group, starts[role], weights[role]) for group, role in way.items())

    ways = (dict(zip(some, starts, strict=True)) for some in permutations(paths, len(starts)))
    ways = [real, *{kind(way): way for way in ways if kind(way) != kind(real)}.values()]
    fits = [actual, *(did_gaps(net, units_of(way)) for way in ways[1:])]
    fits = [gaps.T.groupby(groups).mean().T for gaps in fits]
    typical = np.median([recent_rms(gaps, t0, skip) for gaps in fits])
    found, changes = [], []
    for way, gaps in zip(ways, fits, strict=True):
        e = pd.DataFrame(
            {group: wide.index - starts[role] for group, role in way.items()}, wide.index
        )
        counted = e >= 0 if event_time is None else e == event_time
        w = (
            counted.sum()
            * groups.value_counts()[list(way)]
            * [weights[one] for one in way.values()]
        )
        w, u = w / w.sum(), gaps[counted].mean().fillna(0)
        s = traits[list(way)] + recent_rms(gaps, t0, skip) / typical
        count, mean = (w > 0).sum(), (w * u).sum()
        error = np.sqrt((w**2 * (u - mean) ** 2).sum() * count / max(count - 1, 1))
        found.append([mean, np.linalg.norm(w * s), recent_rms(gaps @ w, t0, skip), error, count])
        changes.append(paths.loc[: t0 - 1, list(way)].diff().dropna() @ w)
    means, big_u, big_f, errors, counts = np.array(found).T
    big_v = np.sqrt(((changes - np.median(changes, axis=0)) ** 2).mean(axis=1))
    if spread and counts[0] >= 5:
        return means[0], (means / errors)[1:] * errors[0]
    u, f, v = (one / np.median(one) for one in (big_u, big_f, big_v))
    scales = big_u if spread else np.maximum(3 * u, 1 + f + v)
    z = (means / scales)[1:]
    if event_time is None or event_time >= 0:
        z /= np.sqrt(1 - np.minimum(z**2 / ((paths.shape[1] - 1) * np.mean(z**2)), 0.9))
    return means[0], z * scales[0]


def ranked(estimate, errors, alpha):
    """The limits, standard error and p-value."""
    half = np.sort(np.abs(errors))[int(np.ceil((1 - alpha) * (len(errors) + 1) - 1e-9)) - 1]
    pvalue = (1 + np.sum(np.abs(errors) >= abs(estimate))) / (1 + len(errors))
    return [estimate - half, estimate + half, np.sqrt(np.mean(np.square(errors))), pvalue]


def shown(found, step=None):
    """The same four numbers of an Interval: the ATT's, or one step's."""
    if step is None:
        return [*found.att, found.se, found.pvalue]
    return pd.concat([found.pre_table, found.table]).loc[step, ["lower", "upper", "se", "pvalue"]]
