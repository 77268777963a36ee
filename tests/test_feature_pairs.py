"""Every pair of features finds a planted effect and reports it in full, or is refused by name."""

import itertools
import random

import numpy as np
import pytest

from panels import T0, covariate_panel
from panelsc import PanelSCError, SyntheticControl

pytestmark = pytest.mark.filterwarnings("ignore::panelsc.PanelSCWarning")

EFFECT, TREATED = 30, ["u00", "u04", "u05", "u06"]
DONORS = [f"u{unit:02}" for unit in range(16) if f"u{unit:02}" not in TREATED]
FEATURES = {
    "staggered": {},
    "terms": {},
    "outcomes": {},
    "holes": {},
    "unseen": {},
    "drop": {"incomplete": "drop"},
    "weights": {"weights": "size"},
    "pool": {"pool": True},
    "cluster": {"cluster": {f"u{unit:02}": unit // 2 for unit in range(16)}},
    "horizon": {"horizon": 2},
    "not_yet": {"controls": "not_yet", "horizon": 3},
    "fit_periods": {"fit_periods": range(2002, 2011)},
    "own_donors": {
        "donors": {unit: DONORS[index % 2 :][:10] for index, unit in enumerate(TREATED)}
    },
}
METHODS = [
    "classic",
    "demeaned",
    "augmented",
    "sdid",
    "did",
    "multisynth",
    "ife",
    "robust",
    "eopr",
    "auto",
]
REFUSED = [{"not_yet", "own_donors"}, {"multisynth", "own_donors"}, {"holes", "outcomes"}]


def table():
    rng = random.Random(0)
    for pair in itertools.combinations(FEATURES, 2):
        methods = (
            METHODS[:3] if "outcomes" in pair else ["ife", "robust"] if "holes" in pair else METHODS
        )
        yield from ((*pair, method) for method in rng.sample(methods, 2))


def build(features):
    data = covariate_panel(slope=0.1, units=16, noise=0.1)
    is_staggered = bool({"staggered", "not_yet"} & features)
    data["first"] = data["unit"].map(
        dict(zip(TREATED, [2012, 2012, T0, T0] if is_staggered else [T0] * 4, strict=True))
    )
    data["y"] += EFFECT * (data["year"] >= data["first"])
    data = data.assign(z=data["y"] + data["x"] / 10, size=1 + data["id"])
    lost = {"holes": [43, 177], "drop": [163], "unseen": [97]}
    data = data.drop([row for name in features for row in lost.get(name, [])])
    formula = f"y{' + z' * ('outcomes' in features)} ~ unit + year"
    formula += " | x + mean(y, 2002, 2005) + mean(y, 2006, 2009)" * ("terms" in features)
    spec = {key: value for name in sorted(features) for key, value in FEATURES[name].items()}
    return SyntheticControl.from_formula(formula, data, cohort="first", **spec)


@pytest.mark.parametrize("case", list(table()), ids="-".join)
def test_pair(case):
    features, method = set(case[:2]), case[2]
    if any(pair <= set(case) for pair in REFUSED):
        with pytest.raises(PanelSCError, match=r"not both|own donors|needs every cell"):
            build(features).fit(method)
        return
    options = {"classic": {"v": "equal"} if "terms" in features else {}, "ife": {"rank": 1}}
    fitted, effort = build(features).fit(method, **options.get(method, {})), {"max_placebos": 4}
    assert "p-value" in str(fitted.summary(**effort))
    res = fitted["y"] if "outcomes" in features else fitted
    assert res.att == pytest.approx(EFFECT, abs=2)
    found, impact = res.conf_int(**effort), res.impact(**effort)
    assert 0 < found.att[0] < res.att < found.att[1]
    assert impact.table.loc["mean"].tolist() == pytest.approx([res.att, *found.att])
    assert impact.cumulative.iloc[-1].tolist() == pytest.approx(impact.table.loc["total"].tolist())
    assert 0 < res.power(**effort).mde < EFFECT
    assert np.isfinite([*res.worst_case_bounds().att, res.pretrend_test(**effort).pvalue]).all()
