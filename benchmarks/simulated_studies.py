"""Rerun the source papers' simulations, and print our figures beside theirs.

Takes about four minutes on two cores. With --quick it only shows that everything runs.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from panelsc import PanelSCWarning, SyntheticControl, datasets, simulate

QUICK = "--quick" in sys.argv
PROP99 = datasets.prop99().pivot(index="year", columns="state", values="cigsale")


def show(title, table):
    print(f"\n### {title}\n")
    print("| " + " | ".join([table.index.name or "", *map(str, table.columns)]) + " |")
    print("| --- " * (table.shape[1] + 1) + "|")
    for name, row in table.iterrows():
        cells = (f"{cell:.3g}" if isinstance(cell, float) else cell for cell in row)
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)


def repeat(count, function, *arguments):
    """One row for each seed."""
    calls = (delayed(function)(*arguments, seed) for seed in range(2 if QUICK else count))
    return pd.DataFrame(Parallel(n_jobs=1 if QUICK else -1)(calls))


def with_error(values):
    return f"{values.mean():.3g} ({values.sem():.1g})"


def robust_errors(noise, seed):
    simulation, errors = simulate.robust(noise=noise, seed=seed), {}
    for name, options in {"rank 4": {"rank": 4}, "all": {"threshold": 0}}.items():
        fit = simulation.model().fit("robust", regression="ols", **options)
        squares = (fit.counterfactual - simulation.signal) ** 2
        errors[f"{name} before"], errors[f"{name} after"] = (
            squares.loc[:1600].mean(),
            squares.loc[1601:].mean(),
        )
    return errors


def robust_tables():
    paper = {3.1: "0.48, 0.53", 1.9: "0.19, 0.22", 0.7: "0.027, 0.03", 0.4: "0.008, 0.009"}
    denoising = {3.1: "0.122, 0.365", 1.9: "0.046, 0.138", 0.7: "0.006, 0.018", 0.4: "0.002, 0.005"}
    rows = {}
    for noise in list(paper)[: 1 if QUICK else None]:
        errors = repeat(10, robust_errors, noise)
        rows[noise] = {
            "paper's table 1: before, after": paper[noise],
            "before": with_error(errors["rank 4 before"]),
            "after": with_error(errors["rank 4 after"]),
            "paper's table 2: de-noised, not": denoising[noise],
            "after, not de-noised": with_error(errors["all after"]),
        }
    show("Robust: mean squared error", pd.DataFrame(rows).T.rename_axis("noise"))


def missing_shifts(share, seed):
    holes = PROP99.mask(np.random.default_rng(seed).random(PROP99.shape) < share)
    frames = PROP99, holes.assign(California=PROP99["California"])
    models = [SyntheticControl(frame, treated="California", t0=1989) for frame in frames]
    methods = {
        "robust": ("robust", {}),
        "robust, zero-filled": ("robust", {"impute": "zero"}),
        "tasc": ("tasc", {}),
        "bmc": ("bmc", {"chains": 1, "draws": 500 if QUICK else 4000}),
    }
    return {
        name: abs(models[1].fit(method, **options).att / models[0].fit(method, **options).att - 1)
        for name, (method, options) in methods.items()
    }


def missing_data():
    shares = [0.3] if QUICK else [0.05, 0.15, 0.3, 0.5]
    rows = {
        f"{share:.0%}": repeat(20, missing_shifts, share).median().map("{:.0%}".format)
        for share in shares
    }
    show(
        "Median change in California's ATT", pd.DataFrame(rows).T.rename_axis("donor cells removed")
    )


def tasc_placebos():
    model = SyntheticControl(PROP99, treated="California", t0=1989)

    def errors(method, **options):
        return model.fit(method, **options).placebo().table["post_rmspe"].drop("California")

    classic, rows = errors("classic"), {}
    for rank in [2] if QUICK else [2, 4, 8, 16]:
        found = {
            "TASC pre": errors("tasc", rank=rank, center=False),
            "TASC full": errors("tasc", rank=rank, center=False, variant="full"),
            "robust, ridge": errors("robust", rank=rank, penalty=0.1, rescale=False),
            "robust, least squares": errors("robust", rank=rank, regression="ols", rescale=False),
        }
        rows[rank] = {
            name: f"{one.mean():.2f} ({(one - classic).sem():.1f})" for name, one in found.items()
        }
    show(f"Placebo RMSE; classical {classic.mean():.2f}", pd.DataFrame(rows).T.rename_axis("rank"))


TANAKA_METHODS = ["elastic_net", "horseshoe", "robust", "mcnnm", "bmc"]
TANAKA = {
    ("independent", 5, 10): [1.48, 1.60, 1.22, 0.99, 0.95],
    ("independent", 5, 40): [1.54, 1.53, 1.27, 1.09, 0.90],
    ("independent", 20, 10): [0.96, 0.97, 1.29, 1.00, 0.90],
    ("independent", 20, 40): [1.16, 1.68, 1.59, 1.09, 0.94],
    ("dependent", 5, 10): [1.44, 1.57, 0.71, 0.73, 0.71],
    ("dependent", 5, 40): [1.53, 1.42, 0.81, 0.88, 0.79],
    ("dependent", 20, 10): [0.86, 0.87, 0.75, 0.76, 0.75],
    ("dependent", 20, 40): [1.47, 1.75, 0.87, 0.90, 0.88],
    ("weighted", 5, 10): [0.03, 0.03, 23.28, 15.18, 0.63],
    ("weighted", 5, 40): [0.39, 0.43, 14.67, 13.88, 0.71],
    ("weighted", 20, 10): [0.02, 0.02, 26.56, 11.74, 0.05],
    ("weighted", 20, 40): [0.03, 0.03, 22.77, 9.70, 0.41],
}


def tanaka_ratios(design, seed):
    model = simulate.tanaka(*design, seed=seed).model()
    short = {name: {"chains": 1, "draws": 100 if QUICK else 1500} for name in ("horseshoe", "bmc")}
    with warnings.catch_warnings():
        # One short chain is enough for a posterior mean that is then averaged over replications.
        warnings.simplefilter("ignore", PanelSCWarning)
        errors = {
            name: model.fit(name, **short.get(name, {})).post_rmspe for name in TANAKA_METHODS
        }
    return {name: (error / model.fit().post_rmspe) ** 2 for name, error in errors.items()}


def tanaka_tables():
    rows = {}
    for design, paper in list(TANAKA.items())[: 1 if QUICK else None]:
        ratios = repeat(30, tanaka_ratios, design)
        rows[", ".join(map(str, design))] = {
            name: f"{with_error(ratios[name])} / {theirs:.2f}"
            for name, theirs in zip(TANAKA_METHODS, paper, strict=True)
        }
    show(
        "MSE over classical: ours / paper's",
        pd.DataFrame(rows).T.rename_axis("process, units, pre-periods"),
    )


def eopr_errors(shape, seed):
    simulation = simulate.eopr(*shape, seed=seed)
    fits = {
        name: simulation.model().fit(name) for name in ("eopr", "classic", "demeaned", "robust")
    }
    return {name: fit.post_rmspe for name, fit in fits.items()}


def eopr_sweeps():
    shapes = [(50, pre, 200 - pre) for pre in (20, 100, 180)]
    shapes += [(units, 25, 100) for units in (10, 50, 200)]
    shapes += [(100, 50, post) for post in (50, 250, 450)]
    rows = {
        ", ".join(map(str, shape)): repeat(10, eopr_errors, shape).apply(with_error)
        for shape in shapes[: 1 if QUICK else None]
    }
    show("Post-period RMSE", pd.DataFrame(rows).T.rename_axis("units, pre, post"))


if __name__ == "__main__":
    robust_tables()
    missing_data()
    tasc_placebos()
    tanaka_tables()
    eopr_sweeps()
