"""Each method's placebo RMSE over the classical estimator's, on the seven public panels.

Usage: python benchmarks/accuracy.py [METHOD ...]
"""

import sys

import numpy as np
from joblib import Parallel, delayed
from public_panels import seven_panels

from panelsc import SyntheticControl
from panelsc.estimators.registry import read_methods


def error(method, wide, t0):
    return np.mean(
        [SyntheticControl(wide, treated=unit, t0=t0).fit(method).post_rmspe for unit in wide]
    )


def main(methods):
    panels = list(seven_panels())
    print(
        "| method | "
        + " | ".join(name for name, _, _ in panels)
        + " | overall |\n"
        + "| --- " * 9
        + "|"
    )
    with Parallel(n_jobs=-1) as parallel:
        classic = np.array(parallel(delayed(error)("classic", wide, t0) for _, wide, t0 in panels))
        for method in methods:
            ratios = parallel(delayed(error)(method, wide, t0) for _, wide, t0 in panels) / classic
            cells = [f"{ratio:.3f}" for ratio in (*ratios, np.exp(np.log(ratios).mean()))]
            print(f"| `{method}` | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(read_methods(None)))
