"""How often each method's 90% intervals hold zero, on untreated units of the seven public panels.

Usage: python benchmarks/interval_coverage.py [METHOD ...]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from public_panels import seven_panels

from panelsc import PanelSCError, PanelSCWarning, SyntheticControl
from panelsc.estimators import REGISTRY
from panelsc.inference.intervals import placebo_limits
from panelsc.inference.placebo import PlaceboRun, Placebos

ALPHA = 0.1
PLACEBO_KINDS = ("placebo", "placebo_scaled")
# Refitting these for every pair of units would take hours. On the larger panels their placebos are
# the other units' own fits, which have the held-out unit among their donors.
SLOW = ("bmc", "horseshoe", "mcnnm", "elastic_net", "auto")
SHORT_CHAIN = {"chains": 1, "draws": 1000, "burn": 300}
# The intervals that refit many times are tried on this many units of each panel.
SAMPLED_UNITS = 16


def score(lower, upper):
    """The last entries are the ATT's."""
    inside = (lower <= 0) & (upper >= 0)
    return {"att": inside[-1], "periods": inside[:-1].mean(), "width": upper[-1] - lower[-1]}


def study_panel(method, name, wide, t0):
    warnings.simplefilter("ignore", PanelSCWarning)
    options = SHORT_CHAIN if method in ("bmc", "horseshoe") else {}
    fits = [SyntheticControl(wide, treated=unit, t0=t0).fit(method, **options) for unit in wide]
    sampled, rows = set(np.linspace(0, len(fits) - 1, SAMPLED_UNITS).round()), []
    for index, fit in enumerate(fits):
        kinds = ["posterior", *(["conformal", "prediction"] if index in sampled else [])]
        if method in SLOW and len(fits) > SAMPLED_UNITS:
            study, others = fit._study, [one._study.effects for one in fits if one is not fit]
            for kind in PLACEBO_KINDS:
                limits = placebo_limits(
                    study.effects,
                    Placebos([PlaceboRun(None, one, ()) for one in others], {}),
                    study.timeline.post,
                    ALPHA,
                    kind != "placebo",
                )
                rows.append({"interval": kind} | score(limits.lower, limits.upper))
        else:
            kinds += [*PLACEBO_KINDS, "placebo_se"]
        for kind in kinds:
            try:
                found = fit.conf_int(ALPHA, kind)
            except PanelSCError:
                continue
            rows.append(
                {"interval": kind}
                | score(*np.vstack([found.table[["lower", "upper"]], found.att]).T)
            )
    table = pd.DataFrame(rows).groupby("interval", sort=False)
    table = table.agg({"att": "mean", "periods": "mean", "width": "median"})
    return table.assign(panel=name, width=table["width"] / wide.loc[t0:].mean().std())


def main(methods):
    panels = list(seven_panels())
    names = [name for name, _, _ in panels]
    print("| method | interval | " + " | ".join(names) + " |\n" + "| --- " * (len(names) + 2) + "|")
    tasks = (delayed(study_panel)(method, *panel) for method in methods for panel in panels)
    tables = Parallel(n_jobs=-1, return_as="generator")(tasks)
    for method in methods:
        for interval, rows in pd.concat(next(tables) for _ in panels).groupby("interval"):
            cells = {
                row.panel: f"{100 * row.att:.0f}/{100 * row.periods:.0f}, {row.width:.2f}"
                for row in rows.itertuples()
            }
            print(
                f"| `{method}` | {interval} | "
                + " | ".join(cells.get(name, "") for name in names)
                + " |",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:] or list(REGISTRY))
