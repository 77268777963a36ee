"""Size and power of the specification curve, of differences and of subgroups.

Usage: python benchmarks/joint_tests.py [PART ...], with parts from PARTS below.

Targets. The joint test, the smallest adjusted p-value, a difference and a test of subgroups each
reject at most 7.5% of true nulls at 5%. The joint test has at least the power of a typical single
specification. Twelve specifications take at most 1.2 times as long as their summaries.
Three subgroups under sdid miss the first, at about 9%.
"""

import sys
import warnings
from itertools import product

import numpy as np
import pandas as pd
from applied_designs import county_panels
from interval_coverage import by, run_panel
from joblib import Parallel, delayed
from public_panels import eighteen_panels
from timing import seconds
from untreated_studies import Study, draw

from panelsc import SyntheticControl, datasets, difference

METHODS = ["classic", "demeaned", "sdid"]
EFFORT = {"max_placebos": 39}


def weighted(study, generator):
    return study.given(weights={unit: generator.lognormal() for unit in study.starts})


def with_effect(study, effect, units=None):
    return study._replace(effects=dict.fromkeys(units or study.starts, effect))


def curve_rows(study, t0, effect, generator, **row):
    """Twelve specifications, without an effect and with one."""
    donors = study.wide.columns.difference(list(study.starts))
    choices = {"method": METHODS, "lookback": [None, 2 * t0 // 3]}
    choices["exclude"] = {"none": [], "three": generator.choice(donors, 3, False).tolist()}
    effort = EFFORT if len(study.starts) > 1 else {}
    verdicts = []
    for planted in (0.0, effect):
        curve = with_effect(study, planted).model().specifications(**choices, **effort)
        table = curve.table
        verdicts.append(
            {
                "joint": curve.pvalue <= 0.05,
                "smallest adjusted": table["adjusted_pvalue"].min() <= 0.05,
                "average": curve.average["pvalue"] <= 0.05,
                "typical single": np.mean(table["pvalue"] <= 0.05),
                "best of twelve": table["pvalue"].min() <= 0.05,
            }
        )
    for test, rejects in verdicts[0].items():
        yield row | {"test": test, "rejects": rejects, "power": verdicts[1][test]}


def curves(wide, t0, size, generator):
    for count, repeats in ((1, 24), (4, 16)):
        for repeat in range(repeats):
            study = draw(wide, t0, generator, count, staggered=repeat % 2 == 1)
            study = weighted(study, generator) if repeat % 4 > 1 else study
            effect = 2 * size / count**0.5 * generator.choice([-1, 1])
            yield from curve_rows(study, t0, effect, generator, treated=count)


def planted_row(found, planted, null, size):
    return {
        "rejects": null.pvalue <= 0.05,
        "covers": found.interval[0] <= planted <= found.interval[1],
        "power": found.pvalue <= 0.05,
        "width": np.ptp(found.interval) / size,
    }


def differences(wide, t0, size, generator):
    """A second outcome is half the first, and half another unit's. Both have the same effect."""
    for count, method, repeat in product((1, 4), ("classic", "sdid"), range(12)):
        effort, planted = EFFORT if count > 1 else {}, 3 * size / count**0.5
        both = draw(wide, t0, generator, 2 * count)
        first, second = (list(both.starts)[start::2] for start in (0, 1))
        one = Study(wide.drop(columns=second), dict.fromkeys(first, t0), {})
        one = weighted(one, generator) if repeat % 2 else one
        mixed = (one.wide + one.wide.sample(frac=1, axis=1, random_state=generator).to_numpy()) / 2
        rivals = {
            "paired": one._replace(wide=mixed),
            "disjoint": Study(wide.drop(columns=first), dict.fromkeys(second, t0), {}),
        }
        null, larger = (with_effect(one, size + more).fit(method) for more in (0, planted))
        for kind, rival in rivals.items():
            other = with_effect(rival, size).fit(method)
            tests = [difference(own, other, **effort) for own in (larger, null)]
            row = {"kind": kind, "treated": count, "method": method}
            yield row | planted_row(tests[0], planted, tests[1], size / count**0.5)


def subgroups(wide, t0, size, generator):
    """All groups have the same effect. Those of three units start at three dates."""
    for groups, count, method, _ in product((2, 3), (1, 3), ("classic", "sdid"), range(12)):
        study = draw(wide, t0, generator, groups * count, staggered=count > 1)
        labels = {unit: place // count for place, unit in enumerate(study.starts)}
        found = (
            with_effect(study, size).fit(method).subgroups(labels, **EFFORT if count > 1 else {})
        )
        row = {"groups": groups, "units each": count, "method": method}
        yield row | {"rejects": found.pvalue <= 0.05}


def in_clusters(wide, t0, size, generator):
    """Whole states are treated. Their counties are grouped by state, or at random."""
    state = pd.Series(wide.columns // 1000, wide.columns)
    large = state.value_counts().loc[lambda counts: counts > 3].index
    for count, _ in product((2, 4), range(16)):
        chosen = generator.choice(large, count, replace=False)
        counties = generator.permutation(state.index[state.isin(chosen)]).tolist()
        study = Study(wide, dict.fromkeys(counties, t0), {}).given(cluster=state)
        res = study.fit("sdid")
        splits = {
            "groups of states": {unit: state[unit] in chosen[::2] for unit in counties},
            "groups within states": {unit: place % 2 for place, unit in enumerate(counties)},
        }
        for test, labels in splits.items():
            rejects = res.subgroups(labels, **EFFORT).pvalue <= 0.05
            yield {"test": test, "states": count, "rejects": rejects}
        choices = {"method": ["did", "sdid"], "lookback": [None, 6]}
        curve = study.model().specifications(**choices, **EFFORT)
        yield {"test": "joint", "states": count, "rejects": curve.pvalue <= 0.05}
        one = Study(wide, {counties[0]: t0}, {}).given(cluster=state).model()
        neighbours = state.index[state == state[counties[0]]].drop(counties[0])
        curve = one.specifications(method="sdid", exclude={"none": [], "own state": neighbours})
        yield {"test": "joint, with and without the state", "states": 1} | {
            "rejects": curve.pvalue <= 0.05
        }
        yield {"test": "paired", "states": count} | {
            "rejects": difference(res, study.fit("did"), **EFFORT).pvalue <= 0.05
        }


def speed():
    spec = {"formula": "cigsale ~ state + year", "data": datasets.prop99()}
    spec |= {"treated": "California", "t0": 1989}
    choices = {"fit_periods": [None, range(1975, 1989)], "exclude": [[], ["Nevada", "Utah"]]}

    def by_hand():
        for method, periods, units in product(METHODS, *choices.values()):
            model = SyntheticControl.from_formula(**spec, fit_periods=periods, exclude=units)
            model.fit(method).summary()

    def as_curve():
        SyntheticControl.from_formula(**spec).specifications(method=METHODS, **choices).summary()

    print(f"The curve over its twelve summaries: {seconds(as_curve)[0] / seconds(by_hand)[0]:.2f}")


PARTS = {
    "curves": (curves, by("treated, test")),
    "differences": (differences, by("kind, treated, method", "kind, treated")),
    "subgroups": (subgroups, by("groups, units each, method", "groups, units each")),
    "clusters": (in_clusters, by("test, states", "test")),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or ["speed", *PARTS]:
        if name == "speed":
            speed()
            continue
        part, report = PARTS[name]
        panels = county_panels() if name == "clusters" else eighteen_panels()
        tasks = (delayed(run_panel)(part, index, *one) for index, one in enumerate(panels))
        report(pd.concat(Parallel(n_jobs=-1)(tasks)))
