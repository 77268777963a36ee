"""Write files/format_N.*: ``python record.py N``, with that format's release installed.

Use the oldest dependencies, since formats 1 and 2 hold pandas objects.
"""

import gzip
import json
import pickle
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

from panelsc import PanelSCError, SyntheticControl, compare, simulate

FILES = Path(__file__).parent / "files"
FEW = {"max_placebos": 5}


def studies(number):
    """By name: a model, and the method and options of its fit."""
    data = simulate.staggered(22, 8, 3, treated=3).data
    data["x"] = (data["signal"] * 7 % 1).round(3)
    data["quarter"] = [f"{2000 + time // 4}q{time % 4 + 1}" for time in data["time"]]
    build, one = SyntheticControl.from_formula, {"treated": 0, "t0": "2002q2"}
    plain, with_x, many = "y ~ unit + time", "y ~ unit + time | x", {"treatment": "treated"}
    found = {
        "classic": (build("y ~ unit + quarter | x + y", data, **one), "classic", {"v": "equal"}),
        "posterior": (build("y ~ unit + quarter", data, **one), "bayesian_robust", {}),
        "auto": (build("y ~ unit + quarter", data, **one), "auto", {}),
        "staggered": (build(with_x, data, **many), "sdid", {}),
    }
    blank = data.assign(y=data["y"].mask(data["time"].isin([3, 10])))
    with_window = "y ~ unit + time | x + at(x, 3)"
    starts = {"treated": {0: 6, 1: 9}}
    found["blank"] = build(with_window, blank, **starts), "classic", {"v": "equal"}
    if number == 1:
        return found
    pools = {unit: range(3 + unit, 20 + unit) for unit in range(3)}
    holed = data.query("time != 4").drop(70)
    fitted = {"fit_periods": range(2, 8), "weights": {0: 1, 1: 2, 2: 5}}
    if number > 2:
        cluster = {unit: f"c{unit // 2}" for unit in range(22)}
        found["clusters"] = build(plain, data, **many, cluster=cluster), "did", {}
    return found | {
        "not yet": (build(plain, data, **many, controls="not_yet", horizon=1), "did", {}),
        "pools": (build(plain, data, **many, donors=pools, **fitted), "classic", {}),
        "dropped": (build(plain, holed, **many, incomplete="drop", pool=True), "demeaned", {}),
        "long horizon": (build(plain, data, **many, horizon=6), "did", {}),
        "multisynth": (build(with_x, data, **many), "multisynth", {}),
        "outcomes": (build("x + y ~ unit + time", data, **many), "classic", {}),
    }


def answers(model, res):
    """What else users can hold. A call that the release or the design lacks is left out."""
    calls = {
        "placebo": lambda: res.placebo(**FEW),
        "interval": lambda: res.conf_int(0.2, "placebo", **FEW),
        "conformal": lambda: res.conformal_test(),
        "bounds": lambda: res.worst_case_bounds(radius=1e3),
        "without": lambda: res.leave_one_out(min_weight=0.15),
        "posterior": lambda: res.posterior(),
        "impact": lambda: res.impact(**FEW),
        "power": lambda: res.power(**FEW),
        "pretrend": lambda: res.pretrend_test(1, **FEW),
        "backdated": lambda: res.placebo_in_time(res.tidy()["time"][3]),
        "spillovers": lambda: res.spillovers([5]),
    }
    if res.method == "bayesian_robust":
        calls["robustness"] = lambda: res.robustness(methods=["did"])
        calls["validation"] = lambda: model.validate(["did"], **FEW)
        calls["comparison"] = lambda: compare([res])
        calls["statsmodels"] = lambda: res.to_statsmodels()
    found = {}
    for name, call in calls.items():
        with suppress(AttributeError, PanelSCError):
            found[name] = call()
    return found


def numbers(held):
    """Those that it shows."""
    for name in ("table", "pvalues", "gaps"):
        if hasattr(held, name):
            table = getattr(held, name)
            table = table if table.ndim == 1 else table.select_dtypes("number")
            return np.asarray(table, dtype=float).tolist()
    raise TypeError(type(held))


def main_outcome(fitted):
    return fitted if hasattr(fitted, "att") else fitted["y"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    stored, shown = {}, {}
    for name, (model, method, options) in studies(int(sys.argv[1])).items():
        unused, used = (model.fit(method, **options) for _ in range(2))
        held = answers(model, res := main_outcome(used))
        stored[name] = {"model": model, "unused": unused, "used": used, "answers": held}
        shown[name] = {key: numbers(one) for key, one in {"fit": res, **held}.items()}
    path = FILES / f"format_{sys.argv[1]}"
    path.with_suffix(".json").write_text(json.dumps(shown) + "\n")
    path.with_suffix(".pickle.gz").write_bytes(gzip.compress(pickle.dumps(stored), mtime=0))
