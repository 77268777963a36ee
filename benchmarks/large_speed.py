"""The default summary of large studies, beside release 0.1 and panelkit in the same run.

Usage: python benchmarks/large_speed.py [ROW ... | memory]. It needs the git history, and Linux or
macOS. Release 0.1 and `auto` are timed on a sample of the placebos, and panelkit on one fit.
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
RELEASE = "bd47709"
# The default number of placebos, and how many of them release 0.1 is timed on.
PLACEBOS = {
    "counties-classic": (2999, 200),
    "counties-sdid": (2999, 400),
    "counties-auto": (2999, 4),
    "markets-augmented": (199, 4),
    "rollout-classic": (199, 10),
    "countries-ife": (None, 12),
}
AUTO_SAMPLE = 300


def timed(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def sampled(row, count, n_jobs=None):
    """Seconds for each placebo, once the solvers and any workers are loaded."""
    study, method, _ = large_studies.ROWS[row]
    res = study().fit(method)
    res.placebo(max_placebos=1 if n_jobs is None else 8, n_jobs=n_jobs)
    return timed(lambda: res.placebo(max_placebos=count, n_jobs=n_jobs)) / count


def in_release(row, tree):
    command = [sys.executable, __file__, "sample", row]
    environment = os.environ | {"PYTHONPATH": tree}
    return float(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)


def summary_seconds(row, n_jobs):
    study, method, _ = large_studies.ROWS[row]
    if method == "auto":
        return sampled(row, AUTO_SAMPLE, n_jobs) * PLACEBOS[row][0], PLACEBOS[row][0]
    res = study().fit(method)
    study().fit(method).placebo(max_placebos=100 if "counties" in row else 20, n_jobs=n_jobs)
    return timed(lambda: res.summary(n_jobs=n_jobs)), res.placebo().n_placebos


def panelkit_fit(row):
    """Seconds for one fit, where panelkit has the method for this design."""
    import panelkit

    estimator, shape, treated, before = {
        "counties-classic": (panelkit.SyntheticControl, (3000, 120), [0], 96),
        "counties-sdid": (panelkit.SyntheticDiD, (3000, 120), [0], 96),
        "markets-augmented": (panelkit.AugmentedSC, (210, 730), list(range(10)), 700),
    }.get(row, (None,) * 4)
    if estimator is None:
        return None
    matrix = large_studies.factor_panel(*shape).to_numpy().T.copy()
    return timed(lambda: estimator(inference=None).fit(matrix, treated, before))


def report(row, tree):
    (ours, count), (both, _) = summary_seconds(row, None), summary_seconds(row, 2)
    release, peer, target = (
        in_release(row, tree) * count,
        panelkit_fit(row),
        large_studies.ROWS[row][2],
    )
    theirs = "" if peer is None else f"{peer * count:.0f}"
    verdict = "met" if release / ours >= target else "MISSED"
    print(
        f"| {row} | {count} | {ours:.1f} | {release:.0f} | {release / ours:.1f}x "
        f"| {target}x {verdict} | {theirs} | {ours / both:.2f}x |",
        flush=True,
    )


def memory():
    model = SyntheticControl(large_studies.factor_panel(10_000, 500), treated=0, t0=450)
    for method in ("classic", "sdid"):
        seconds = timed(lambda method=method: model.fit(method).summary(max_placebos=199))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peak *= 1e-9 if sys.platform == "darwin" else 1024e-9
        print(f"10,000 by 500, {method}, 199 placebos: {seconds:.1f} s, {peak:.2f} GB (target 2)")


def main(rows):
    print("| study | placebos | s | release 0.1 | ratio | target | panelkit | n_jobs=2 |")
    print("| --- " * 8 + "|")
    with tempfile.TemporaryDirectory() as tree:
        archive = Path(tree, "release.tar")
        subprocess.run(["git", "archive", "-o", archive, RELEASE, "panelsc"], cwd=ROOT, check=True)
        with tarfile.open(archive) as files:
            files.extractall(tree, filter="data")
        for row in rows:
            report(row, tree)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["sample"]:
        print(sampled(sys.argv[2], PLACEBOS[sys.argv[2]][1]))
    elif sys.argv[1:] == ["memory"]:
        memory()
    else:
        main(sys.argv[1:] or list(large_studies.ROWS))
