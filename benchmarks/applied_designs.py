"""The designs that applied work has, for interval_coverage.py. Every true effect is known.

Each part yields a row for each study. `auto` is the slowest method, so it gets the fewest.
"""

import numpy as np
import pandas as pd
from public_panels import read
from untreated_studies import Study, draw

from panelsc import PanelSCError

# By method: the studies of each design on each panel, and their placebos.
EFFORT = {"classic": (12, 39), "sdid": (24, 39), "auto": (6, 19)}
SIZES = (2, 3, 5, 8, 12, 20)
COUNTY_OUTCOMES = ("log_income", "log_benefits", "murder_rate")


def repeats(share=1.0):
    for method, (count, limit) in EFFORT.items():
        for repeat in range(max(round(share * count), 1)):
            yield method, repeat, {"max_placebos": limit}


def verdicts(res, effort, size, truth=0.0, method=None):
    wide, narrow = (res.conf_int(alpha, method, **effort).att for alpha in (0.05, 0.1))
    return {
        "rejects": not wide[0] <= truth <= wide[1],
        "covers": narrow[0] <= truth <= narrow[1],
        "width": (narrow[1] - narrow[0]) / size,
    }


def own_pools(study, generator):
    """Pools of four to eight, and one unit with ten times the weight of each other."""
    donors = study.wide.columns.difference(list(study.starts))
    pools = {
        unit: generator.choice(donors, generator.integers(4, 9), replace=False).tolist()
        for unit in study.starts
    }
    weights = dict.fromkeys(study.starts, 1) | {next(iter(study.starts)): 10}
    return study.given(donors=pools, weights=weights)


def in_waves(study, generator):
    """Up to four starts, two periods apart."""
    last = len(study.wide) - 2
    return study._replace(
        starts={unit: last - 2 * (at % 4) for at, unit in enumerate(study.starts)}
    )


DESIGNS = {
    "plain": lambda study, generator: study,
    "weights": lambda study, generator: study.given(
        weights={unit: generator.lognormal() for unit in study.starts}
    ),
    "own pools": own_pools,
    "horizon": lambda study, generator: in_waves(study, generator).given(horizon=2),
    "not yet treated": lambda study, generator: in_waves(study, generator).given(
        horizon=2, controls="not_yet"
    ),
}


def random_sets(wide, t0, size, generator):
    """Of 2 to 20 units, and at most half the panel. With own pools, of 2 to 5."""
    for name, design in DESIGNS.items():
        for method, repeat, effort in repeats():
            wanted = SIZES[repeat % (3 if name == "own pools" else 6)]
            count = min(wanted, wide.shape[1] // 2)
            res = design(draw(wide, t0, generator, count), generator).fit(method)
            row = {"design": name, "method": method, "treated": wanted}
            yield row | verdicts(res, effort, size / count**0.5)
    for method, _, effort in repeats(0.5):
        if method != "auto":  # It needs three donors.
            study = in_waves(draw(wide, t0, generator, 18, 20), generator).given(horizon=2)
            row = {"design": "horizon, two never treated", "method": method, "treated": 20}
            yield row | verdicts(study.fit(method), effort, size / 18**0.5)


def stacked(wide, t0, size, generator):
    """Weighted units in waves, each followed for two periods. An index needs positive outcomes."""
    window = {"lookback": (t0 - 2) // 2}
    designs = {"lookback": window}
    if (wide > 0).all(axis=None):
        designs |= {"index": {"index": -1}, "both": window | {"index": -1}}
    for name, options in designs.items():
        for method, repeat, effort in repeats():
            count = (1, 3, 8)[repeat % 3]
            study = in_waves(draw(wide, t0, generator, count), generator)
            weights = {unit: generator.lognormal() for unit in study.starts}
            res = study.given(horizon=2, weights=weights, **options).fit(method)
            points = 100 / np.median(wide) if "index" in options else 1
            row = {"design": name, "method": method, "treated": count}
            yield row | verdicts(res, effort, size * points / count**0.5)


def chosen_sets(wide, t0, size, generator):
    """Five or eight units from the third that rose most, fell most, or stood highest."""
    before = wide.loc[: t0 - 1]
    recent = max(t0 // 5, 2)
    rise = before.iloc[-recent:].mean() - before.iloc[-3 * recent : -recent].mean()
    for name, score in {"rise": rise, "dip": -rise, "high level": before.mean()}.items():
        pool = score.nlargest(max(len(score) // 3, 9)).index
        for method, repeat, effort in repeats():
            chosen = generator.choice(pool, (5, 8)[repeat % 2], replace=False).tolist()
            res = Study(wide, dict.fromkeys(chosen, t0), {}).fit(method)
            for kind in ("adaptive", "spread"):
                found = verdicts(res, effort, size / len(chosen) ** 0.5, method=kind)
                yield {"chosen for": name, "interval": kind, "method": method} | found


def unequal_effects(wide, t0, size, generator):
    """Six units whose effects average one and a half typical errors. Two have nearly all of it."""
    shapes = {"equal": np.ones(6), "unequal": np.array([0, 0, 0, 0.5, 1.5, 4])}
    for name, shape in shapes.items():
        for method, _, effort in repeats():
            study = draw(wide, t0, generator, 6)
            effects = 1.5 * size * shape * generator.choice([-1, 1])
            res = study._replace(effects=dict(zip(study.starts, effects, strict=True))).fit(method)
            for kind in ("adaptive", "spread"):
                found = verdicts(res, effort, size / 6**0.5, effects.mean(), kind)
                found["power"] = res.conf_int(0.05, kind, **effort).pvalue <= 0.05
                yield {"effects": name, "interval": kind, "method": method} | found


def fifth_unit(wide, t0, size, generator):
    """The width with five treated units whose effects differ, over that without the fifth."""
    for method, _, effort in repeats(0.5):
        five = draw(wide, t0, generator, 5, spread=2 * size)
        *kept, last = five.starts
        four = Study(wide.drop(columns=last), *({u: one[u] for u in kept} for one in five[1:3]))
        fits = five.fit(method), four.fit(method)
        for kind in ("adaptive", "spread"):
            widths = [np.ptp(one.conf_int(0.1, kind, **effort).att) for one in fits]
            yield {"interval": kind, "method": method, "width": widths[0] / widths[1]}


def recent_holes(wide, t0, size, generator):
    """The treated units lack the later half of the pre-period.

    A method that takes no holes is fitted on the earlier half, as its error advises.
    """
    efforts = [*repeats(0.5), *(("robust", at, {"max_placebos": 39}) for at in range(12))]
    for count in (1, 3):
        for method, _, effort in efforts:
            study = draw(wide, t0, generator, count)
            holed = wide.astype(float)
            holed.loc[t0 - t0 // 2 : t0 - 1, list(study.starts)] = np.nan
            study = study._replace(wide=holed)
            if method in ("classic", "sdid"):
                study = study.given(fit_periods=range(t0 - t0 // 2))
            found = verdicts(study.fit(method), effort, size / count**0.5)
            yield {"treated": count, "method": method} | found


def spillovers(wide, t0, size, generator):
    """One treated unit and three named ones. `auto` has no donor weights, so it has no row."""
    for method in ("classic", "sdid", "demeaned"):
        for units in (12, None):
            for _ in range(10):
                study = draw(wide, t0, generator, 1, units)
                named = generator.choice(
                    study.wide.columns.difference(list(study.starts)), 3, False
                )
                try:
                    pvalues = study.fit(method).spillovers(named.tolist()).pvalues.to_numpy()
                except PanelSCError:
                    continue
                row = {"method": method, "units": units or "all"}
                yield row | {"rejects": np.mean(pvalues <= 0.05), "covers": np.mean(pvalues > 0.1)}


def samplers(wide, t0, size, generator):
    for method in ("horseshoe", "bmc"):
        for _ in range(8):
            res = draw(wide, t0, generator, 1, 20).fit(method)
            for kind in ("adaptive", "posterior"):
                yield {"method": method, "interval": kind} | verdicts(res, {}, size, method=kind)


def county_panels():
    """Each outcome, treated from two dates. A county's code starts with its state's."""
    counties = read("counties.csv")
    for outcome in COUNTY_OUTCOMES:
        wide = counties.pivot(index="year", columns="county", values=outcome)
        for t0 in (10, 12):
            yield outcome, wide.reset_index(drop=True).iloc[: t0 + 5], t0


def treated_states(wide, t0, size, generator):
    """Whole states, a random half of each one's counties, or whole states by weight or in waves."""
    state = pd.Series(wide.columns // 1000, wide.columns)
    for count in (1, 3, 6):
        for name in ("whole", "partly", "weighted", "two starts"):
            for method, _, effort in repeats(1.0 if name in ("whole", "partly") else 0.5):
                study = _states(wide, t0, state, generator, count, name)
                row = {"states": count, "design": name, "method": method, "cluster": True}
                yield row | verdicts(study.fit(method), effort, size)
                if name == "whole" and method == "sdid":
                    res = study.given().fit(method)
                    flagged = {"flagged": "treated_move_together" in res.diagnostics}
                    yield row | {"cluster": False} | verdicts(res, effort, size) | flagged


def _states(wide, t0, state, generator, count, name):
    starts = {}
    for chosen in generator.choice(state.unique(), count, replace=False):
        counties = generator.permutation(state.index[state == chosen]).tolist()
        half = (len(counties) + 1) // 2
        starts |= dict.fromkeys(counties[:half], t0)
        if name != "partly":
            starts |= dict.fromkeys(counties[half:], t0 + 2 * (name == "two starts"))
    weights = {unit: generator.lognormal() for unit in starts} if name == "weighted" else None
    return Study(wide, starts, {}).given(cluster=state, weights=weights)
