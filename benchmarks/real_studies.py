"""The source papers' real-data studies. Prints the tables of docs/replication.md, and redraws its
figures. Usage: python benchmarks/real_studies.py
"""

from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from public_panels import read

from panelsc import SyntheticControl, datasets

FIGURES = Path(__file__).resolve().parents[1] / "docs" / "figures"
PLAIN = {"regression": "ols", "rescale": False}
FITS = {
    "`classic`": ("classic", {}),
    "`robust`, default": ("robust", {}),
    "`robust`, rank 2, least squares": ("robust", {"rank": 2, "regression": "ols"}),
    "the same, not rescaled": ("robust", {"rank": 2, **PLAIN}),
    'that, with `denoise="pre"`': ("robust", {"rank": 2, "denoise": "pre", **PLAIN}),
    'that, with `regression="simplex"`': (
        "robust",
        {"rank": 2, "regression": "simplex", "rescale": False},
    ),
    "`robust`, all singular values": ("robust", {"threshold": 0, **PLAIN}),
    "`eopr`": ("eopr", {}),
}


def studies():
    basque = read("basque.csv").query("regionname != 'Spain (Espana)'")
    california = {"formula": "cigsale ~ state + year", "treated": "California", "t0": 1989}
    build = SyntheticControl.from_formula
    return {
        "Basque": build(
            "gdpcap ~ regionname + year", basque, treated="Basque Country (Pais Vasco)", t0=1970
        ),
        "California, 39 states": build(data=datasets.prop99(), **california),
        "California, 51 units": build(data=read("prop99_51units_1970_2014.csv"), **california),
    }


def show(corner, models, rows):
    print(f"\n| {corner} | {' | '.join(models)} |\n" + "| --- " * (len(models) + 1) + "|")
    for name, cell in rows.items():
        print(f"| {name} | {' | '.join(map(cell, models.values()))} |", flush=True)


def att_and_rank(method, options, model):
    """Up to 2000, where the other California panel ends."""
    res = model.fit(method, **options)
    gaps = res.placebo().gaps.loc[res.effects("time").index].loc[:2000]
    sizes = (gaps**2).mean()
    rank = f", rank {res.tuning['rank']}" if method == "robust" and not options else ""
    return f"{gaps.iloc[:, 0].mean():.3g} ({(sizes >= sizes.iloc[0]).sum()}/{len(sizes)}){rank}"


def att_and_spread(rank, model):
    res = model.fit("bayesian_robust", rank=rank, noise="paper", rescale=False)
    spreads = res.posterior().table["sd"].loc[:2000]
    return f"{res.gaps[spreads.index].mean():.3g} ± {spreads.mean():.3g}"


def draw_papers(models):
    figure, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
    for row, name in zip(axes, ["Basque", "California, 39 states"], strict=True):
        models[name].fit("bayesian_robust", rank=2, noise="paper", rescale=False).posterior(
            0.32
        ).plot(row[0])
        models[name].fit("eopr").plot("bounds", row[1])
        row[0].set_title(f"{name}: bayesian_robust, rank 2")
        row[1].set_title(f"{name}: eopr")
    figure.savefig(FIGURES / "papers.png", dpi=80)


def tanaka(model):
    res = model.fit("bmc", draws=5000)
    posterior, details = res.posterior(0.1), res.details
    below = (res.observed.loc[1989:] < posterior.table["lower"]).loc[lambda one: one].index
    sizes = details["singular_values"]
    print(f"\nbmc: ATT {res.att:.1f}, 90% interval {np.round(posterior.att, 1)}")
    print(f"Below the band in {list(below)}")
    print(details["rank_posterior"].nlargest(2).round(2).to_dict(), sizes.round().tolist())
    figure, axes = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
    posterior.plot(axes[0])
    mean, lower, upper = (
        details[f"loadings{end}"].loc["California"] for end in ("", "_lower", "_upper")
    )
    axes[1].errorbar(
        range(2, len(mean) + 1),
        mean.iloc[1:],
        np.array([mean - lower, upper - mean])[:, 1:],
        fmt="o",
    )
    axes[1].set(xlabel="Component, from the second", ylabel="California's loading (90%)")
    res.plot("singular_values", axes[2])
    figure.savefig(FIGURES / "tanaka.png", dpi=80)


if __name__ == "__main__":
    models = studies()
    show("fit", models, {name: partial(att_and_rank, *fit) for name, fit in FITS.items()})
    show("rank", models, {rank: partial(att_and_spread, rank) for rank in (1, 2, 3, 4, 6)})
    draw_papers(models)
    tanaka(models["California, 39 states"])
