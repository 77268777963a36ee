"""The CPU time of the default test with 199 placebos, beside release 0.2 in the same run.

Usage: python benchmarks/large_speed.py [ROW ... | memory]. It needs the git history, and Linux or
macOS. Where the release is slow, it is timed on fewer placebos and scaled up.

The targets are in large_studies.py. Five are missed: short-auto, holes-ife, short-mcnnm and
emissions-ife spend their time in many small decompositions, and predictors-classic must follow R's
arithmetic step by step.
"""

import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from pathlib import Path

import large_studies

from panelsc import SyntheticControl

ROOT = Path(__file__).resolve().parents[1]
RELEASE, PLACEBOS = "4bd8d6b", 199
# Rows whose placebos share no work in the release, and how many of them it is timed on.
SAMPLES = {"holes-auto": 12, "holes-ife": 40, "short-mcnnm": 20, "not_yet-classic": 6}
SAMPLES |= {"predictors-classic": 20, "emissions-ife": 12}


def cpu_seconds(call):
    start = time.process_time()
    call()
    return time.process_time() - start


def placebo_seconds(row, count):
    """Once the solvers are loaded. What is done once a run is not scaled up."""
    study, method, _ = large_studies.ROWS[row]
    res = study().fit(method)

    def seconds(placebos, seed):
        return cpu_seconds(lambda: res.conf_int(0.5, max_placebos=placebos, seed=seed))

    # Only a run of some size loads the compiled solvers.
    seconds(2 if row in SAMPLES else 8 if method == "auto" else 80, seed=1)
    if count == PLACEBOS:
        return seconds(count, seed=0)
    one = seconds(1, seed=0)
    return one + (seconds(count, seed=0) - one) * (PLACEBOS - 1) / (count - 1)


def in_process(row, tree, count):
    command = [sys.executable, __file__, "time", row, str(count)]
    environment = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
    return float(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)


def report(row, tree):
    ours, release = (
        in_process(row, ROOT, PLACEBOS),
        in_process(row, tree, SAMPLES.get(row, PLACEBOS)),
    )
    ratio, target = release / ours, large_studies.ROWS[row][2]
    verdict = "met" if ratio >= target else "MISSED"
    print(
        f"| {row} | {ours:.2f} | {release:.2f} | {ratio:.1f}x | {target}x {verdict} |", flush=True
    )


def memory():
    model = SyntheticControl(large_studies.factor_panel(10_000, 500), treated=0, t0=450)
    for method in ("classic", "sdid"):
        seconds = cpu_seconds(lambda method=method: model.fit(method).summary(max_placebos=199))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peak *= 1e-9 if sys.platform == "darwin" else 1024e-9
        print(f"10,000 by 500, {method}, 199 placebos: {seconds:.1f} s, {peak:.2f} GB (target 2)")


def main(rows):
    print("| study | s | release 0.2 | ratio | target |\n" + "| --- " * 5 + "|")
    with tempfile.TemporaryDirectory() as tree:
        archive = Path(tree, "release.tar")
        subprocess.run(["git", "archive", "-o", archive, RELEASE, "panelsc"], cwd=ROOT, check=True)
        with tarfile.open(archive) as files:
            files.extractall(tree, filter="data")
        for row in rows:
            report(row, tree)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["time"]:
        print(placebo_seconds(sys.argv[2], int(sys.argv[3])))
    elif sys.argv[1:] == ["memory"]:
        memory()
    else:
        main(sys.argv[1:] or list(large_studies.ROWS))
