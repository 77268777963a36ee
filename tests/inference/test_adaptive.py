"""The default interval, against its definition worked by hand, and against known truths."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import t as student

from by_hand import one_unit_errors
from panels import T0, covariate_panel, factor_panel, long_model, wide_model
from panelsc import PanelSCError, PanelSCWarning, SyntheticControl, datasets


def noise(seed, units, periods=16, sizes=1.0):
    return pd.DataFrame(sizes * np.random.default_rng(seed).normal(size=(periods, units)))


def test_published_half_widths(prop99):
    # From the prototype behind the method's description.
    texas = SyntheticControl.from_formula(
        "bmprison ~ state + year", datasets.texas(), treated="Texas", t0=1993
    )
    assert prop99.conf_int().att[1] - prop99.att == pytest.approx(13.83, abs=5e-3)
    assert np.ptp(texas.fit().conf_int().att) / 2 == pytest.approx(19033, abs=0.5)


def test_one_unit_by_ranks():
    wide = factor_panel(units=30, noise=0.5)
    gaps, errors = one_unit_errors(wide, T0)
    found, atts = wide_model(wide).fit("did").conf_int(0.1), errors.loc[T0:].mean().abs()
    assert_allclose(found.att, gaps.loc[T0:].mean() + np.sort(atts)[26] * np.array([-1, 1]))
    table, sizes = found.table, errors.loc[T0:].abs()
    assert_allclose(table["lower"], gaps.loc[T0:] - np.sort(sizes)[:, 26])
    assert_allclose(table["se"], np.sqrt((sizes**2).mean(axis=1)))
    assert_allclose(table["pvalue"] * 30, 1 + sizes.ge(gaps.loc[T0:].abs(), axis=0).sum(axis=1))
    for year in (2000, 2015):
        half = np.sort(one_unit_errors(wide, T0, skip=year)[1].loc[year].abs())[26]
        assert found.pre_table.loc[year, "upper"] == pytest.approx(gaps[year] + half)


def test_one_unit_by_students_t():
    wide = factor_panel(units=11, noise=0.5)
    gaps, errors = one_unit_errors(wide, T0)
    att, se = gaps.loc[T0:].mean(), np.sqrt(np.mean(errors.loc[T0:].mean() ** 2))
    found = wide_model(wide).fit("did").conf_int(0.01)
    assert_allclose(found.att, student.interval(0.99, 5, att, se))
    assert_allclose([found.se, found.pvalue], [se, 2 * student.sf(abs(att) / se, 5)])
    assert "approximation" in found.notes[0]


def test_band_ranks_each_placebos_largest_error():
    wide = factor_panel(units=30, noise=0.5)
    res, sizes = wide_model(wide).fit("did"), one_unit_errors(wide, T0)[1].loc[T0:].abs()
    largest = [(sizes[one] / sizes.drop(columns=one).mean(axis=1)).max() for one in sizes]
    half = np.maximum(np.sort(largest)[26] * sizes.mean(axis=1), np.sort(sizes)[:, 26])
    band = res.conf_int(0.1, simultaneous=True)
    assert_allclose(band.table["upper"], res.gaps.loc[T0:] + half)
    assert band.att == res.conf_int(0.1).att


def test_the_sharp_null_is_tested_on_the_data_as_they_are():
    wide = factor_panel(units=7)
    wide.loc[T0:, ["u00", "u01"]] += 3
    test = wide_model(wide, treated=["u00", "u01"]).fit().placebo(statistic="rmspe_ratio")
    other = wide_model(wide, treated=["u01", "u04"]).fit()
    column = next(way for way in test.gaps if set(way) == {"u01", "u04"})
    assert_allclose(test.gaps[column], other.gaps, atol=1e-9)
    assert test.n_placebos == 20


@pytest.mark.filterwarnings("ignore:y is missing at")
@pytest.mark.parametrize("seed", range(24))
def test_interval_and_pvalue_never_disagree(seed):
    generator = np.random.default_rng(seed)
    units = int(generator.choice([3, 6, 12, 22]))
    data = covariate_panel(units=units, noise=0.4, seed=seed)
    count = int(generator.choice([1, 2, units // 2 + 1]))
    starts = {f"u{unit:02}": T0 + seed % 2 * (unit % 3) for unit in range(count)}
    data["y"] += generator.normal() * (data["year"] >= data["unit"].map(starts))
    data.loc[19, "y"] = np.nan
    if seed % 3 == 0 and units > 6:
        data.loc[[45, 170, 199], "y"] = np.nan
    method, options = ("ife", {"rank": 0}) if seed % 3 == 0 else ("sdid", {})
    res = long_model(data, "y ~ unit + year | x", treated=starts, t0=None).fit(method, **options)
    for alpha in (0.05, 0.1, 0.3):
        for simultaneous in (False, True):
            found = res.conf_int(alpha, simultaneous=simultaneous, max_placebos=39)
            rows = pd.concat([found.table, found.pre_table]).dropna()[["lower", "upper", "pvalue"]]
            for lower, upper, pvalue in [*rows.to_numpy(), (*found.att, found.pvalue)]:
                assert (lower > 0 or upper < 0) == (pvalue <= alpha + 1e-12)


@pytest.mark.parametrize(
    ("units", "treated"), [(7, [0]), (25, [0]), (8, [0, 1, 2]), (10, [0, 1, 2, 3, 4, 5])]
)
def test_level_holds_for_the_att_the_path_and_the_pretrend(units, treated):
    found = []
    for seed in range(120):
        res = SyntheticControl(noise(seed, units), treated=treated, t0=12).fit("did")
        band = res.conf_int(simultaneous=True, max_placebos=24)
        found.append(
            [band.pvalue, band.table["pvalue"].min(), res.pretrend_test(max_placebos=24).pvalue]
        )
    rates = np.mean(np.array(found) <= 0.2, axis=0)
    assert ((rates > 0.08) & (rates < 0.3)).all(), rates


def test_a_volatile_unit_is_mostly_covered_where_one_width_for_all_fails():
    sizes = np.append(4, np.random.default_rng(0).lognormal(0, 0.6, 29))
    fits = [
        SyntheticControl(noise(seed, 30, 30, sizes), treated=0, t0=26).fit("did")
        for seed in range(250)
    ]
    # The shares are about 0.84 and 0.45, with standard errors of 0.02 and 0.03.
    assert np.mean([res.conf_int(0.1).pvalue > 0.1 for res in fits]) > 0.75
    assert np.mean([res.conf_int(0.1, "placebo").pvalue > 0.1 for res in fits]) < 0.65


def test_a_growing_effect_does_not_widen_the_intervals():
    wide, units = factor_panel(noise=0.3), ["u00", "u01", "u02"]
    plain = wide_model(wide, treated=units).fit().conf_int(max_placebos=19)
    wide.loc[T0:, units] += np.array([[1], [10], [20], [40]])
    grown = wide_model(wide, treated=units).fit().conf_int(max_placebos=19)
    assert_allclose(grown.table["se"], plain.table["se"])


@pytest.mark.parametrize("effect", [0, 2])
def test_noiseless_data_give_a_point(effect):
    wide = pd.DataFrame(np.add.outer(np.arange(10.0) ** 2, np.arange(25) / 3))
    wide.loc[7:, 0] += effect
    found = SyntheticControl(wide, treated=0, t0=7).fit("did").conf_int()
    assert_allclose(found.att, effect, atol=1e-6)
    assert found.pvalue == (1 / 25 if effect else 1)


@pytest.mark.parametrize("method", ["classic", "sdid", "eopr"])
def test_pretrend_test_finds_anticipation(method):
    wide = factor_panel(units=25, noise=0.1)
    assert wide_model(wide).fit(method).pretrend_test().pvalue > 0.05
    wide.loc[2014:, "u00"] += 3
    res = wide_model(wide).fit(method)
    assert res.pretrend_test().pvalue == 1 / 25
    assert_allclose(res.pretrend_test(3).table["gap"], res.placebo_in_time(2013).gaps.loc[2013:])


def test_pretrend_test_falls_back_on_the_fits_own_gaps():
    res = wide_model(factor_panel(), t0=2002).fit("sdid")
    assert res.pretrend_test().method == "leads"
    assert_allclose(res.pretrend_test().table["gap"], res.gaps.loc[:2001])
    with pytest.raises(PanelSCError, match="at least 2 pre-periods"):
        res.pretrend_test(1)


def test_a_level_given_as_alpha_gets_a_warning(prop99):
    for call in (
        prop99.conf_int,
        prop99.worst_case_bounds,
        lambda alpha: prop99.summary(alpha=alpha),
    ):
        with pytest.warns(PanelSCWarning, match="For 95%, give alpha=0.05"):
            call(0.95)


def test_a_unit_of_another_size_gets_a_diagnostic():
    wide = factor_panel()
    wide["u00"] /= 20
    assert "logs" in wide_model(wide).fit("did").diagnostics["unequal_sizes"]
