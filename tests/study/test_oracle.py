"""Designs drawn from every option at once, against difference in differences done by hand."""

import random
from collections import Counter
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import oracle
from panelsc import PanelSCError, SyntheticControl

pytestmark = pytest.mark.filterwarnings("ignore::panelsc.PanelSCWarning")

SEEDS = [*range(150), 243, 586]  # The last two drop the earliest treated unit.
YEARS = range(2000, 2014)
UNITS = [f"u{unit:02}" for unit in range(13)]
NEVER = [np.nan, np.inf, 0, 2050]
TERMS = ["size", "at(pop, 2000)", "mean(pop)", "mean(pop, 2001, 2003)", "before(pop, 1, 3)"]

# Each option's values, with their odds. A new option needs a row, and a line in `draw_arguments`.
OPTIONS = {
    "shape": {"one": 1, "several": 1, "staggered": 3, "all treated": 1.5},
    "given as": {"treated": 2, "codes": 2, "cohort": 1, "treatment": 1.5},
    "frame": {"long": 1, "wide": 1},
    "horizon": {None: 3, 1: 1, 2: 2, 4: 2},
    "index": {None: 3, -1: 2, -3: 1},
    "lookback": {None: 3, 3: 1, 5: 1},
    "controls": {"never": 1, "not_yet": 1},
    "fit_periods": {None: 2, "late": 2, "scattered": 2},
    "donors": {None: 1, "list": 1, "pools": 1},
    "exclude": {None: 2, "donor": 1, "treated": 1},
    "pool": {False: 2, True: 1},
    "weights": {None: 2, "mapping": 0.5, **dict.fromkeys(TERMS, 1)},
    "incomplete": {"error": 1, "drop": 2},
    "donor holes": {0: 2, 1: 1, 2: 1},
    "treated holes": {0: 2, 1: 1, 2: 1},
    "holes are": {"absent": 1, "blank": 1},
    "missing year": {None: 2, "anywhere": 1, "at a start": 1},
    "missing year is": {"absent": 1, "blank": 1},
    "always treated": {False: 5, True: 1},
    "leads": {1: 1, 2: 1, 3: 1},
    "mistake": {None: 25, "late fit period": 1, "pools with not_yet": 1, "no donors": 1},
}


@dataclass(frozen=True)
class Case:
    choices: dict
    data: pd.DataFrame
    arguments: dict
    expected: oracle.Study | None  # None if the design must be refused

    def fit(self):
        if self.choices["frame"] == "wide":
            wide = self.data.pivot(index="year", columns="unit", values="y")
            return SyntheticControl(wide, **self.arguments).fit("did")
        formula = "y ~ unit + year"
        return SyntheticControl.from_formula(formula, self.data, **self.arguments).fit("did")


def draw_choices(rng):
    """One value of each option, then amended so that most designs can be fitted."""
    choices = {name: rng.choices([*odds], [*odds.values()])[0] for name, odds in OPTIONS.items()}
    if choices["mistake"] == "no donors":
        choices |= {"shape": "all treated", "controls": "never", "donors": None}
    elif choices["mistake"] == "pools with not_yet":
        choices |= {"shape": "staggered", "controls": "not_yet", "donors": "pools"}
    elif choices["shape"] == "all treated":
        choices |= {"controls": "not_yet", "donors": None}
    elif choices["donors"] == "pools":
        choices["controls"] = "never"
    if choices["shape"] == "one":
        choices["always treated"] = False
        choices["exclude"] = choices["exclude"] and "donor"
    if choices["incomplete"] == "error" and rng.random() < 0.5:
        choices |= {"always treated": False, "donor holes": 0, "treated holes": 0}
    if choices["given as"] in ("cohort", "treatment"):
        choices["frame"] = "long"
    if choices["frame"] == "wide" and choices["weights"]:
        choices["weights"] = "mapping"
    return choices


def draw_starts(rng, choices):
    """The treated units' starts, and the other units: enough for a placebo, whatever is lost."""
    units = rng.sample(UNITS, len(UNITS))
    if choices["shape"] in ("one", "several"):
        years = [rng.randint(2005, 2011)] * (1 if choices["shape"] == "one" else rng.randint(2, 3))
    else:
        years = rng.sample(range(2004, 2011), rng.randint(2, 3))
        years += rng.choices(years, k=1 if len(years) == 2 else 0)
    years += [YEARS[0]] * choices["always treated"]
    return dict(zip(units, years, strict=False)), units[len(years) :]


def draw_data(rng, choices, starts, others):
    noise = np.random.default_rng(rng.getrandbits(32))
    data = pd.MultiIndex.from_product([UNITS, YEARS], names=["unit", "year"]).to_frame(index=False)
    first = dict(starts)
    if choices["shape"] == "all treated":
        first |= dict.fromkeys(others, rng.randint(2011, 2013))
    data["d"] = (data["year"] >= data["unit"].map(first)).astype(int)
    data["first"] = data["unit"].map({unit: first.get(unit, rng.choice(NEVER)) for unit in UNITS})
    data["size"] = np.repeat(noise.uniform(1, 9, len(UNITS)), len(YEARS))
    data["pop"] = data["size"] * noise.uniform(0.5, 2, len(data))
    data["y"] = 30 + data["size"] + noise.normal(size=len(data)) + data["d"] * data["pop"]

    # Early and late holes are the likeliest to escape every fit.
    years = [2001, 2001, 2001, 2012, 2013, 2013, *YEARS[1:]]
    holes = pd.Series(False, index=data.index)
    for units, count in ((others, "donor holes"), (list(starts), "treated holes")):
        for _ in range(choices[count]):
            holes |= (data["unit"] == rng.choice(units)) & (data["year"] == rng.choice(years))
    # Under treatment=, a unit without its first treated row would leave the last cohort.
    holes &= ~data["unit"].isin(others) | (data["d"] == 0) | (data["year"] > data["first"] + 1)
    missing = pd.Series(False, index=data.index)
    if choices["missing year"]:
        at_start = [start for start in starts.values() if start > YEARS[0]]
        years = at_start if choices["missing year"] == "at a start" else YEARS[1:-1]
        missing = data["year"] == rng.choice(years)
    data["y"] = data["y"].mask(holes | missing)
    absent = holes & (choices["holes are"] == "absent")
    absent |= missing & (choices["missing year is"] == "absent")
    return data[~absent].sample(frac=1, random_state=noise)


def draw_treatment(choices, data):
    if choices["given as"] in ("cohort", "treatment"):
        return {"cohort": "first"} if choices["given as"] == "cohort" else {"treatment": "d"}
    codes = dict(zip(data["unit"], data["first"], strict=True))
    starts = {unit: int(code) for unit, code in codes.items() if code in YEARS}
    if choices["given as"] == "codes":
        return {"treated": codes | starts}
    if len(set(starts.values())) > 1:
        return {"treated": starts}
    return {"treated": [*starts] if len(starts) > 1 else min(starts), "t0": min(starts.values())}


def draw_arguments(rng, choices, data, starts, others):
    arguments = draw_treatment(choices, data)
    as_chosen = ("horizon", "index", "lookback", "controls", "pool", "incomplete")
    arguments |= {name: choices[name] for name in as_chosen}
    if choices["exclude"]:
        units = others if choices["exclude"] == "donor" else list(starts)
        arguments["exclude"] = [rng.choice(units)]
    kept = [unit for unit in starts if unit not in arguments.get("exclude", ())]
    if choices["donors"] == "list":
        arguments["donors"] = rng.sample(others, len(others) - 2)
    elif choices["donors"] == "pools":
        arguments["donors"] = {unit: rng.sample(others, len(others) - 2) for unit in kept}
    if choices["weights"] == "mapping":
        arguments["weights"] = {unit: rng.uniform(1, 9) for unit in kept}
    else:
        arguments["weights"] = choices["weights"]

    reported = sorted(set(data.loc[data["y"].notna(), "year"]))
    before = [year for year in reported if year < max(starts[unit] for unit in kept)]
    if choices["mistake"] == "late fit period":
        arguments["fit_periods"] = [*before, reported[-1]]
    elif choices["fit_periods"] == "late":
        arguments["fit_periods"] = before[2:]
    elif choices["fit_periods"] == "scattered":
        arguments["fit_periods"] = before[:1] + [year for year in before[2:] if rng.random() < 0.7]
    return arguments


@cache
def draw(seed):
    rng = random.Random(seed)
    choices = draw_choices(rng)
    starts, others = draw_starts(rng, choices)
    data = draw_data(rng, choices, starts, others)
    arguments = draw_arguments(rng, choices, data, starts, others)
    try:
        return Case(choices, data, arguments, oracle.estimate(data, **arguments))
    except oracle.Refused:
        return Case(choices, data, arguments, None)


def assert_same(found, expected):
    """The same labels and numbers. A period without a value may be blank or left out."""
    found = found.dropna().sort_index()
    assert found.index.tolist() == expected.index.tolist()
    assert_allclose(found, expected, rtol=0, atol=1e-9)


def check_estimates(res, study, choices):
    assert set(res.dropped.index) == study.dropped
    assert res.att == pytest.approx(study.att, abs=1e-9)
    assert_same(res.gaps, study.gaps)
    for by in ("unit", "cohort", "event_time", "time"):
        assert_same(res.effects(by)[["att", "units", "cells"]], study.effects(by))


def check_impact(res, study, choices):
    windows = [{}]
    for by in ("time", "event_time"):
        ends = sorted(set(study.treated_cells[by]))
        first, last = ends[len(ends) // 3], ends[2 * len(ends) // 3]
        windows.append({"first": first, "last": last, "by": None if by == study.clock else by})
    for window in windows:
        found = res.impact(**window, max_placebos=2)
        table, running = study.impact(**window)
        assert_same(found.table["estimate"], table.sort_index())
        assert_same(found.cumulative["estimate"].reindex(running.index), running)
        assert found.cumulative["estimate"].iloc[-1] == pytest.approx(table["total"], abs=1e-9)


def check_backdating(res, study, choices):
    leads = choices["leads"]
    t0 = min(study.starts.values()) - leads
    try:
        earlier = study.backdated(leads, every_lead=False)
    except oracle.Refused:
        with pytest.raises(PanelSCError):
            res.placebo_in_time(t0)
    else:
        found = res.placebo_in_time(t0)
        assert found.att == pytest.approx(earlier.att, abs=1e-9)
        assert_same(found.gaps, earlier.gaps)
    try:
        gaps = study.backdated(leads).effects("event_time")["att"]
    except oracle.Refused:
        with pytest.raises(PanelSCError):
            res.pretrend_test(leads, max_placebos=2)
    else:
        table = res.pretrend_test(leads, max_placebos=2).table
        assert_same(table["gap"], gaps.rename(lambda e: e - leads))


def check_leave_one_out(res, study, choices):
    found, donor = res.leave_one_out(), study.donors[0]
    assert sorted(found.table.index) == study.donors
    without = study.without(donor)
    assert found.table.loc[donor, "att"] == pytest.approx(without.att, abs=1e-9)
    assert_same(found.gaps[donor], without.gaps)


def check_placebo(res, study, draw_from):
    gaps = res.placebo(statistic="rmspe_ratio", draw_from=draw_from, max_placebos=2).gaps
    real, placebo = (label if len(study.roles) > 1 else [label] for label in gaps.columns[[0, -1]])
    assert set(real) == set(study.roles)
    assert real != placebo
    expected = study.placebo_gaps(dict(zip(real, placebo, strict=True)), draw_from)
    # The manual does not say whether a placebo has a gap before treatment where its unit has none.
    blank = study.cells[study.cells["gap"].isna() & (study.cells["event_time"] < 0)][study.clock]
    assert_same(*(one.drop(blank, errors="ignore") for one in (gaps.iloc[:, -1], expected)))


def check_placebos(res, study, choices):
    check_placebo(res, study, "donors")
    if drawing_from_all_is_defined(study):
        check_placebo(res, study, "all")


def drawing_from_all_is_defined(study):
    """Treated units then serve as donors. The manual is silent on their holes and shared pools."""
    pools = {frozenset(role.donors) for role in study.roles.values()}
    shares_a_pool = isinstance(study.design.donors, dict) and len(pools) < len(study.roles)
    read = [*study.roles, *(study.donors if study.design.horizon else ())]
    return not shares_a_pool and not has_holes(study, read)


def has_holes(study, units):
    return study.outcomes.dropna(how="all")[list(units)].isna().any(axis=None)


CHECKS = [check_estimates, check_impact, check_backdating, check_leave_one_out, check_placebos]


@pytest.mark.parametrize("seed", SEEDS)
def test_did_agrees_with_the_oracle(seed):
    case = draw(seed)
    print(case.choices, case.arguments, sep="\n")
    if case.expected is None:
        with pytest.raises(PanelSCError):
            case.fit()
        return
    res = case.fit()
    for check in CHECKS:
        check(res, case.expected, case.choices)


def situations(case):
    """What a design that can be fitted puts to the test, beyond its options taken one by one."""
    study, choices, roles = case.expected, case.choices, case.expected.roles.values()
    horizon, is_staggered = choices["horizon"] or np.inf, study.clock == "event_time"
    return {
        "a treated unit serves": any(set(role.donors) & set(study.roles) for role in roles),
        "a start is not reported": any(role.start not in role.after for role in roles),
        "a treated unit is dropped": bool(study.dropped & set(study.design.starts)),
        "a donor is dropped": bool(study.dropped - set(study.design.starts)),
        "a donor's hole is not read": has_holes(study, study.donors),
        "a treated cell is a hole": len(study.treated_cells) < sum(len(one.after) for one in roles),
        "placebos come from all units": drawing_from_all_is_defined(study),
        "the leads exceed the horizon": choices["leads"] > horizon,
        "weights meet staggering": is_staggered and choices["weights"] is not None,
        "cohorts have their own bases": is_staggered and choices["index"] is not None,
        "cohorts have their own windows": is_staggered and choices["lookback"] is not None,
        "a wide frame lists donors": choices["frame"] == "wide" and choices["donors"] is not None,
    }


def test_the_draws_cover_every_option_and_most_can_be_fitted():
    fitted = [case for case in map(draw, SEEDS) if case.expected is not None]
    assert 0.6 * len(SEEDS) < len(fitted) < 0.95 * len(SEEDS)
    for name in OPTIONS.keys() - {"mistake"}:
        assert {case.choices[name] for case in fitted} == set(OPTIONS[name]), name
    assert {draw(seed).choices["mistake"] for seed in SEEDS} == set(OPTIONS["mistake"])
    met = Counter()
    for case in fitted:
        met.update({name: int(is_met) for name, is_met in situations(case).items()})
    assert min(met.values()) >= 2, met
