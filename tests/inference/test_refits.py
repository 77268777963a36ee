"""Every refit is checked as the real fit is, and its warnings come back."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

from panels import T0, covariate_panel, factor_panel, long_model, wide_model
from panelsc import PanelSCError, PanelSCWarning, SyntheticControl, compare, simulate
from panelsc.estimators import Capabilities, Demeaned, Fit

WIDE = factor_panel(noise=0.3)


@dataclass(frozen=True)
class Grumbler:
    """Written against release 0.1. It warns of any donors but its favourite ones."""

    favourite: tuple = tuple(WIDE.iloc[0, 2:])
    name = title = "grumbler"
    capabilities = Capabilities(several_treated=True, conformal=True)

    def fit(self, problem):
        path = problem.donors.mean(axis=0)
        paths = path + np.nanmean(problem.targets - path, axis=1, keepdims=True)
        is_real = sorted(problem.donors[:, 0]) == sorted(self.favourite) and len(path) == 20
        return Fit(paths, warnings={} if is_real and problem.treated.any() else {"odd": "Odd."})


@pytest.mark.parametrize(
    "refit",
    [
        lambda res: res.placebo(),
        lambda res: res.leave_one_out(),
        lambda res: res.conf_int(0.2),
        lambda res: res.conf_int(0.2, "placebo_se"),
        lambda res: res.conf_int(0.2, "jackknife"),
        lambda res: res.conf_int(0.2, "bootstrap", draws=10),
        lambda res: res.conf_int(0.2, "conformal"),
        lambda res: res.conformal_test(),
        lambda res: res.robustness(methods="did"),
        lambda res: res.summary(),
        lambda res: compare([res], alpha=0.2),
    ],
)
def test_warnings_of_refits_are_raised_and_shown(refit):
    res = wide_model(WIDE, treated=["u00", "u01"]).fit(Grumbler())
    with pytest.warns(PanelSCWarning, match="fits gave the warning 'odd'. Odd.") as caught:
        shown = " ".join(str(refit(res)).split())
    assert "fits gave the warning 'odd'" in shown
    assert caught[0].filename == __file__


def test_validation_shows_the_warnings_of_both_kinds_of_refit():
    note = wide_model(WIDE).validate([Grumbler(tuple(WIDE.iloc[0, 1:]))]).notes["grumbler"]
    assert "12 of the 12 placebo fits" in note
    assert "4 of the 4 backdated fits" in note


def test_placebos_that_fit_would_refuse_are_an_error():
    data = covariate_panel().eval("own = (id == 0) * 1")
    res = long_model(data, "y ~ unit + year | own + y").fit(v="equal")
    with pytest.raises(PanelSCError, match=r"12 of the 12 placebo fits.*own is constant"):
        res.placebo()


def test_a_refused_refit_is_left_out_aloud_or_stops_the_jackknife():
    wide = WIDE.copy()
    wide.loc[2003, wide.columns[3:]] = np.nan
    res = wide_model(wide, treated=["u00", "u01"]).fit("ife", rank=1)
    with pytest.warns(PanelSCWarning, match=r"1 of the 11 leave-one-out.*No donor.*2003"):
        assert set(res.leave_one_out().table.index) == set(wide.columns[3:])
    with pytest.raises(PanelSCError, match=r"1 of the 13 jackknife.*No donor.*2003"):
        res.conf_int(method="jackknife")
    with pytest.warns(PanelSCWarning, match="bootstrap fits cannot be made"):
        res.conf_int(method="bootstrap", draws=20)


def test_a_predictor_must_vary_in_each_units_own_fit():
    data = covariate_panel().eval("own = (id == 0) * 1")
    with pytest.raises(PanelSCError, match=r"own is constant.*'u01'"):
        long_model(data, "y ~ unit + year | own + y", treated=["u00", "u01"]).fit(v="equal")


def test_validation_gives_every_method_the_same_placebos():
    data = simulate.tasc(12, 10, 4).data
    data.loc[(data["unit"] == 3) & (data["time"] <= 8), "y"] = np.nan

    def model(**spec):
        return SyntheticControl.from_formula("y ~ unit + time", data, t0=11, **spec)

    table = model(treated=0).validate(["tasc", "ife"]).table
    for method in ("tasc", "ife"):
        fits = (model(treated=one, exclude=0).fit(method) for one in set(range(1, 12)) - {3})
        assert table.loc[method, "placebo_rmse"] == pytest.approx(
            np.mean([f.post_rmspe for f in fits])
        )
    sampled = model(treated=0).validate(["ife", "tasc"], max_placebos=5).table["placebo_rmse"]
    drawn = model(treated=0).fit("tasc").placebo(max_placebos=5).table.query("not treated").index
    ife = model(treated=0).fit("ife").placebo().table["post_rmspe"]
    assert sampled["ife"] == pytest.approx(ife[drawn].mean())


@pytest.mark.parametrize("slope", [0, 20])
def test_conformal_att_interval_holds_with_holes(slope):
    data = covariate_panel(slope, units=21, periods=28, noise=0.2).eval("y = y + 5 * d")
    data["y"] = data["y"].mask(
        (np.random.default_rng(0).random(len(data)) < 0.3) & (data["id"] > 0)
    )
    res = long_model(data, "y ~ unit + year | x").fit("ife", rank=2)
    lower, upper = res.conf_int(0.1, "conformal").att
    assert 4 < lower < 5 < upper < 6


def test_conformal_names_the_periods_that_it_leaves_out():
    wide = WIDE.copy()
    wide.loc[2018, "u01"] = np.nan
    with pytest.warns(PanelSCWarning) as caught:
        wide_model(wide, treated=["u00", "u01"]).fit("did").conformal_test()
    assert "leaves out 2018" in str(caught[-1].message)


def test_an_outside_estimator_gets_fit_periods_and_its_intercept_found():
    class Outside(Demeaned):
        capabilities = Capabilities(simplex=True)

    model = wide_model(WIDE, fit_periods=range(2002, T0))
    ours, theirs = model.fit("demeaned"), model.fit(Outside())
    assert_allclose(theirs.gaps, ours.gaps)
    assert_allclose(*(one.conf_int(0.1, "prediction", draws=5).att for one in (ours, theirs)))


def test_rivals_use_outcomes_only_unless_asked():
    data = covariate_panel(slope=0).eval("price = x + 2 * d").eval("y = y - 2.5 * price")
    model = long_model(data, "y ~ unit + year | price + at(y, 2015)")
    checks = model.fit().robustness(methods=["sdid"])
    assert checks.rivals["sdid"].att == long_model(data).fit("sdid").att
    assert "outcomes only" in repr(checks)
    asked = model.fit().robustness(methods=["penalized"], covariates=True)
    assert asked.rivals["penalized"].att == model.fit("penalized").att
