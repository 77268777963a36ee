"""Write format_1.*. Run it with release 0.1 and the oldest dependencies installed."""

import gzip
import json
import pickle
from pathlib import Path

from panelsc import SyntheticControl, simulate

data = simulate.staggered(22, 8, 3, treated=2).data
data["x"] = (data["signal"] * 7 % 1).round(3)
data["quarter"] = [f"{2000 + time // 4}q{time % 4 + 1}" for time in data["time"]]
build, one = SyntheticControl.from_formula, {"treated": 0, "t0": "2002q2"}
results = {
    "classic": build("y ~ unit + quarter | x + y", data, **one).fit(v="equal"),
    "posterior": build("y ~ unit + quarter", data, **one).fit("bayesian_robust"),
    "staggered": build("y ~ unit + time | x", data, treatment="treated").fit("sdid"),
}
numbers = {
    name: {
        "gaps": res.gaps.tolist(),
        "interval": res.conf_int(0.2, "placebo").att,
        "without": res.leave_one_out().table["att"].tolist(),
        "details": sorted(res.details),
    }
    for name, res in results.items()
}
results["classic"].summary()
results["staggered"] = build("y ~ unit + time | x", data, treatment="treated").fit("sdid")
results["staggered"].placebo(max_placebos=5)
folder = Path(__file__).parent
(folder / "format_1.json").write_text(json.dumps(numbers) + "\n")
(folder / "format_1.pickle.gz").write_bytes(gzip.compress(pickle.dumps(results), mtime=0))
