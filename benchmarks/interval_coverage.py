"""Coverage, width and power of the default interval, on eighteen untreated panels.

Usage: python benchmarks/interval_coverage.py [PART ...], with parts from PARTS below.

Targets for classic, sdid and auto. True nulls rejected at 5%: at most 7.5% in `sets`, 10% after a
rise or a dip in `chosen`, and 8% in `spillovers`. The 90% interval covers at least 85% in
`clusters` and `holes`. In `unequal`, power is at least 2.5 times that of method="spread". In
`fifth`, the width does not grow. One is missed: classic after a rise.
"""

import sys
from contextlib import suppress

import applied_designs as applied
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from public_panels import eighteen_panels
from untreated_studies import Study, draw, typical_error, volatility_ranks

from panelsc import PanelSCError
from panelsc.estimators import REGISTRY

ALPHA = 0.1
MAIN = ("classic", "sdid", "auto")
SEVERAL = {
    "2": {"treated": 2},
    "5": {"treated": 5},
    "15 of 40": {"treated": 15, "units": 40},
    "10 of 22": {"treated": 10, "units": 22},
    "12 of 22": {"treated": 12, "units": 22},
}


def holds(ends, truth=0.0):
    return (ends[0] <= truth) & (truth <= ends[1])


def judge(found, size, truth=0.0):
    """Power is against an effect of twice `size`, either way."""
    lower, upper = np.array(found.att) - truth
    miss = max(lower, -upper, 0)
    return {
        "covers": miss == 0,
        "width": (upper - lower) / size,
        "score": (upper - lower + 2 / found.alpha * miss) / size,
        "power": 1 - np.mean([holds((lower, upper), shift * size) for shift in (-2, 2)]),
    }


def paths(res, truth, effort):
    """Event times one by one, the whole path, and the periods before treatment."""
    found, band = (res.conf_int(ALPHA, simultaneous=one, **effort) for one in (False, True))
    ends = [
        table[["lower", "upper"]].to_numpy().T
        for table in (found.table, band.table, found.pre_table)
    ]
    return {
        "event time": holds(ends[0], truth).mean(),
        "whole path": holds(ends[1], truth).all(),
        "before": holds(ends[2]).mean(),
    }


def one_treated(wide, t0, size, generator):
    """Every unit in turn. The pre-trend test takes a sample."""
    for unit, rank in volatility_ranks(wide, t0).items():
        for method in MAIN:
            res = Study(wide, {unit: t0}, {}).fit(method)
            effort = {"max_placebos": 19 if method == "auto" else None}
            for kind in ("adaptive", "placebo"):
                row = judge(res.conf_int(ALPHA, kind, **effort), size)
                if kind == "adaptive":
                    row |= paths(res, 0, effort)
                    if generator.random() < 0.3:
                        row["pre-trend"] = res.pretrend_test(max_placebos=19).pvalue <= 0.05
                yield {"interval": kind, "method": method, "rank": rank} | row
        for kind in ("adaptive", "pooled"):
            bounds = res.worst_case_bounds(ALPHA, calibration=kind)
            inside = holds((bounds.table["effect_lower"], bounds.table["effect_upper"])).all()
            for what, covers in (("path", inside), ("ATT", holds(bounds.att))):
                row = {"covers": covers, "width": np.diff(bounds.att)[0] / size}
                yield {"interval": f"{kind} bounds", "method": what, "rank": rank} | row


def few_donors(wide, t0, size, generator):
    for donors in (6, 10, 15):
        for method in MAIN:
            for _ in range(12 if method == "auto" else 40):
                res = draw(wide, t0, generator, 1, donors + 1).fit(method)
                band = res.conf_int(simultaneous=True).table
                row = {"whole path": holds((band["lower"], band["upper"])).all()}
                row["pre-trend"] = res.pretrend_test().pvalue <= 0.05
                yield {"donors": donors, "method": method} | judge(res.conf_int(), size) | row


def several_treated(wide, t0, size, generator):
    designs = [
        (name, options | {"staggered": staggered, "spread": spread})
        for name, options in SEVERAL.items()
        for staggered in (False, True)
        for spread in (0.0, size)
    ]
    designs += [("5 volatile", {"treated": 5, "volatile": True})] * 4
    for name, options in designs:
        for method, repeats, limit in (("classic", 4, 39), ("sdid", 8, 39), ("auto", 1, 19)):
            for repeat in range(repeats):
                study, effort = draw(wide, t0, generator, **options), {"max_placebos": limit}
                res, (path, att) = study.fit(method), study.truth
                row = judge(res.conf_int(ALPHA, **effort), size / options["treated"] ** 0.5, att)
                row["rejects"] = not holds(res.conf_int(0.05, **effort).att, att)
                if repeat % 4 == 1:
                    row["pre-trend"] = res.pretrend_test(**effort).pvalue <= 0.05
                kind = {
                    "staggered": options.get("staggered", False),
                    "unequal": options.get("spread", 0) > 0,
                }
                yield {"treated": name, "method": method} | kind | row | paths(res, path, effort)


def other_methods(wide, t0, size, generator):
    """Twenty units, of which one is treated, or five at three dates."""
    for method in (name for name in REGISTRY if name not in MAIN):
        is_slow = method in ("bmc", "horseshoe", "mcnnm", "elastic_net")
        for treated, repeats in ((1, 1 if is_slow else 8), (5, 0 if is_slow else 3)):
            for _ in range(repeats):
                res = draw(wide, t0, generator, treated, 20, staggered=True).fit(method)
                found = res.conf_int(ALPHA, max_placebos=19)
                yield {"method": method, "treated": treated} | judge(found, size / treated**0.5)


def other_intervals(wide, t0, size, generator):
    for method, treated, kinds in [
        ("classic", 1, ("adaptive", "placebo_scaled", "placebo_se", "conformal", "prediction")),
        ("sdid", 5, ("adaptive", "jackknife", "bootstrap")),
        ("bayesian_robust", 1, ("posterior",)),
        ("tasc", 1, ("posterior",)),
        ("bmc", 1, ("posterior",)),
        ("horseshoe", 1, ("posterior",)),
    ]:
        for _ in range(6):
            res = draw(wide, t0, generator, treated, 30).fit(method)
            for kind in kinds:
                with suppress(PanelSCError):
                    found = res.conf_int(ALPHA, kind, draws=50, max_placebos=39)
                    name = {"method": method, "treated": treated, "interval": kind}
                    yield name | judge(found, size / treated**0.5)


def detectable_effects(wide, t0, size, generator):
    """Plant the minimum detectable effect, up or down, and see whether a 5% test finds it."""
    for name, treated, units in (("1", 1, None), ("1, with 10 donors", 1, 11), ("5", 5, None)):
        for method in ("classic", "sdid"):
            for _ in range(20 if treated == 1 else 8):
                study, effort = draw(wide, t0, generator, treated, units), {"max_placebos": 59}
                mde = study.fit(method).power(**effort).mde * generator.choice([-1, 1])
                res = study._replace(effects=dict.fromkeys(study.starts, mde)).fit(method)
                total = res.impact(first=t0 + 1, alpha=ALPHA, **effort).table.loc["total"]
                truth = mde * treated * (len(wide) - t0 - 1)
                row = {
                    "covers": holds(total[["lower", "upper"]].to_numpy(), truth),
                    "width": abs(mde) / size,
                }
                yield {"treated": name, "power": res.conf_int(**effort).pvalue <= 0.05} | row


def run_panel(part, index, name, wide, t0):
    rows = part(wide, t0, typical_error(wide, t0), np.random.default_rng(index))
    return pd.DataFrame(rows).assign(panel=name)


def show(rows, *keys):
    """Rates in percent. Widths are medians, in robust standard deviations of SDID's error."""
    groups = rows.groupby(list(keys), sort=False)
    rates = ["covers", "rejects", "power", "event time", "whole path", "before", "pre-trend"]
    table = (
        groups[[name for name in [*rates, "flagged"] if name in rows]].mean().astype(float) * 100
    )
    if "width" in rows:
        table["width"] = groups["width"].median()
    table["studies"] = groups.size()
    print(table.round(2).to_string(), end="\n\n", flush=True)


def show_one(rows):
    kinds = {"calmest third": (0, 1 / 3), "middle third": (1 / 3, 2 / 3)}
    kinds |= {"most volatile third": (2 / 3, 1), "most volatile tenth": (0.9, 1)}
    parts = pd.concat(
        rows[rows["rank"].between(*ends)].assign(kind=kind) for kind, ends in kinds.items()
    )
    coverage = parts.pivot_table("covers", ["interval", "method"], "kind", sort=False)
    print((100 * coverage).round(1).to_string(), end="\n\n")
    show(rows, "interval", "method")
    scores = rows.pivot_table("score", ["method", "panel"], "interval")
    ratios = np.log(scores["adaptive"] / scores["placebo"])
    print("Interval score over the placebo interval's:", np.exp(ratios.mean()).round(3))
    print(np.exp(ratios.groupby("method").mean()).round(3).to_string(), end="\n\n")


def by(*groupings):
    return lambda rows: [show(rows, *keys.split(", ")) for keys in groupings]


PARTS = {
    "one": (one_treated, show_one),
    "few": (few_donors, by("donors, method", "donors")),
    "several": (several_treated, by("treated, staggered, unequal", "treated, method", "treated")),
    "rest": (other_methods, by("method, treated", "treated")),
    "power": (detectable_effects, by("treated")),
    "others": (other_intervals, by("method, treated, interval")),
    "sets": (applied.random_sets, by("design, method", "design", "treated")),
    "stacked": (applied.stacked, by("design, method", "design, treated", "design")),
    "chosen": (applied.chosen_sets, by("chosen for, interval, method", "chosen for, interval")),
    "unequal": (applied.unequal_effects, by("effects, interval, method", "effects, interval")),
    "fifth": (applied.fifth_unit, by("interval, method")),
    "holes": (applied.recent_holes, by("treated, method")),
    "spillovers": (applied.spillovers, by("method, units")),
    "samplers": (applied.samplers, by("method, interval")),
    "clusters": (
        applied.treated_states,
        by("cluster, design, states, method", "cluster, design, states", "cluster, panel"),
    ),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        part, report = PARTS[name]
        panels = applied.county_panels() if name == "clusters" else eighteen_panels()
        tasks = (delayed(run_panel)(part, index, *one) for index, one in enumerate(panels))
        report(pd.concat(Parallel(n_jobs=-1)(tasks)))
