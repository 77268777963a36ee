"""How time and memory grow from 1,000 to 10,000 donors by 500 periods. Linux or macOS."""

import multiprocessing
import resource
import sys
import time

from panelsc import SyntheticControl, simulate

METHODS = ("classic", "sdid", "robust", "eopr", "tasc")


def fit(method, donors):
    data = simulate.tasc(donors + 1, 450, 50, rank=5).data[["unit", "time", "y"]]
    start = time.perf_counter()
    res = SyntheticControl.from_formula("y ~ unit + time", data, treated=0, t0=451).fit(method)
    if method == "eopr":
        res.worst_case_bounds()
    return time.perf_counter() - start


def measure(method, donors):
    """Seconds, and the process's peak gigabytes with the data included."""
    fit(method, 20)
    unit = 1 if sys.platform == "darwin" else 1024
    return fit(method, donors), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


if __name__ == "__main__":
    print(
        "| method | s at 1,000 | s at 10,000 | growth | GB at 1,000 | GB at 10,000 |\n"
        + "| --- " * 6
        + "|"
    )
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for method in METHODS:
            small, large = (pool.apply(measure, (method, donors)) for donors in (1000, 10_000))
            print(
                f"| `{method}` | {small[0]:.2f} | {large[0]:.2f} | {large[0] / small[0]:.0f}x | "
                f"{small[1]:.2f} | {large[1]:.2f} |",
                flush=True,
            )
