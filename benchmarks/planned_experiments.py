"""How experiments that plan_experiment chose turn out, on eighteen untreated panels.

Usage: python benchmarks/planned_experiments.py [accuracy | speed].

Each panel is cut at several dates. The plan sees the periods before the cut, and is judged on those
after it. Targets, with three units: the chosen set has at most 0.7 of a random set's error; the
forecast is within a fifth of the truth; the default 90% interval covers at least 87%; and an effect
of the size mde is found at least 70% of the time. 210 units by 730 periods take a minute.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from large_studies import factor_panel
from public_panels import eighteen_panels

from panelsc import SyntheticControl, plan_experiment

FORMULA, CUTS, FOLLOWED, TESTED = "y ~ unit + time", 4, 20, 3


def long(wide):
    wide = wide.rename_axis(index="time", columns="unit")
    return wide.melt(value_name="y", ignore_index=False).reset_index()


def run(wide, units, start):
    return SyntheticControl(wide, treated=list(units), t0=start, pool=True).fit("demeaned")


def experiment(wide, start, size, logged, generator):
    """Errors are scaled as the plan scales them."""
    length = len(wide) - start
    plan = plan_experiment(FORMULA, long(wide[:start]), size, length, logged=logged, candidates=300)
    (_, _, forecast, mde), sets = plan.forecast.iloc[0], plan.table["units"].tolist()

    def scale(units):
        return wide[list(units)][start - length : start].mean(axis=None) if plan.relative else 1.0

    def errors(some):
        return np.abs([run(wide, units, start).att / scale(units) for units in some])

    best = errors(sets[:FOLLOWED])
    random = errors([sets[at] for at in generator.choice(len(sets), min(40, len(sets)), False)])
    row = {"chosen": best[0], "best": best.mean(), "random": random.mean(), "forecast": forecast}
    covers, found = [], []
    for units in sets[:TESTED]:
        res = run(wide, units, start)
        lower, upper = res.conf_int(0.1, max_placebos=99).att
        covers.append(lower <= 0 <= upper)
        # A constant effect moves the interval by itself, and leaves its width.
        ends, effect = np.array(res.conf_int(max_placebos=99).att), mde * scale(units)
        found += [np.prod(ends + sign * effect) > 0 for sign in (1, -1)]
    return row | {"covers": np.mean(covers), "found": np.mean(found)}


def panel_rows(index, name, wide):
    warnings.simplefilter("ignore")
    wide, generator = wide.reset_index(drop=True), np.random.default_rng(index)
    length = max(len(wide) // 12, 2)
    starts = [start for start in range(len(wide) - length, 0, -length) if start >= 4 * length]
    return [
        {"panel": name, "size": size}
        | experiment(wide[: start + length], start, size, name.endswith("_log"), generator)
        for size in (1, 3, 5)
        for start in starts[:CUTS]
    ]


def accuracy():
    """Errors are averaged within each panel, and their ratios geometrically over the panels."""
    tasks = (delayed(panel_rows)(at, *one[:2]) for at, one in enumerate(eighteen_panels()))
    rows = pd.DataFrame([row for part in Parallel(n_jobs=-1)(tasks) for row in part])
    means = np.log(rows.groupby(["size", "panel"])[["chosen", "best", "random", "forecast"]].mean())
    ratios = {
        "chosen over random": means["chosen"] - means["random"],
        "chosen over forecast": means["chosen"] - means["forecast"],
        "best twenty over forecast": means["best"] - means["forecast"],
    }
    table = np.exp(pd.DataFrame(ratios).groupby("size").mean())
    rates = rows.groupby("size")[["covers", "found"]].mean()
    print(table.join(rates).assign(plans=rows.groupby("size").size()).round(3).to_string())


def speed():
    data = long(factor_panel(210, 730))
    plan_experiment(FORMULA, data, 2, 14, candidates=128)
    start = time.process_time()
    plan_experiment(FORMULA, data, [3, 5], [14, 28])
    print(f"210 by 730, 1,000 sets, two sizes, two lengths: {time.process_time() - start:.0f} s")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["speed", "accuracy"]:
        {"accuracy": accuracy, "speed": speed}[part]()
