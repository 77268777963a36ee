"""What every registered estimator must do."""

import dataclasses
import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from methods import quick_fit as fit
from panels import T0, covariate_panel, factor_panel, long_model, to_long, wide_model
from panelsc import PanelSCError, PanelSCWarning
from panelsc.estimators import REGISTRY

pytestmark = pytest.mark.parametrize("method", REGISTRY)


def test_row_order_and_labels_do_not_matter(method):
    data = to_long(factor_panel())
    names = {unit: f"n{97 * index % 13}" for index, unit in enumerate(data["unit"].unique())}
    other = data.assign(unit=data["unit"].map(names)).sample(frac=1, random_state=1)
    first = fit(long_model(data), method)
    second = fit(long_model(other, treated=names["u00"]), method)
    assert_array_equal(first.counterfactual, second.counterfactual)
    if first.weights is not None:
        assert first.weights.rename(names).to_dict() == second.weights.to_dict()


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_effect_scales_with_the_outcome(method, scale):
    wide = factor_panel()
    wide.loc[T0:, "u00"] += 2
    plain, scaled = fit(wide_model(wide), method), fit(wide_model(wide * scale), method)
    assert_allclose(scaled.gaps / scale, plain.gaps, atol=1e-6)
    if plain.weights is not None:
        assert_allclose(scaled.weights, plain.weights, atol=1e-6)


def test_treated_outcomes_cannot_change_the_counterfactual(method):
    wide = factor_panel()
    changed = wide.copy()
    changed.loc[T0:, "u00"] = [1e6, -3.0, 0.0, 42.0]
    assert_array_equal(
        fit(wide_model(wide), method).counterfactual,
        fit(wide_model(changed), method).counterfactual,
    )


def test_planted_effect_is_recovered(method):
    wide = factor_panel()
    wide.loc[T0:, "u00"] += 5
    assert fit(wide_model(wide), method).att == pytest.approx(5, abs=0.5)


def test_same_seed_gives_same_numbers(method):
    model = wide_model(factor_panel())
    takes_seed = "seed" in {field.name for field in dataclasses.fields(REGISTRY[method])}
    for options in [{}, {"seed": 7}] if takes_seed else [{}]:
        first, second = fit(model, method, **options), fit(model, method, **options)
        assert_array_equal(first.counterfactual, second.counterfactual)


def test_results_are_complete_and_survive_pickling(method):
    wide = factor_panel(units=7)
    wide.loc[T0:, "u00"] += 50
    res = fit(wide_model(wide), method)
    copy = pickle.loads(pickle.dumps(res))
    assert_allclose(copy.gaps, wide["u00"] - res.counterfactual)
    assert copy.att == pytest.approx(res.gaps.loc[T0:].mean())
    assert copy.pvalue == pytest.approx(1 / 7)
    assert copy.worst_case_bounds().att[0] > 0
    assert copy.conf_int(0.2).att[0] > 0
    assert REGISTRY[method].title in str(copy.summary())


def test_holes_are_used_or_refused(method):
    wide = factor_panel()
    wide.loc[2003, "u05"] = wide.loc[2018, "u02"] = np.nan
    if REGISTRY[method].capabilities.holes:
        res = fit(wide_model(wide), method)
        assert res.att == pytest.approx(0, abs=0.5)
        assert "('u05', 2003)" in res.diagnostics["holes"]
    else:
        with pytest.raises(PanelSCError, match=r"\('u02', 2018\), \('u05', 2003\).*exclude="):
            fit(wide_model(wide), method)


def test_staggered_effects_are_recovered_from_untreated_donors(method):
    wide = factor_panel()
    wide["late"] = wide[["u04", "u05", "u06"]].mean(axis=1)
    wide.loc[2014:, "u00"] += 4
    wide.loc[2018:, "late"] += 8
    res = fit(wide_model(wide, treated={"u00": 2014, "late": 2018}, t0=None), method)
    if REGISTRY[method].capabilities.staggered:  # It has a horizon and a donor rule of its own.
        assert res.att == pytest.approx((4 + 8) / 2, abs=0.5)
        assert res.unit_weights["late"].get("u00", 0) == 0
        return
    assert res.att == pytest.approx((6 * 4 + 2 * 8) / 8, abs=0.5)
    assert res.weights is None or not {"u00", "late"} & set(res.weights.index)


def test_unknown_option_is_an_error(method):
    with pytest.raises(PanelSCError, match="no option 'nonsense'"):
        fit(wide_model(factor_panel()), method, nonsense=1)


def test_time_varying_covariates_are_used_or_declared_unused(method):
    data = to_long(factor_panel())
    data["x"] = np.random.default_rng(0).normal(size=len(data))
    data["y"] += 3 * data["x"]
    model, can = long_model(data, "y ~ unit + year | x"), REGISTRY[method].capabilities
    if can.covariates:
        res = fit(model, method)
        assert res.details["coefficients"]["x"] == pytest.approx(3, abs=0.1)
        assert res.att == pytest.approx(0, abs=0.5)
        with pytest.raises(PanelSCError, match="would reveal the effect"):
            fit(long_model(data, "y ~ unit + year | I(2 * y)"), method)
        with pytest.raises(PanelSCError, match=r"missing at \('u00', 2003\)"):
            fit(long_model(data.assign(x=data["x"].drop(3)), "y ~ unit + year | x"), method)
    elif can.predictors:
        assert fit(model, method).att != fit(long_model(data), method).att
    else:
        with pytest.warns(PanelSCWarning, match="does not use these predictors: x"):
            fit(model, method)


@pytest.mark.parametrize("treated", [{"u00": T0}, {"u00": 2014, "u01": T0}])
@pytest.mark.parametrize("formula", ["y ~ unit + year", "y ~ unit + year | x"])
def test_periods_outside_fit_periods_cannot_move_the_estimate(method, formula, treated):
    if "|" in formula and not REGISTRY[method].capabilities.covariates:
        formula = "y ~ unit + year"
    data = covariate_panel(slope=0.1)
    outside, spoilt = data["year"].isin([2000, 2005]), data.copy()
    spoilt.loc[outside, ["y", "x"]] *= np.random.default_rng(0).uniform(0, 5, (outside.sum(), 2))
    spec = {"treated": treated, "t0": None, "fit_periods": set(range(2001, T0)) - {2005}}
    clean, other = (fit(long_model(one, formula, **spec), method, 40) for one in (data, spoilt))
    assert_allclose(
        other.unit_gaps.drop([2000, 2005]), clean.unit_gaps.drop([2000, 2005]), atol=1e-9
    )
    assert_allclose(other.worst_case_bounds().att, clean.worst_case_bounds().att)
    assert np.isfinite(clean.tidy()["gap"]).all()
    if method != "auto":  # Its kernels know how far apart the periods are.
        spec["fit_periods"] = None
        deleted = fit(long_model(data[~outside], formula, **spec), method, 40)
        assert clean.att == pytest.approx(deleted.att, abs=1e-6)


def test_a_placebo_is_the_fit_that_its_unit_would_get(method):
    wide = factor_panel(units=6)
    one_chain = {"chains": 1} if REGISTRY[method].capabilities.slow else {}
    alone = fit(wide_model(wide, treated="u03", exclude="u00"), method, 40, **one_chain)
    assert_allclose(fit(wide_model(wide), method, 40).placebo().gaps["u03"], alone.gaps, atol=1e-8)


def test_whole_numbers_may_arrive_as_floats(method):
    counts = {"rank": 2, "seed": 3, "max_rank": 3, "max_iter": 500}
    fields = {field.name for field in dataclasses.fields(REGISTRY[method])}
    given = {name: count for name, count in counts.items() if name in fields}
    floats = {name: float(count) for name, count in given.items()}
    model = wide_model(factor_panel())
    assert fit(model, method, 40.0, **floats).att == fit(model, method, 40, **given).att


def test_training_predictors_are_used_or_declared_unused(method):
    model = long_model(
        covariate_panel(),
        "y ~ unit + year | mean(x, 2008, 2015) + mean(y, 2008, 2015)",
        training_predictors="mean(x, 2000, 2007) + mean(y, 2000, 2007)",
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PanelSCWarning)
        res = fit(model, method, 40)
    assert ("training_predictors_ignored" in res.diagnostics) != ("training_loss_v" in res.details)
