"""How memory and time grow with a study. Exits with 1 if a target is missed.

Usage: python benchmarks/growth.py [memory] [outcomes]
"""

import pickle
import resource
import subprocess
import sys
import time

import numpy as np
import pandas as pd

from panelsc import SyntheticControl


def study(units, periods, starts, outcomes=1):
    """Three factors and noise. The first units are treated, from `starts`."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(np.indices((units, periods)).reshape(2, -1).T, columns=["unit", "time"])
    data["first"] = data["unit"].map(dict(enumerate(starts)))
    common = rng.normal(size=(units, 3)) @ rng.normal(size=(3, periods)).cumsum(axis=1)
    names = [f"y{index}" for index in range(outcomes)]
    for name in names:
        data[name] = 50 + (common + rng.normal(size=common.shape)).ravel()
    return SyntheticControl.from_formula(f"{' + '.join(names)} ~ unit + time", data, cohort="first")


def row(task, found, limit, unit):
    verdict = "met" if found < limit else "MISSED"
    print(f"| {task} | {found:.3g}{unit} | under {limit:g}{unit} | {verdict} |", flush=True)
    return found < limit


def memory():
    res = study(3000, 120, np.tile([80, 88, 96, 104], 375)).fit("sdid")
    res.summary()
    size = len(pickle.dumps(res))
    # macOS counts bytes, and Linux kibibytes.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    task = "`sdid`'s summary, 1,500 treated of 3,000 by 120 periods"
    return [
        row(f"{task}: the process's peak", peak / 1e9, 1, " GB"),
        row("the same: its pickle", size / 1e6, 50, " MB"),
    ]


def outcomes():
    def seconds(method, count):
        joint = study(60, 30, [18, 18, 21, 21, 24, 24], count).fit(method)
        start = time.process_time()
        joint.summary(max_placebos=19)
        return time.process_time() - start

    met = []
    for method in ("classic", "demeaned", "augmented"):
        _, few, many = (seconds(method, count) for count in (2, 3, 12))  # The first warms up.
        task = f"`{method}`'s joint summary, 12 outcomes ({many:.2f} s) over 3 ({few:.2f} s)"
        met.append(row(task, many / few, 5, "x"))
    return met


PARTS = {"memory": memory, "outcomes": outcomes}

if __name__ == "__main__":
    if len(asked := sys.argv[1:] or list(PARTS)) == 1:
        sys.exit(not all(PARTS[asked[0]]()))
    # Each part has a process of its own, so that a peak is its own too.
    print("| task | found | target | |\n" + "| --- " * 4 + "|", flush=True)
    sys.exit(max(subprocess.call([sys.executable, __file__, part]) for part in asked))
