"""panelsc beside its peers on PyPI, in one run. Exits with 1 if two answers disagree.

Usage: pip install -r benchmarks/requirements.txt && python benchmarks/speed.py

With the argument `small`, only single fits and placebos on Proposition 99.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import mlsynth
import numpy as np
import panelkit
from timing import HEADER, race, seconds

from panelsc import SyntheticControl, datasets, simulate

PROP99 = datasets.prop99().eval("d = (state == 'California' and year >= 1989) * 1")
MATRIX = PROP99.pivot(index="state", columns="year", values="cigsale").to_numpy().copy()
CALIFORNIA, PRE = [2], 19
MLSYNTH = {"df": PROP99, "outcome": "cigsale", "treat": "d", "unitid": "state", "time": "year"}
MLSYNTH |= {"display_graphs": False}


def fit(method, **options):
    """From the long frame each time."""
    model = SyntheticControl.from_formula(
        "cigsale ~ state + year", PROP99, treated="California", t0=1989
    )
    return model.fit(method, **options)


def with_placebos(method, **options):
    res = fit(method, **options)
    res.placebo()
    return res.att


def panelkit_att(estimator):
    return lambda: estimator.fit(MATRIX, CALIFORNIA, PRE).att


def pysyncon_att():
    import pysyncon

    others = [state for state in PROP99["state"].unique() if state != "California"]
    before = range(1970, 1989)
    prepared = pysyncon.Dataprep(
        PROP99,
        ["cigsale"],
        "mean",
        "cigsale",
        "state",
        "year",
        "California",
        others,
        before,
        before,
    )
    model = pysyncon.RobustSynth()
    model.fit(prepared, lambda_=1e-3, sv_count=2)
    return model.att(range(1989, 2001))["att"]


def single_races():
    """panelkit is handed a matrix, and panelsc reads and checks a long frame."""
    for task, peer, tolerance in [
        ("classic", panelkit.SyntheticControl(), 1e-3),
        ("sdid", panelkit.SyntheticDiD(), 1e-5),
        ("augmented", panelkit.AugmentedSC(), 0.15),
    ]:
        name, ours = f"`{task}`, one fit", lambda task=task: fit(task).att
        yield race(name, ours, "panelkit", panelkit_att(peer), None, tolerance)
    yield race(
        "`classic` and all placebos",
        lambda: with_placebos("classic"),
        "mlsynth",
        lambda: mlsynth.VanillaSC(MLSYNTH | {"inference": True}).fit().effects.att,
        None,
        1e-3,
    )


RELEASE = "4bd8d6b"
FIXED_COST = """
import time, panelsc as p
data, times = p.datasets.prop99(), []
for _ in range(300):
    start = time.process_time()
    p.SyntheticControl.from_formula(
        "cigsale ~ state + year", data, treated="California", t0=1989).fit("classic")
    times.append(time.process_time() - start)
print(min(times))
"""


def fixed_cost():
    """Beside release 0.2, from the repository's history. They take turns, to share any noise."""
    root = Path(__file__).resolve().parents[1]
    archive = subprocess.check_output(["git", "archive", RELEASE, "panelsc"], cwd=root)
    with tempfile.TemporaryDirectory() as release:
        subprocess.run(["tar", "x", "-C", release], input=archive, check=True)
        turns = [[in_new_process(FIXED_COST, one) for one in (root, release)] for _ in range(3)]
    now, before = np.min(turns, axis=0)
    print(
        f"| `from_formula` and `classic` | {now * 1e3:.3g} | release 0.2 | {before * 1e3:.4g} | "
        f"{before / now:.1f}x | 2x {'met' if before >= 2 * now else 'MISSED'} | |"
    )


def prop99_races():
    placebo, plain = {"inference": "placebo"}, {"rank": 2, "regression": "ols", "rescale": False}
    # The tolerance is wide where the two packages tune by different rules.
    for task, options, peer, target, tolerance in [
        ("classic", {}, panelkit.SyntheticControl(**placebo), 5, 1e-3),
        ("sdid", {}, panelkit.SyntheticDiD(**placebo), 1, 1e-5),
        ("augmented", {}, panelkit.AugmentedSC(**placebo), 1, 0.15),
        ("robust", plain, panelkit.RobustSC(rank=2, **placebo), 1, 1e-5),
        ("robust", {}, panelkit.RobustSC(**placebo), 1, None),
    ]:
        name = f"`{task}`{', rank 2' if options else ''} and all placebos"
        yield race(
            name,
            lambda t=task, o=options: with_placebos(t, **o),
            "panelkit",
            panelkit_att(peer),
            target,
            tolerance,
        )
    yield race(
        "`robust`, rank 2", lambda: fit("robust", **plain).att, "pysyncon", pysyncon_att, None, 1e-4
    )
    yield race(
        "`mcnnm`", lambda: fit("mcnnm").att, "panelkit", panelkit_att(panelkit.MCNNM()), 1, 0.03
    )
    yield race(
        "`tasc`",
        lambda: fit("tasc", center=False).att,
        "mlsynth",
        lambda: mlsynth.TASC(MLSYNTH | {"d": 2}).fit().effects.att,
        20,
        0.15,
    )


def large_races():
    import diff_diff

    data = simulate.tasc(units=1001, pre=180, post=20, rank=5, effect=10).data
    matrix = data.pivot(index="unit", columns="time", values="y").to_numpy().copy()
    theirs = {
        "diff-diff": lambda: (
            diff_diff.SyntheticControl(v_method="custom", custom_v=np.ones(180), standardize="none")
            .fit(data, "y", "treated", "unit", "time")
            .att
        ),
        "panelkit": lambda: panelkit.SyntheticControl().fit(matrix, [0], 180).att,
    }

    def ours():
        return SyntheticControl.from_formula("y ~ unit + time", data, treated=0, t0=181).fit().att

    for peer, call in theirs.items():
        yield race("`classic`, 1,000 donors by 200 periods", ours, peer, call, 5, 0.01)


IMPORT = """
import time, pandas, scipy.optimize
start = time.perf_counter()
import panelsc
print(time.perf_counter() - start)
"""
FIRST_FIT = """
import time, panelsc as p
model = p.SyntheticControl.from_formula(
    "bmprison ~ state + year | income + ur + at(bmprison, 1990)",
    p.datasets.texas(), treated="Texas", t0=1993)
start = time.perf_counter()
model.fit(), model.fit(v="global")
print(time.perf_counter() - start)
"""


def in_new_process(code, folder=None, **environment):
    """A panelsc in the `folder` is imported in place of the installed one."""
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        check=True,
    )
    return float(done.stdout)


def alone():
    classic = seconds(lambda: fit("classic"))[0]
    for method in ("auto", "bmc"):
        time, res = seconds(lambda method=method: fit(method))
        mixing = {name: res.details[name] for name in ("rhat", "ess") if name in res.details}
        print(f"{method}: {time * 1e3:.0f} ms, or {time / classic:.0f} classical fits", mixing)
    added = min(in_new_process(IMPORT) for _ in range(5))
    print(f"import panelsc after pandas and scipy.optimize: {added:.3f} s")
    with tempfile.TemporaryDirectory() as cache:
        for state in ("compiling", "compiled"):
            time = in_new_process(FIRST_FIT, NUMBA_CACHE_DIR=cache)
            print(f"Both searches for V in a new process, {state}: {time:.1f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(HEADER)
    agreed = [*single_races()]
    fixed_cost()
    if sys.argv[1:] != ["small"]:
        import predictor_speed

        agreed += [*prop99_races(), *large_races(), *predictor_speed.races()]
        alone()
    sys.exit(not all(agreed))
