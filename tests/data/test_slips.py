"""Input that is seldom what was meant, and text inside a term."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from panels import T0, covariate_panel, factor_panel, long_model, wide_model
from panelsc import PanelSCError, PanelSCWarning, SyntheticControl
from shared_data import needs_shared, shared_frame

DATA = covariate_panel(slope=0.1, noise=0.2)
DATA = DATA.assign(fips=(DATA["id"] % 3).map("{:02d}".format), digits=DATA["id"].astype(str))
DATA["region"], DATA["nine"] = np.where(DATA["id"] % 2, "North", "South"), "9"


@pytest.mark.parametrize("ends", [(2004, 2012), [2004, 2012]])
def test_two_fit_periods_apart_get_a_warning(ends):
    with pytest.warns(PanelSCWarning, match=r"only 2004 and 2012 .* range\(2004, 2013\)"):
        res = long_model(DATA, fit_periods=ends).fit("did")
    assert "2 from 2004 to 2012" in str(res.summary(placebo=False))
    assert not long_model(DATA, fit_periods=(2011, 2012)).fit("did").diagnostics


def test_so_does_a_predictors_window_in_a_tuple():
    with pytest.warns(PanelSCWarning, match="predictors lists periods"):
        long_model(DATA, predictors=[("x", (2004, 2012)), "y"]).fit(v="equal")


def test_outcomes_that_cancel_get_a_warning():
    data = DATA.assign(rest=30 - DATA["y"] + DATA["x"] / 10)
    model = long_model(data, "y + rest ~ unit + year")
    with pytest.warns(PanelSCWarning, match="combine='stack'"):
        assert "outcomes_cancel" in model.fit()["y"].diagnostics
    for fitted in (
        model.fit(combine="stack"),
        long_model(data, "y + I(-rest) ~ unit + year").fit(),
    ):
        assert "outcomes_cancel" not in fitted["y"].diagnostics


def test_unrelated_outcomes_of_few_donors_seldom_get_it():
    rng, data = np.random.default_rng(0), DATA.query("id < 5")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(40):
            y, z = rng.normal(size=(2, 5, 20)).cumsum(axis=2).reshape(2, -1)
            long_model(data.assign(y=y, z=z), "y + z ~ unit + year").fit()
    assert sum("cancel" in str(one.message) for one in caught) <= 5


def test_swapped_axes_that_can_be_fitted_get_a_warning():
    wide = factor_panel().set_axis(range(13), axis=1).T
    with pytest.warns(PanelSCWarning, match=r"look swapped.*\.T"):
        SyntheticControl(wide, treated=2016, t0=9).fit("did")
    with pytest.warns(PanelSCWarning, match=r"look swapped.*y ~ id \+ year"):
        long_model(DATA, "y ~ year + id", treated=2016, t0=9).fit("did")


def test_codes_that_look_like_years_raise_no_alarm():
    codes = [1503, 1777, 2011, 1620, 2150, 2834]
    wide = factor_panel(6).set_axis(range(20)).set_axis(codes, axis=1)
    with pytest.raises(PanelSCError, match=r"^t0: 99 is not a period"):
        SyntheticControl(wide, treated=1503, t0=99)
    assert (
        not SyntheticControl(wide.iloc[:, :5].rename(columns=str), treated="1503", t0=9)
        .fit("did")
        .diagnostics
    )


@needs_shared
def test_the_advice_for_a_databank_export_leads_to_a_study():
    raw = shared_frame("wdi_databank_wide.csv")
    for frame in (raw, raw.set_index("Country Name")):
        with pytest.raises(PanelSCError, match=r"a column for each period.*'Series Name'.*\.T"):
            SyntheticControl(frame, treated="Brazil", t0=2010)
    with pytest.raises(PanelSCError, match="melt"):
        SyntheticControl.from_formula("gdp ~ `Country Name` + year", raw, treated="Brazil", t0=2010)
    one = raw[raw["Series Code"] == "NY.GDP.PCAP.PP.KD"].set_index("Country Name").iloc[:, 3:]
    wide = one.mask(one == "..").dropna().T
    assert len(SyntheticControl(wide, treated="Brazil", t0=2010).periods) == 24


def test_a_row_id_is_refused_before_its_grid_is_made(monkeypatch):
    data = pd.DataFrame({"row": np.arange(20_000), "year": np.arange(20_000) % 2000, "y": 1.0})
    monkeypatch.setattr(np, "zeros", None)
    for frame in (data, data.assign(row=data["row"].clip(upper=19_000))):
        with pytest.raises(PanelSCError, match=r"'row' has .* looks like a row id"):
            long_model(frame, "y ~ row + year", treated=0, t0=1000)


def is_first(codes):
    return codes == "01"


def balance(term, data=DATA):
    code = "01"  # noqa: F841 - the formula reads it.
    formula = f"y ~ unit + year | y + {term}"
    res = SyntheticControl.from_formula(formula, data, treated="u00", t0=T0).fit(v="equal")
    return res.balance.to_numpy()[-1]


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize(
    "test",
    [
        "fips == '01'",
        "fips == code",
        "~(fips != '01')",
        "fips.isin(['01', 'x'])",
        "fips.eq('01')",
        "np.isin(fips, ['01'])",
        "fips.str.endswith('1')",
        "is_first(fips)",
        "fips == 1",
    ],
)
def test_digits_held_as_text_compare_as_text(test, dtype):
    data = DATA.assign(flag=(DATA["id"] % 3 == 1) | (DATA["id"] > 9)).astype({"fips": dtype})
    assert_allclose(balance(f"I(({test}) | (digits > 9))", data), balance("flag", data))


@pytest.mark.parametrize("term", ["I(digits > nine)", "np.where(digits > nine, 1, 0)"])
def test_and_as_numbers_with_each_other(term):
    assert_allclose(balance(term), balance("I(id > 9)"))


@pytest.mark.parametrize(
    "test",
    [
        "id == '3'",
        "id != '3'",
        "region == 1",
        "id.isin(['3'])",
        "region.isin([1])",
        "region == id",
        "np.isin(id, ['3'])",
        "region.str.upper() == 1",
        "is_first(id)",
        "id.values == '3'",
        "id.map(lambda one: one == '3')",
    ],
)
def test_labels_are_not_silently_unequal_to_numbers(test):
    with pytest.raises(PanelSCError, match="compares text with a number"):
        balance(f"I(({test}) | (id > 9))")


@pytest.mark.parametrize(
    "test", ["id.astype(str) == '3'", "id.map(str) == '3'", "np.isin(id, [3], False)"]
)
def test_whole_numbers_are_spelt_as_such(test):
    assert_allclose(balance(f"I(({test}) | (id > 9))"), balance("I((id == 3) | (id > 9))"))


@pytest.mark.filterwarnings("error")
def test_arrow_decimals_and_pandas_own_methods_work_in_a_term():
    arrow = pytest.importorskip("pyarrow")
    exact = pd.arrays.ArrowExtensionArray(arrow.array(DATA["id"]).cast(arrow.decimal128(22, 2)))
    assert_allclose(
        balance("I(n.fillna(0).clip(2, 9))", DATA.assign(n=exact)), balance("I(id.clip(2, 9))")
    )


def test_a_term_that_depends_on_the_reading_is_refused():
    with pytest.raises(PanelSCError, match="'fips' holds digits as text"):
        balance("I(fips.map({'01': 1}).fillna(0) + id)")


def test_the_text_na_as_a_category_gets_a_warning():
    data = DATA.assign(region=DATA["region"].mask(DATA["id"] > 9, "NA"))
    with pytest.warns(PanelSCWarning, match="'region' holds the text 'NA'"):
        balance("region", data)


@pytest.mark.parametrize("size", [np.uint64(0x7FF00000000007A2), np.uint32(0x7F8007A2)])
def test_a_signalling_nan_is_a_missing_value(size):
    missing = np.array([size]).view(f"f{size.itemsize}")
    values = np.where(DATA["year"] == 2003, missing, DATA["x"].to_numpy(missing.dtype))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = balance("x", DATA.assign(x=values))
    assert_allclose(found, balance("x", DATA.assign(x=DATA["x"].mask(DATA["year"] == 2003))), 1e-4)


def test_unused_columns_of_any_type_do_not_matter():
    expected, count = wide_model(factor_panel()).fit("did").att, 13 * 20
    data = factor_panel().melt(ignore_index=False, value_name="y").reset_index()
    odd = {
        "a": [[1]] * count,
        "b": 1j,
        "c": pd.Interval(0, 1),
        "d": b"x",
        "e": pd.arrays.SparseArray([0] * count),
    }
    assert long_model(data.assign(**odd)).fit("did").att == expected
    polars = pytest.importorskip("polars")
    year = polars.col("year")
    odd = {
        "list": polars.concat_list(year),
        "struct": polars.struct(year),
        "none": polars.lit(None),
    }
    odd |= {
        "far": (year * 10**5).cast(polars.Date),
        "wide": year.cast(getattr(polars, "Int128", int)),
    }
    frame = polars.DataFrame(data.to_dict("list")).with_columns(**odd)
    assert long_model(frame).fit("did").att == expected


def test_a_column_for_each_unit_gets_the_way_to_reshape_it():
    wide = factor_panel().reset_index()
    with pytest.raises(PanelSCError, match=r"a column for each unit, reshape it as in \.melt"):
        SyntheticControl.from_formula("y ~ country + year", wide, treated="u00", t0=2016)
