"""Each method's placebo RMSE over the classical estimator's, on two sets of public panels.

Usage: python benchmarks/accuracy.py [METHOD ...]
"""

import sys
import warnings

import numpy as np
from joblib import Parallel, delayed
from public_panels import eighteen_panels, seven_panels

from panelsc import SyntheticControl
from panelsc.fitting.registry import read_methods

EARLIER = "auto, release 0.1's members"


def error(method, wide, t0):
    warnings.simplefilter("ignore")
    options = {"members": ("time_aware", "eopr", "classic")} if method == EARLIER else {}
    models = (SyntheticControl(wide, treated=unit, t0=t0) for unit in wide)
    return np.mean([model.fit(method.split(",")[0], **options).post_rmspe for model in models])


def overall(ratios):
    return np.exp(np.log(ratios).mean())


def main(methods):
    seven, eighteen = list(seven_panels()), list(eighteen_panels())
    names = [name for name, _, _ in seven] + ["the seven", "the eighteen"]
    print(f"| method | {' | '.join(names)} |\n" + "| --- " * 10 + "|")
    with Parallel(n_jobs=-1) as parallel:

        def errors(method):
            calls = (delayed(error)(method, wide, t0) for _, wide, t0 in seven + eighteen)
            return np.array(parallel(calls))

        classic, found = errors("classic"), {}
        for method in methods + [EARLIER] * ("auto" in methods):
            ratios = found[method] = errors(method) / classic
            cells = [*ratios[:7], overall(ratios[:7]), overall(ratios[7:])]
            print(f"| `{method}` | {' | '.join(f'{one:.3f}' for one in cells)} |", flush=True)
    if "auto" in methods:
        gains = (found["auto"] / found[EARLIER])[7:]
        print(
            f"auto over release 0.1's, on the eighteen: {overall(gains):.3f} (target 0.97); worst "
            f"{gains.max():.3f} on {eighteen[gains.argmax()][0]} (target 1.10)"
        )


if __name__ == "__main__":
    main(sys.argv[1:] or list(read_methods(None)))
