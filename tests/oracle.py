"""Difference in differences as the manual describes it, in pandas and none of the package.

`estimate(data, **arguments)` takes the arguments of `from_formula("y ~ unit + year", data, ...)`.
Years are whole numbers, so calendar time is plain arithmetic. There are four steps:

1. `read_design` turns the arguments into a `Design`.
2. `make_roles` gives each treated unit a `Role`, and `drop_unusable` deals with holes.
3. `estimate_cells` fits each role.
4. `Study` averages the cells, and makes the studies that derive from it.

A new option is a field of `Design` and a line in the step that it changes.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd


class Refused(Exception):
    """The manual calls this an error."""


@dataclass(frozen=True)
class Design:
    starts: dict  # by treated unit
    weights: dict  # by treated unit, on any scale
    donors: list | dict | None = None
    exclude: tuple = ()
    controls: str = "never"
    horizon: int | None = None
    fit_periods: list | None = None
    incomplete: str = "error"
    pool: bool = False  # DiD is linear, so fitting a cohort's mean changes nothing
    index: int | None = None
    lookback: int | None = None
    is_backdated: bool = False


@dataclass(frozen=True)
class Role:
    start: int
    weight: float
    before: list  # the years that get a gap before treatment
    fit: list  # those of them that set the unit's level
    after: list  # the years whose effect is estimated
    donors: list
    base: int | None  # the year in which every unit in its comparison is 100


def estimate(data, **arguments):
    outcomes = data.pivot(index="year", columns="unit", values="y")
    study = Study(outcomes, read_design(data, **arguments))
    # A unit that is dropped marks no first treatment.
    weights = read_weights(data, arguments.get("weights"), study.starts)
    return Study(outcomes, replace(study.design, weights=weights))


def read_design(data, treated=None, t0=None, cohort=None, treatment=None, weights=None, **options):
    starts = read_starts(data, treated, t0, cohort, treatment)
    starts = {unit: int(t) for unit, t in starts.items() if unit not in options.get("exclude", ())}
    design = Design(starts, read_weights(data, weights, starts), **options)
    if isinstance(design.donors, dict) and design.controls == "not_yet":
        raise Refused("own pools cannot take in units that are not yet treated")
    if design.fit_periods and max(design.fit_periods) >= max(starts.values()):
        raise Refused("a fit period comes after every start")
    return design


def read_starts(data, treated, t0, cohort, treatment):
    if treatment:
        return data[data[treatment] == 1].groupby("unit")["year"].min()
    if t0 is not None:
        return pd.Series(t0, index=np.atleast_1d(treated).tolist())
    starts = data.groupby("unit")[cohort].first() if cohort else pd.Series(treated)
    return starts[(starts != 0) & (starts <= data["year"].max())]


def read_weights(data, weights, starts):
    if weights is None:
        return dict.fromkeys(starts, 1.0)
    if isinstance(weights, dict):
        return weights
    # A unit that is treated throughout is never estimated, so it marks no first treatment.
    first_start = min((t for t in starts.values() if t > data["year"].min()), default=np.inf)

    def at(column, year):
        return mean(column, year, year)

    def mean(column, first=-np.inf, last=first_start - 1):
        return column[data["year"].between(first, last)].groupby(data["unit"]).mean()

    def before(column, nearest, farthest=None):
        back = data["unit"].map(starts) - data["year"]
        return column[back.between(nearest, farthest or nearest)].groupby(data["unit"]).mean()

    if weights in data:
        return data.groupby("unit")[weights].first().to_dict()
    return eval(weights, {"at": at, "mean": mean, "before": before}, dict(data.items())).to_dict()


def make_roles(outcomes, design):
    """Each treated unit's role. A year that no unit reports is in none, but still counts."""
    units = [unit for unit in outcomes if unit not in design.exclude]
    years = outcomes[units].dropna(how="all").index.tolist()
    starts = {unit: start for unit, start in design.starts.items() if unit in units}
    untreated = [unit for unit in units if unit not in starts]
    if not untreated:
        if design.controls != "not_yet":
            raise Refused("no unit stays untreated")
        end = max(starts.values())
        untreated = [unit for unit in starts if starts[unit] == end]
        starts = {unit: start for unit, start in starts.items() if start < end}
        years = [year for year in years if year < end]

    roles = {}
    for unit, start in starts.items():
        stop = start + (design.horizon or np.inf)
        listed = design.donors[unit] if isinstance(design.donors, dict) else design.donors
        donors = [donor for donor in untreated if listed is None or donor in listed]
        if design.controls == "not_yet":
            donors += [other for other in starts if starts[other] >= stop]
        before = [year for year in years if year < start]
        fit = [year for year in before if year in (design.fit_periods or before)]
        fit = [year for year in fit if year >= start - (design.lookback or np.inf)]
        if design.lookback and not design.is_backdated and start - design.lookback < years[0]:
            fit = []
        after = [year for year in years if start <= year < stop]
        base = design.index and start + design.index
        roles[unit] = Role(start, design.weights.get(unit), before, fit, after, donors, base)
    return roles


def drop_unusable(outcomes, roles):
    """The roles that are left, and the units that had to go.

    Treated units go first, since a fit that is not made reads nothing.
    """
    holes = {unit: set(outcomes.index[outcomes[unit].isna()]) for unit in outcomes}

    def has_base(unit, role):
        return role.base is None or outcomes[unit].get(role.base, np.nan) > 0

    def can_be_fitted(unit, role):
        is_complete = role.fit and holes[unit].isdisjoint(role.fit) and has_base(unit, role)
        return is_complete and set(role.after) - holes[unit]

    dropped = {unit for unit, role in roles.items() if not can_be_fitted(unit, role)}
    # Earlier cohorts come first, because they can cost a later one its place as their donor.
    for unit, role in sorted(roles.items(), key=lambda item: item[1].start):
        if unit not in dropped:
            dropped |= {donor for donor in role.donors if holes[donor] & {*role.fit, *role.after}}
            dropped |= {donor for donor in role.donors if not has_base(donor, role)}
    left = {
        unit: replace(role, donors=[donor for donor in role.donors if donor not in dropped])
        for unit, role in roles.items()
        if unit not in dropped
    }
    return left, dropped


def point_sizes(outcomes, role):
    """By unit, what its outcome is divided by in this role's comparison."""
    return outcomes.loc[role.base] / 100 if role.base else pd.Series(1.0, outcomes.columns)


def estimate_cells(outcomes, roles):
    """A row for each treated unit and year. The gap is blank where an outcome is lacking."""
    if not roles or not all(role.donors for role in roles.values()):
        raise Refused("no treated unit is left, or one has no donor")
    mean_weight = np.mean([role.weight for role in roles.values()])
    rows = []
    for unit, role in roles.items():
        point = point_sizes(outcomes, role)
        observed = outcomes[unit] / point[unit]
        donors = (outcomes / point)[role.donors].mean(axis=1, skipna=False)
        counterfactual = donors + (observed - donors).loc[role.fit].mean()
        rows += [
            {
                "unit": unit,
                "cohort": role.start,
                "time": year,
                "event_time": year - role.start,
                "weight": role.weight / mean_weight,
                "in_total": point[unit] if role.base else role.weight / mean_weight,
                "counterfactual": counterfactual[year],
                "gap": observed[year] - counterfactual[year],
            }
            for year in role.before + role.after
        ]
    return pd.DataFrame(rows)


def mean_gap(cells, by):
    seen = cells[cells["gap"].notna()]
    totals = (seen["weight"] * seen["gap"]).groupby(seen[by]).sum()
    return totals / seen["weight"].groupby(seen[by]).sum()


class Study:
    """The estimates for one design. `outcomes` has years in rows and units in columns."""

    def __init__(self, outcomes, design):
        self.outcomes, self.design = outcomes, design
        self.roles, self.dropped = drop_unusable(outcomes, make_roles(outcomes, design))
        if self.dropped and design.incomplete != "drop":
            raise Refused(f"{sorted(self.dropped)} cannot be used")
        self.cells = estimate_cells(outcomes, self.roles)
        self.treated_cells = self.cells[(self.cells["event_time"] >= 0) & self.cells["gap"].notna()]
        self.starts = {unit: role.start for unit, role in self.roles.items()}
        self.clock = "event_time" if len(set(self.starts.values())) > 1 else "time"
        serving = {donor for role in self.roles.values() for donor in role.donors}
        self.donors = sorted(serving - set(self.roles))

    @property
    def att(self):
        return np.average(self.treated_cells["gap"], weights=self.treated_cells["weight"])

    @property
    def gaps(self):
        return mean_gap(self.cells, self.clock)

    def effects(self, by):
        units = self.treated_cells.groupby(by)["unit"]
        att = mean_gap(self.treated_cells, by)
        return pd.DataFrame({"att": att, "units": units.nunique(), "cells": units.size()})

    def impact(self, first=-np.inf, last=np.inf, by=None):
        """The window's mean, total and percent, and its running total."""
        cells = self.treated_cells[self.treated_cells[by or self.clock].between(first, last)]
        effects, parts = cells["weight"] * cells["gap"], cells["in_total"] * cells["gap"]
        table = {
            "mean": effects.sum() / cells["weight"].sum(),
            "total": parts.sum(),
            "percent": 100 * effects.sum() / (cells["weight"] @ cells["counterfactual"]),
        }
        return pd.Series(table), parts.groupby(cells[self.clock]).sum().cumsum()

    def without(self, donor):
        return Study(self.outcomes, replace(self.design, exclude=(*self.design.exclude, donor)))

    def backdated(self, leads, every_lead=True):
        """Every start moves back, in data that hold no treated outcome. The weights stay.

        The pre-trend test follows units over `every_lead`. A staggered placebo keeps the horizon.
        """
        least = leads if every_lead or self.clock == "time" else 0
        outcomes = self.outcomes.loc[: max(self.starts.values()) - 1].copy()
        for unit, start in self.starts.items():
            outcomes.loc[start:, unit] = np.nan
        design = replace(
            self.design,
            starts={unit: start - leads for unit, start in self.starts.items()},
            exclude=(*self.design.exclude, *self.dropped),
            horizon=self.design.horizon and max(self.design.horizon, least),
            is_backdated=True,
        )
        return Study(outcomes, design)

    def placebo_gaps(self, stand_ins, draw_from):
        """The gaps when `stand_ins[unit]` takes each unit's start, weight, cells and pool."""
        roles = {}
        for unit, role in self.roles.items():
            pool = [donor for donor in role.donors if donor not in self.roles]
            if draw_from == "all":
                pool += [unit] if isinstance(self.design.donors, dict) else list(self.roles)
            assert stand_ins[unit] in pool, f"{stand_ins[unit]} may not stand in for {unit}"
            donors = [donor for donor in pool if donor not in stand_ins.values()]
            donors += [stand_ins[later] for later in role.donors if later in self.roles]
            seen = self.outcomes.loc[role.after, unit].dropna().index.tolist()
            roles[stand_ins[unit]] = replace(role, after=seen, donors=donors)
        outcomes, stop = self.outcomes.copy(), {}
        # Past its horizon a unit keeps its last gap, unjudged.
        for unit, role in self.roles.items():
            stop[unit] = role.start + (self.design.horizon or np.inf)
            point = point_sizes(outcomes, role)
            paths = outcomes / point
            path = paths[[one for one in role.donors if one not in self.roles]].mean(axis=1)
            path += (paths[unit] - path).loc[role.before + role.after].iloc[-1]
            outcomes[unit] = outcomes[unit].where(outcomes.index < stop[unit], path * point[unit])
        cells = estimate_cells(outcomes, roles)
        return mean_gap(cells[~(cells["time"] >= cells["unit"].map(stop))], self.clock)
