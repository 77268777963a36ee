"""Each recorded run of an R package, as the panelsc call that should give its numbers."""

import json
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from panelsc import SyntheticControl
from shared_data import SHARED


class Check(NamedTuple):
    """`compute` gives our numbers, which must be within `tolerance` of the `recorded` ones."""

    name: str
    compute: Callable[[], Any]
    recorded: Any
    tolerance: float


def read_data(spec):
    root = Path(__file__).parents[1] if spec["file"].startswith("panelsc/") else SHARED / "data"
    data = pd.read_csv(root / spec["file"], sep=spec.get("sep", ","))
    return data[data[spec["drop_rows_flagged"]] == 0] if "drop_rows_flagged" in spec else data


def build(spec, **options):
    terms = " + ".join(spec.get("covariates", []))
    outcome = " + ".join(np.atleast_1d(spec["outcome"]))
    formula = f"{outcome} ~ {spec['unit']} + {spec['time']}" + (f" | {terms}" if terms else "")
    given = {name: spec[name] for name in ("treated", "treatment", "exclude") if name in spec}
    return SyntheticControl.from_formula(formula, read_data(spec), **given, **options)


def fitter(spec, method, model=None, **options):
    return cache(lambda: build(spec, **(model or {})).fit(method, **options))


def att(name, fit, run, tolerance):
    return Check(name, lambda: fit().att, run["att"], tolerance)


def by_label(values, labels):
    found = values.rename(index=str)
    return [found.get(label, 0.0) for label in labels]


def augsynth_options(key, run):
    options = {"fixed_effects": "fixedeff" in key, "residualize": "residualize" in key}
    if key.startswith("scm") or "given_lambda" in key:
        options["penalty"] = run.get("lambda") or np.inf
    return options | {"one_se": "lambda_min" not in key}


def augsynth(spec, results):
    for key, run in results.items():
        fit = fitter(spec, "augmented", {"pool": True}, **augsynth_options(key, run))
        if run.get("weights_not_unique"):
            yield Check(
                key,
                lambda fit=fit: (fit().pre_rmspe, "not_unique" in fit().diagnostics),
                (0, 1),
                1e-9,
            )
            continue
        tolerance = 3e-5 * max(abs(run["att"]), 1)
        yield att(key, fit, run, tolerance)
        if run.get("lambda"):
            yield Check(
                f"{key} lambda",
                lambda fit=fit, run=run: fit().tuning["penalty"] / run["lambda"],
                1,
                1e-6,
            )
        if gaps := run.get("post_gaps"):
            yield Check(
                f"{key} gaps",
                lambda fit=fit, gaps=gaps: fit().gaps.iloc[-len(gaps) :],
                gaps,
                tolerance,
            )
        if weights := run.get("weights"):
            yield Check(
                f"{key} weights",
                lambda fit=fit, weights=weights: by_label(fit().weights, weights),
                list(weights.values()),
                3e-5,
            )
        if "jackknife_plus" in run:
            yield from augsynth_inference(spec, key, run, fit)


def augsynth_inference(spec, key, run, fit):
    def limits(method):
        found = fit().conf_int(run[method]["alpha"], method)
        return np.vstack([found.table[["lower", "upper"]], found.att]).T

    def jackknife():
        res = build(spec).fit("augmented", penalty=fit().tuning["penalty"])
        atts, units = res.leave_one_out(min_weight=5e-4).table["att"], len(res.weights) + 1
        return np.sqrt((units - 1) / units * np.sum((atts - atts.mean()) ** 2))

    def conformal():
        found = fit().conformal_test()
        return [*found.pvalues, found.pvalue]

    for method in ("jackknife_plus", "jackknife_plus_conservative"):
        recorded = [run[method]["lower"], run[method]["upper"]]
        yield Check(f"{key} {method}", partial(limits, method), recorded, 2e-4 * abs(run["att"]))
    yield Check(
        f"{key} jackknife", jackknife, run["jackknife_se"][-1], 2e-5 * max(abs(run["att"]), 1)
    )
    yield Check(f"{key} conformal", conformal, run["conformal_block"]["p"], 1e-9)
    shuffled = run["conformal_iid_joint_p"]
    yield Check(
        f"{key} shuffled",
        lambda: fit().conformal_test(permutations="random", draws=shuffled["draws"]).pvalue,
        shuffled["p"],
        0.015,
    )


def several_outcomes(spec, results):
    for key, run in results.items():
        combine = 0.5 if key.startswith("avg_concat") else "average" if "avg" in key else "stack"
        options = {"penalty": np.inf if "scm" in key else None, "fixed_effects": "fixedeff" in key}
        fit = fitter(spec, "augmented", combine=combine, **options)

        def numbers(fit=fit, run=run):
            return [
                *(fit()[name].att for name in run["att"]),
                *by_label(fit().weights, run["weights"]),
            ]

        def conformal(fit=fit):
            found = fit().conformal_test()
            return [*found.pvalues, found.pvalue]

        yield Check(key, numbers, [*run["att"].values(), *run["weights"].values()], 1e-4)
        if "conformal_block_p" in run:
            yield Check(f"{key} conformal", conformal, run["conformal_block_p"], 1e-9)


def multisynth(spec, results):
    names = {
        "lambda": "penalty",
        "time_cohort": "by_cohort",
        "fixedeff": "fixed_effects",
        "n_lags": "lags",
    }
    for key, run in results.items():
        options = {names.get(name, name): value for name, value in run.get("arguments", {}).items()}
        fit = fitter(spec, "multisynth", {"horizon": options.pop("n_leads", None)}, **options)
        tight, is_open = run["tight"], run.get("weights_not_unique", False)
        tolerance = 1e-6 * max(abs(tight["att"]), 1)

        def balance(fit=fit):
            return (
                fit().tuning["nu"],
                fit().details["pooled_imbalance"],
                fit().details["unit_imbalance"],
            )

        yield Check(
            f"{key} balance", balance, [tight[name] for name in ("nu", "global_l2", "ind_l2")], 1e-5
        )
        yield att(key, fit, tight, 0.04 * abs(tight["att"]) if is_open else tolerance)
        if is_open:
            yield Check(f"{key} note", lambda fit=fit: "not_unique" in fit().diagnostics, 1, 0)
        else:
            path = list(tight["event_time_att"].values())
            yield Check(f"{key} path", lambda fit=fit: fit().gaps, path, 10 * tolerance)


def ife_run(name, spec, run, tolerance, **options):
    fit = fitter(spec, "ife", **options)

    def numbers():
        res = fit()
        return [res.att, res.tuning["rank"], *res.details.get("coefficients", [])]

    return Check(
        name,
        numbers,
        [run["att"], run["r"], *run.get("beta", [])],
        tolerance * max(abs(run["att"]), 1),
    )


def gsynth(spec, results):
    is_balanced, has_terms = "drop_rows_flagged" not in spec, "covariates" in spec
    for key, runs in results.items():
        if key == "mc":
            for run in runs:
                yield Check(
                    f"mc {run['lambda']}",
                    partial(completion, spec, run["lambda"]),
                    run["att"],
                    1e-6 * abs(run["att"]),
                )
        elif key == "em":
            yield ife_run(key, spec, runs[-1], 3e-5, rank=2, learn_from="all")
        elif key.startswith("jackknife"):
            fit = fitter(spec, "ife", rank=2)
            yield Check(
                key,
                lambda fit=fit: fit().conf_int(method="jackknife").se,
                runs["se"],
                1e-3 * runs["se"],
            )
        else:
            if is_balanced:  # With covariates, R's search for the rank stops early.
                yield ife_run(
                    f"{key} cv",
                    spec,
                    runs["cv"],
                    0.02 if has_terms else 1e-8,
                    effects=key,
                    min_gain=0.001,
                )
            for run in runs.get("fixed_r", []):
                if is_balanced or run["r"] == 0 or (has_terms and run["r"] < 3):
                    tolerance = 1e-8 if is_balanced and not has_terms else 1e-5
                    yield ife_run(
                        f"{key} r={run['r']}", spec, run, tolerance, effects=key, rank=run["r"]
                    )


def completion(spec, penalty):
    model, data = build(spec), read_data(spec)
    untreated = len(data) - model.fit("did").tidy()["treated"].sum()
    return model.fit("mcnnm", penalty=2 * penalty * len(data) / untreated).att


def fect(spec, results):
    for key, source in {
        "fe": "all",
        "gsynth_fixed_r": "donors",
        "ife_fixed_r_tight": "all",
    }.items():
        yield ife_run(key, spec, results[key], 1e-5, rank=results[key]["r"], learn_from=source)


def synthdid(spec, results):
    for key, run in results.items():
        method = {"sc": "classic", "did": "did"}.get(key, "sdid")
        options = {"covariates": "joint"} if "covariates" in spec else {}
        fit = fitter(spec, method, {"pool": True}, **options)
        tolerance = {"sdid": 0.0027, "sdid_long_run": 0.0027, "sc": 0.0027, "did": 1e-8}[key]
        yield att(key, fit, run, (0.01 if options else tolerance) * abs(run["att"]))
        if error := run.get("jackknife_se"):
            yield Check(
                f"{key} jackknife",
                lambda fit=fit: fit().conf_int(method="jackknife_fixed").se,
                error,
                (1e-8 if key == "did" else 0.006) * error,
            )


def synthdid_placebo(spec, results):
    fit, error = fitter(spec, "sdid"), results["placebo_se"]
    yield Check("se", lambda: fit().conf_int(method="placebo_se").se, error, 0.003 * error)


def synthdid_staggered(spec, results):
    if "att" in results:
        yield att("att", fitter(spec, "sdid"), results, 0.0027 * abs(results["att"]))
        return
    rules = {
        "projected_never_treated": "projected",
        "projected_all_untreated_cells": "projected_all",
    }
    for key, run in results.items():
        fit = fitter(spec, "sdid", covariates=rules.get(key, "joint"))
        yield att(key, fit, run, (0.0027 if key in rules else 0.01) * abs(run["att"]))
        if "beta" in run:
            yield Check(
                f"{key} beta",
                lambda fit=fit: fit().details["coefficients"].T.drop_duplicates(),
                [run["beta"]],
                1e-8,
            )


# By the start of a case's name; the first that fits is used.
READERS = {
    "augsynth_multiout": several_outcomes,
    "augsynth": augsynth,
    "multisynth": multisynth,
    "gsynth": gsynth,
    "fect": fect,
    "synthdid_placebo": synthdid_placebo,
    "synthdid_staggered": synthdid_staggered,
    "synthdid": synthdid,
}


def all_checks():
    for path in sorted((SHARED / "reference" / "peers").glob("*.json")):
        case = json.loads(path.read_text(encoding="utf-8"))
        reader = next((one for start, one in READERS.items() if path.stem.startswith(start)), None)
        for check in reader(case["data"], case["results"]) if reader else ():
            yield check._replace(name=f"{path.stem}: {check.name}")
