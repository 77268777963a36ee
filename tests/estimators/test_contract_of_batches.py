"""What an estimator that does many refits at once must do."""

import subprocess
import sys
import tracemalloc
from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from panels import T0, covariate_panel, factor_panel, long_model, wide_model
from panelsc import PanelSCError, PanelSCWarning
from panelsc.estimators import REGISTRY, Classic
from panelsc.fitting.batch import Pool
from panelsc.fitting.declarations import can_batch
from panelsc.inference.placebos import runs as placebo
from panelsc.solvers.simplex import many_ridges, many_targets

METHODS = [name for name, kind in REGISTRY.items() if can_batch(kind())]
OPTIONS = [(method, {}) for method in METHODS] + [
    ("sdid", {"zeta": 0.3}),
    ("sdid", {"zeta": 0}),
    ("augmented", {"penalty": 2.0, "fixed_effects": True}),
    ("augmented", {"penalty": np.inf}),
    ("robust", {"rank": 2, "regression": "ols", "rescale": False}),
    ("robust", {"penalty": 0.01}),
    ("auto", {"members": ["local", "classic"]}),
]


def with_ties():
    """A twin, an exact mix of two others, and a unit a thousand times the rest."""
    wide = factor_panel(units=9, noise=0.3)
    twin = wide["u02"] + 3.0 * (wide.index >= T0)
    return wide.assign(
        twin=twin, mix=(wide["u03"] + wide["u04"]) / 2, huge=1e3 * wide["u05"] ** 0.9
    )


def with_hole(unit, year, value=np.nan):
    wide = WIDE.copy()
    wide.loc[year, unit] = value
    return wide


WIDE, WEIGHTS = factor_panel(noise=0.3), {"u00": 1, "u01": 3, "u02": 2}
STAGGERED = {"treated": {"u00": 2012, "u01": 2012, "u02": 2016}, "t0": None}
POOLS = {"u00": WIDE.columns[3:9], "u01": WIDE.columns[3:9], "u02": WIDE.columns[6:]}
STUDIES = {
    "one": lambda: wide_model(factor_panel(noise=0.3)),
    "ties": lambda: wide_model(with_ties()),
    "inside the hull": lambda: wide_model(factor_panel(units=25, periods=7, noise=0.3), t0=2004),
    "long": lambda: wide_model(factor_panel(units=8, periods=40, noise=0.3), t0=2035),
    "staggered": lambda: wide_model(
        factor_panel(noise=0.3),
        treated={"u00": 2014, "u01": 2014, "u02": 2017},
        t0=None,
        weights={"u00": 1, "u01": 3, "u02": 2},
    ),
    "a horizon": lambda: wide_model(
        factor_panel(noise=0.3), treated={"u00": 2012, "u02": 2017}, t0=None, horizon=2
    ),
    "some periods": lambda: wide_model(factor_panel(noise=0.3), fit_periods=range(2003, 2014)),
    "not yet treated": lambda: wide_model(WIDE, controls="not_yet", horizon=2, **STAGGERED),
    "pooled": lambda: wide_model(WIDE, pool=True, weights=WEIGHTS, **STAGGERED),
    "own pools": lambda: wide_model(WIDE, donors=POOLS, **STAGGERED),
    "unequal clusters": lambda: wide_model(
        WIDE, cluster=dict(zip(WIDE, "aabacccdeefff", strict=True)), weights=WEIGHTS, **STAGGERED
    ),
    "an index": lambda: wide_model(with_hole("u02", 2011, 0.0), index=-1, **STAGGERED),
    "an unread hole": lambda: wide_model(with_hole("u05", 2001), lookback=8, **STAGGERED),
    "a treated unit's hole": lambda: wide_model(
        with_hole("u00", 2013), fit_periods=range(2000, 2013)
    ),
}
# robust would learn from periods that it must ignore. It and auto fill holes, and judge by order.
ONE_BY_ONE = {"auto": {"not yet treated", "an unread hole"}}
ONE_BY_ONE["robust"] = ONE_BY_ONE["auto"] | {"some periods", "a treated unit's hole"}


@pytest.fixture(params=["plain", "as for large studies"])
def solvers(request, monkeypatch):
    if request.param != "plain":
        monkeypatch.setattr(many_targets, "_WORTH_COMPILING", 0)
        monkeypatch.setattr(many_ridges, "_FEW_PRODUCTS", 0)


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize(("method", "options"), OPTIONS)
def test_shared_refits_equal_those_made_one_by_one(method, options, study, solvers, monkeypatch):
    taken, route = [], placebo.refit_together

    def gaps(replacement):
        monkeypatch.setattr(placebo, "refit_together", replacement)
        return (
            STUDIES[study]()
            .fit(method, **options)
            .placebo(max_placebos=12 - 8 * (method == "auto"))
            .gaps
        )

    shared = gaps(lambda *given: taken.append(route(*given)) or taken[-1])
    assert bool(taken[0]) == (study not in ONE_BY_ONE.get(method, ()))
    alone = gaps(lambda *given: {})
    sizes = np.maximum(alone.abs().max(), 1)
    assert_allclose(shared / sizes, alone / sizes, atol=1e-8, rtol=0)


@pytest.mark.parametrize("method", METHODS)
def test_a_placebo_cannot_see_its_own_post_period(method, solvers):
    outcomes, known = factor_panel(noise=0.3).to_numpy().T, np.arange(20) < 16
    changed = outcomes.copy()
    changed[3, ~known] = [1e3, -30, 0, 42]
    own, other = (
        REGISTRY[method]()
        .batch(Pool(one, known, ~known, np.ones(1), 13))
        .refit(*[np.array([[3]])] * 2)
        for one in (outcomes, changed)
    )
    assert_allclose(other, own, atol=1e-8, rtol=0)


def test_many_donors_are_solved_without_falling_back(monkeypatch):
    points = np.random.default_rng(0).normal(size=(300, 40)).cumsum(axis=1)
    present = ~np.eye(300, dtype=bool)[:20]
    expected = many_targets.NearestPoints(points, 1).weights(points[:20], present)
    monkeypatch.delattr(many_targets, "simplex_least_squares")
    found = many_targets.NearestPoints(points, 10**6).weights(points[:20], present)
    assert_allclose(found, expected, atol=1e-10)


def test_a_refused_placebo_takes_no_other_with_it():
    fitted = []

    @dataclass(frozen=True)
    class Picky(Classic):
        def fit(self, problem):
            fitted.append(problem.targets[0, 0])
            if fitted[-1] == WIDE["u05"].iloc[0]:
                raise PanelSCError("Not this one.")
            return super().fit(problem)

        def batch(self, pool):
            def refit(absent, targets):
                if (pool.outcomes[targets, 0] == WIDE["u05"].iloc[0]).any():
                    raise PanelSCError("Not this one.")
                return whole.refit(absent, targets)

            whole = super().batch(pool)
            return whole._replace(refit=refit)

    with pytest.warns(PanelSCWarning, match="1 of the 12 placebo fits cannot be made"):
        gaps = wide_model(WIDE).fit(Picky()).placebo().gaps
    assert fitted == WIDE.loc[2000, ["u00", "u05"]].tolist()
    assert_allclose(gaps, wide_model(WIDE).fit().placebo().gaps.drop(columns="u05"), atol=1e-9)


@pytest.mark.parametrize("noise", [0, 1e-6, 1e-5])
def test_a_covariate_that_is_one_donors_own_dummy_costs_that_placebo(noise):
    data = covariate_panel(slope=0, noise=0.3)
    data["x"] = noise * data["x"] + ((data["unit"] == "u05") & (data["year"] >= T0))
    with pytest.warns(PanelSCWarning, match="1 of the 12 placebo fits cannot be made"):
        assert "u05" not in long_model(data, "y ~ unit + year | x").fit("did").placebo().gaps


def test_a_fit_that_scales_its_gaps_is_refitted_alone():
    @dataclass(frozen=True)
    class Scaled(Classic):
        def fit(self, problem):
            return replace(super().fit(problem), gap_scale=np.ones(problem.targets.shape))

        def batch(self, pool):
            return super().batch(pool)

    test = wide_model(WIDE).fit(Scaled()).placebo()
    assert test.table["statistic"]["u00"] == pytest.approx(test.gaps.loc[T0:, "u00"].abs().max())


def test_a_subclass_that_fits_otherwise_is_refitted_by_its_own_fit():
    @dataclass(frozen=True)
    class Shifted(Classic):
        def fit(self, problem):
            found = super().fit(problem)
            return replace(found, counterfactual=found.counterfactual + 1)

    model = wide_model(factor_panel())
    assert_allclose(model.fit(Shifted()).placebo().gaps, model.fit().placebo().gaps - 1, atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_shared_refits_do_not_depend_on_the_workers(method, monkeypatch):
    monkeypatch.setattr(Pool, "room", lambda *_: 2)
    first, second = (STUDIES["staggered"]().fit(method) for _ in range(2))
    assert_array_equal(
        first.placebo(max_placebos=5).gaps, second.placebo(max_placebos=5, n_jobs=2).gaps
    )


QUICKSTART = """
import sys, panelsc
model = panelsc.SyntheticControl.from_formula(
    "cigsale ~ state + year", panelsc.datasets.prop99(), treated="California", t0=1989)
for method in ("classic", "sdid", "auto"):
    str(model.fit(method).summary())
sys.exit("numba" in sys.modules)
"""


def test_a_small_study_does_not_load_numba():
    assert subprocess.run([sys.executable, "-c", QUICKSTART], check=False).returncode == 0


@pytest.mark.parametrize("method", METHODS)
def test_a_large_cohort_does_not_copy_the_donors_for_each_unit(method):
    outcomes, known = np.random.default_rng(0).normal(size=(1000, 60)), np.arange(60) < 50
    pool, rows = Pool(outcomes, known, ~known, np.ones(200), 200), np.arange(200)[None]
    options = {"augmented": {"penalty": 1.0}, "auto": {"members": "eopr"}}.get(method, {})
    tracemalloc.start()
    try:
        if (batch := REGISTRY[method](**options).batch(pool)) is not None:
            batch.refit(rows, rows)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 200 * outcomes.nbytes / 2
