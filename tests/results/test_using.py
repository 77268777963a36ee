"""`using` gives the numbers that the same arguments would, to every call and derived result."""

import pickle

import pytest
from pandas.testing import assert_frame_equal

from panels import covariate_panel, factor_panel, long_model, wide_model
from panelsc import PanelSCError, compare, difference, parallel, specifications, stata
from panelsc.inference.placebos import settings

WIDE, FEW = factor_panel(units=30, noise=0.3), {"max_placebos": 7, "seed": 3}


def fit(method="did", **spec):
    return wide_model(WIDE, **spec).fit(method)


@pytest.fixture
def runs(monkeypatch):
    """The number of placebos and the workers of each run, which is then made serially."""
    found, run_casts = [], settings.run_casts

    def counted(*arguments, **options):
        found.append((len(arguments[4]), arguments[-1]))
        return run_casts(*arguments[:-1], None, **options)

    monkeypatch.setattr(settings, "run_casts", counted)
    return found


@pytest.mark.parametrize("call", ["placebo", "conf_int", "pretrend_test", "impact", "power"])
def test_defaults_act_as_arguments_and_leave_the_original(call):
    res = fit()
    found = getattr(res.using(max_placebos=7).using(seed=3), call)().table
    assert_frame_equal(found, getattr(fit(), call)(**FEW).table)
    assert_frame_equal(getattr(res, call)().table, getattr(fit(), call)().table)
    outranked = getattr(res.using(**FEW), call)(max_placebos=8, seed=0).table
    assert_frame_equal(outranked, getattr(fit(), call)(max_placebos=8).table)


def test_one_run_serves_every_table_and_plot(runs):
    res = fit()
    quick = res.using(**FEW, n_jobs=2)
    for kind in ("placebo", "event_study", "cumulative", "power"):
        quick.plot(kind)
    quick.summary()
    errors = [
        quick.__maketables_coef_table__["se"].item(),
        quick.to_statsmodels().bse.item(),
        compare([quick]).table["se"].item(),
    ]
    assert errors == [res.conf_int(**FEW).se] * 3
    assert pickle.loads(pickle.dumps(quick)).pvalue == res.placebo(**FEW).pvalue
    assert runs == [(7, 2)]


def test_derived_results_inherit(runs, monkeypatch):
    monkeypatch.setattr(parallel, "count_workers", lambda n_jobs: 1)
    quick = fit(treated=["u00", "u01"]).using(**FEW, n_jobs=2)
    checks = quick.robustness(methods=["demeaned"])
    groups = quick.subgroups({"u00": "a", "u01": "b"})
    derived = [quick.placebo_in_time(2010), checks.backdated, *checks.rivals.values()]
    for one in [*derived, *groups.results.values()]:
        assert_frame_equal(one.placebo().table, one.placebo(**FEW).table)
    assert set(runs) == {(7, 2)}


def test_other_random_calls_take_the_seed():
    res = fit(treated=["u00", "u01"])
    for numbers in (
        lambda one, **seed: one.conformal_test(permutations="random", **seed).pvalue,
        lambda one, **seed: one.conf_int(0.2, "bootstrap", draws=5, **seed).se,
    ):
        assert numbers(res.using(seed=3)) == numbers(res, seed=3) != numbers(res)


def test_joint_and_stata_results():
    data = covariate_panel()
    joint = long_model(data, "y + x ~ unit + year").fit()
    assert_frame_equal(joint.using(**FEW).placebo().table, joint.placebo(**FEW).table)
    assert joint.using(**FEW)["x"].placebo().n_placebos == 7
    assert joint.placebo().n_placebos == 12
    res = stata.sdid("sdid y id year d, vce(placebo) reps(9) method(did)", data)
    quick = pickle.loads(pickle.dumps(res.using(**FEW)))
    assert quick.placebo().n_placebos == quick.placebo_in_time(2010).placebo().n_placebos == 7
    assert_frame_equal(quick.stata_table, res.stata_table)


@pytest.mark.parametrize(
    "test", [difference, lambda *both, **given: specifications(list(both), **given)]
)
def test_one_test_of_several_results(test):
    a, b = fit(), fit("demeaned")
    expected = test(a, b, **FEW).table
    assert_frame_equal(test(a.using(seed=3), b.using(max_placebos=7)).table, expected)
    at_odds = a.using(**FEW), b.using(seed=0)
    with pytest.raises(PanelSCError, match="different values of seed: 3, 0"):
        test(*at_odds)
    assert_frame_equal(test(*at_odds, seed=3).table, expected)


@pytest.mark.parametrize("given", [{"max_placebos": 0}, {"seed": -1}, {"n_jobs": 0}])
def test_a_bad_default_is_refused_at_once(given):
    with pytest.raises(PanelSCError, match=next(iter(given))):
        fit().using(**given)
